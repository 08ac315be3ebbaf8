"""Slices as DICOM images: one for each, or one that holds them all."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import uid

from nqrestore.formats.dicom.frames import frames_of
from nqrestore.formats.dicom.headers import (
    derived_header,
    elements_of,
    item,
    new_header,
    rescale_of,
    window_of,
)
from nqrestore.formats.dicom.pixels import decimal, quantised, set_pixels, store_as_before
from nqrestore.formats.dicom.slices import Slices, geometry_of
from nqrestore.kernels.arrays import Array

# The class of a new slice that has a place in a patient, and what that class requires.
_CLASSIC: dict[str, tuple[str, dict[str, Any]]] = {
    "CT": (uid.CTImageStorage, {"KVP": None, "AcquisitionNumber": None}),
    "MR": (
        uid.MRImageStorage,
        {"ScanningSequence": "RM", "SequenceVariant": "NONE"}
        | dict.fromkeys(
            ["ScanOptions", "MRAcquisitionType", "RepetitionTime", "EchoTime", "EchoTrainLength"]
        ),
    ),
}
_CAPTURE = (uid.SecondaryCaptureImageStorage, {"ConversionType": "WSD", "PatientOrientation": None})
# The class that holds a series of classic images in one file, and its group for a frame's type.
_CONVERTED = {
    "CT": (uid.LegacyConvertedEnhancedCTImageStorage, "CTImageFrameTypeSequence"),
    "MR": (uid.LegacyConvertedEnhancedMRImageStorage, "MRImageFrameTypeSequence"),
    "PT": (uid.LegacyConvertedEnhancedPETImageStorage, "PETFrameTypeSequence"),
}
_DESCRIPTION = {
    "PixelPresentation": "MONOCHROME",
    "VolumetricProperties": "VOLUME",
    "VolumeBasedCalculationTechnique": "NONE",
}
_ACQUISITION_LOST = "DICOM acquisition details"
_PIXEL_GROUP, _OVERLAY_GROUPS = 0x0028, 0x5000
_STACK_POSITION, _TIME_POSITION, _FRAME_CONTENT = 0x00209057, 0x00209128, 0x00209111


def single_images(path: Path, slices: Slices) -> Iterator[Any]:
    """An image for each slice: under its own header and rescale, if it had a file of its own."""
    if slices.keeps_class and all(len(frames_of(each.dataset)) == 1 for each in slices.sources):
        for index in range(len(slices.values)):
            yield _as_before(path, slices, [index])
        return
    grey = slices.values.ndim == 3
    is_classic = grey and slices.placed and slices.modality in _CLASSIC
    sop_class, required = _CLASSIC[slices.modality] if is_classic else _CAPTURE
    stored, rescale = _stored(path, slices, bytes_allowed=not is_classic)
    common = new_header(slices, sop_class)
    common.update({**required, **rescale, **(window_of(slices) if grey else {})})
    if is_classic:
        common.ImageType = [*common.ImageType, "AXIAL" if slices.modality == "CT" else "OTHER"]
    if slices.keeps_class:
        slices.left_out.append(_ACQUISITION_LOST)
    for index, plane in enumerate(slices.planes):
        dataset = item(**geometry_of(plane), InstanceNumber=index + 1)
        dataset.update({each.tag: each for each in elements_of(common) if each.tag not in dataset})
        dataset.setdefault("SliceThickness")
        if len(slices.planes) > 1:
            dataset.SliceLocation = decimal(slices.location(index))
        if len(slices.planes) > slices.depth:
            dataset.update(_volume_of(slices, index))
        set_pixels(dataset, stored[index : index + 1])
        yield dataset


def _volume_of(slices: Slices, index: int) -> dict[str, Any]:
    """What tells a slice's volume from the others."""
    volume, picture = index // slices.depth, slices.picture
    if "t" not in picture.axes:
        source = slices.sources[index] if slices.sources else None
        echo = source and source.number("EchoTime", "EffectiveEchoTime")
        return {"EchoNumbers": volume + 1, **({"EchoTime": decimal(echo)} if echo else {})}
    count = len(slices.planes) // slices.depth
    timing = {"TemporalResolution": decimal(1000 * picture.interval)} if picture.interval else {}
    return {"TemporalPositionIdentifier": volume + 1, "NumberOfTemporalPositions": count, **timing}


def _as_before(path: Path, slices: Slices, indices: list[int]) -> Any:
    dataset, values = derived_header(slices, indices), slices.values[indices]
    if values.ndim == 4:
        set_pixels(dataset, values)
    else:
        store_as_before(path, dataset, values)
    return dataset


def _stored(path: Path, slices: Slices, *, bytes_allowed: bool) -> tuple[Array, dict[str, Any]]:
    if slices.values.ndim == 4:
        return slices.values, {}
    stored, slope, intercept = quantised(path, slices.values, bytes_allowed=bytes_allowed)
    return stored, rescale_of(slices, slope, intercept)


def one_image(path: Path, slices: Slices) -> Any:
    """All slices in one image. A new one has one rescale, as many readers take only the first."""
    sources = slices.sources
    if slices.keeps_class and all(each.dataset is sources[0].dataset for each in sources):
        return _as_before(path, slices, np.argsort([each.index for each in sources]).tolist())
    if len(slices.values) == 1:
        return next(single_images(path, slices))
    converted = slices.values.ndim == 3 and slices.placed and slices.modality in _CONVERTED
    converted &= slices.modality != "CT" or slices.picture.values.unit == "HU"
    stored, rescale = _stored(path, slices, bytes_allowed=not converted)
    dataset = _converted(slices, rescale) if converted else _capture(slices, stored)
    dataset.NumberOfFrames = len(stored)
    if rescale:
        # The place of the rescale in a capture, and where simple readers look in any image.
        dataset.update({**rescale, "PresentationLUTShape": "IDENTITY"})
    set_pixels(dataset, stored)
    return dataset


def _with_groups(dataset: Any, slices: Slices) -> Any:
    """The header with the functional groups for the geometry."""
    shared, frames = item(), [item() for _ in slices.planes]
    geometries = [geometry_of(plane) for plane in slices.planes]
    step = {"SpacingBetweenSlices": decimal(abs(slices.location(1) - slices.location(0)))}
    for geometry, source in zip(geometries, slices.sources, strict=False):
        if thickness := source.number("SliceThickness"):
            geometry["SliceThickness"] = decimal(thickness)
    for geometry in geometries:
        if slices.depth > 1 and "z" in slices.picture.spacing:
            geometry |= step
    groups = {
        "PixelMeasuresSequence": ("PixelSpacing", "SliceThickness", "SpacingBetweenSlices"),
        "PlaneOrientationSequence": ("ImageOrientationPatient",),
        "PlanePositionSequence": ("ImagePositionPatient",),
    }
    for name, keywords in groups.items():
        values = [{key: each[key] for key in keywords if key in each} for each in geometries]
        same = name != "PlanePositionSequence" and all(each == values[0] for each in values)
        for holder, attributes in zip([shared] if same else frames, values, strict=False):
            setattr(holder, name, [item(**attributes)])
    dataset.SharedFunctionalGroupsSequence = [shared]
    dataset.PerFrameFunctionalGroupsSequence = frames
    for index, frame in enumerate(frames):
        volume, place = (each + 1 for each in divmod(index, slices.depth))
        content = item(StackID="1", InStackPositionNumber=place, TemporalPositionIndex=volume)
        content.DimensionIndexValues = [volume, place]
        frame.FrameContentSequence = [content]
    organization = {"DimensionOrganizationUID": uid.generate_uid()}
    dataset.DimensionOrganizationSequence = [item(**organization)]
    dataset.DimensionIndexSequence = [
        item(DimensionIndexPointer=tag, FunctionalGroupPointer=_FRAME_CONTENT, **organization)
        for tag in (_TIME_POSITION, _STACK_POSITION)
    ]
    return dataset


def _converted(slices: Slices, rescale: dict[str, Any]) -> Any:
    """A Legacy Converted Enhanced image, which has room for every attribute of its sources."""
    sop_class, frame_type = _CONVERTED[slices.modality]
    dataset = _with_groups(new_header(slices, sop_class), slices)
    dataset.ImageType = ["DERIVED", "PRIMARY", "VOLUME", "NONE"]
    dataset.update({**_DESCRIPTION, "AcquisitionContextSequence": []})
    dataset.ContentQualification = "RESEARCH"
    shared = dataset.SharedFunctionalGroupsSequence[0]
    setattr(shared, frame_type, [item(FrameType=dataset.ImageType, **_DESCRIPTION)])
    shared.PixelValueTransformationSequence = [item(**rescale)]
    shared.FrameVOILUTSequence = [item(**window_of(slices))]
    shared.UnassignedSharedConvertedAttributesSequence = [common := item()]
    owns = [_unassigned(source.dataset, dataset) for source in slices.sources]
    for element in list(owns[0]) if owns else ():
        if not element.is_private and all(own.get(element.tag) == element for own in owns):
            common.add(element)
            for own in owns:
                del own[element.tag]
    for index, frame in enumerate(dataset.PerFrameFunctionalGroupsSequence):
        own = owns[index] if owns else item()
        if not owns and len(slices.planes) > slices.depth:
            own.update(_volume_of(slices, index))
        frame.UnassignedPerFrameConvertedAttributesSequence = [own]
        if owns:
            source = slices.sources[index].dataset
            names = {
                f"ReferencedSOP{key}UID": source.get(f"SOP{key}UID")
                for key in ("Class", "Instance")
            }
            frame.ConversionSourceAttributesSequence = [item(**names)]
    return dataset


def _unassigned(source: Any, dataset: Any) -> Any:
    """A source's attributes that the new header neither holds nor makes false."""
    placed = ("ImagePositionPatient", "ImageOrientationPatient", "SliceThickness")
    own = item()
    for element in elements_of(source):
        described = element.tag.group == _PIXEL_GROUP or element.tag.group >= _OVERLAY_GROUPS
        replaced = element.keyword in (*placed, "SOPInstanceUID", "SpacingBetweenSlices")
        if not (described or replaced or element.tag in dataset):
            own.add(element)
    return own


def _capture(slices: Slices, stored: Array) -> Any:
    """A multi-frame secondary capture, the class for frames from anywhere."""
    grey = (
        uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
        uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    )
    colour = uid.MultiFrameTrueColorSecondaryCaptureImageStorage
    dataset = new_header(slices, colour if stored.ndim == 4 else grey[stored.itemsize - 1])
    dataset.update({**_CAPTURE[1], "BurnedInAnnotation": "NO"})
    if slices.sources and slices.sources[0].get("BurnedInAnnotation") == "YES":
        dataset.BurnedInAnnotation = "YES"
    picture, count = slices.picture, len(stored)
    value: object
    if slices.depth == 1 and picture.interval and "t" in picture.axes:
        keyword, value = "FrameTime", decimal(1000 * picture.interval)
    elif slices.depth == count and "z" not in slices.planes[0].spacing:
        keyword, value = "PageNumberVector", list(range(1, count + 1))
    else:
        keyword, value = "SliceLocationVector", [decimal(slices.location(i)) for i in range(count)]
    setattr(dataset, keyword, value)
    dataset.FrameIncrementPointer = dataset[keyword].tag
    if stored.ndim == 3:
        dataset.update(window_of(slices))
    if slices.keeps_class:
        slices.left_out.append(_ACQUISITION_LOST)
    if slices.placed:
        return _with_groups(dataset, slices)
    if spacing := geometry_of(slices.planes[0]).get("PixelSpacing"):
        dataset.PixelSpacing = spacing
    if slices.depth > 1 and (step := slices.planes[0].spacing.get("z")):
        dataset.SpacingBetweenSlices = decimal(step)
    return dataset
