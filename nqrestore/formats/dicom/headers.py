"""The headers of DICOM outputs: derived from the input's, or new."""

import copy
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid

from nqrestore.formats.carried import TITLES
from nqrestore.formats.dicom.frames import Frame
from nqrestore.formats.dicom.pixels import decimal
from nqrestore.formats.dicom.slices import Slices, geometry_of
from nqrestore.kernels.arrays import Array
from nqrestore.version import __version__

# What describes the input's stored pixels, and would be false of the output's.
_STALE = (
    "SmallestImagePixelValue LargestImagePixelValue SmallestPixelValueInSeries "
    "LargestPixelValueInSeries ExtendedOffsetTable ExtendedOffsetTableLengths IconImageSequence "
    "PlanarConfiguration DataSetTrailingPadding DigitalSignaturesSequence MACParametersSequence"
)
# Drawn in pixel coordinates, like the overlays in groups 6000 to 601E.
_ON_THE_GRID = ("Shutter", "SequenceOfUltrasoundRegions", "Collimator")
# An enhanced image may have these only while it is original: mostly the MR Pulse Sequence module.
_ONLY_ORIGINAL = (
    "PulseSequenceName MRAcquisitionType EchoPulseSequence MultipleSpinEcho MultiPlanarExcitation "
    "PhaseContrast VelocityEncodingAcquisitionSequence TimeOfFlightContrast SaturationRecovery "
    "ArterialSpinLabelingContrast SteadyStatePulseSequence EchoPlanarPulseSequence "
    "SpectrallySelectedSuppression OversamplingPhase GeometryOfKSpaceTraversal CoverageOfKSpace "
    "RectilinearPhaseEncodeReordering SegmentedKSpaceTraversal NumberOfKSpaceTrajectories "
    "BulkMotionCompensationTechnique BulkMotionSignalSource"
)
_SPACINGS = ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing")
# Required of every image, though they may be empty.
_REQUIRED = (
    "PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime StudyID AccessionNumber "
    "ReferringPhysicianName Manufacturer"
)
# With the patient's groups, they tie a new image to the input's study.
_INHERITED = (
    f"{_REQUIRED} SpecificCharacterSet StudyInstanceUID StudyDescription SeriesInstanceUID "
    "SeriesNumber SeriesDescription SeriesDate SeriesTime ProtocolName BodyPartExamined Laterality "
    "ImageLaterality InstitutionName ManufacturerModelName TimezoneOffsetFromUTC "
    "LossyImageCompression LossyImageCompressionRatio LossyImageCompressionMethod"
)
_PATIENT_GROUPS = (0x0010, 0x0012)
_SERIES_NUMBER_OFFSET = 1000


def item(**attributes: Any) -> Any:
    """A dataset with attributes by keyword."""
    dataset: Any = pydicom.Dataset()
    dataset.update(attributes)
    return dataset


def elements_of(dataset: Any) -> list[Any]:
    """Copies of the elements, decoded, since a file may not be encoded as it claims."""
    elements = []
    for tag in list(dataset.keys()):
        with suppress(Exception):  # pydicom raises many types on one malformed element.
            element = dataset[tag]
            if element.VR == "SQ":
                items = [pydicom.Dataset({e.tag: e for e in elements_of(i)}) for i in element]
                elements.append(pydicom.DataElement(tag, "SQ", items))
            elif tag.element and tag.group > 2:  # Not group lengths, nor the file's own group.
                elements.append(copy.deepcopy(element))
    return elements


def derived_header(slices: Slices, indices: list[int]) -> Any:
    """A copy of the header that these slices were read from, on their grid."""
    source = slices.sources[indices[0]]
    regridded = source.plane.pixels.shape != slices.values.shape[1:3]
    enhanced = "Enhanced" in source.dataset.SOPClassUID.name
    dataset = pydicom.Dataset()
    for element in elements_of(source.dataset):
        drawn = element.tag.group >> 5 == 0x6000 >> 5 or any(
            word in element.keyword for word in _ON_THE_GRID
        )
        palette = "PaletteColor" in element.keyword and slices.values.ndim == 4
        if regridded and drawn:
            slices.left_out.append("overlays, shutters and regions")
        elif enhanced and element.keyword in _ONLY_ORIGINAL.split():
            slices.left_out.append("MR pulse sequence")
        elif element.keyword not in _STALE.split() and not palette:
            dataset.add(element)
    for index in indices:
        _move(Frame(dataset, slices.sources[index].index), slices, index)
    # The standard lets these be primary only.
    primary = enhanced or "SharedFunctionalGroupsSequence" in dataset or slices.modality == "PT"
    second = "PRIMARY" if primary else "SECONDARY"
    for holder, keyword in _types(dataset):
        setattr(holder, keyword, ["DERIVED", second, *np.atleast_1d(holder.get(keyword, []))[2:]])
    return dataset


def _types(dataset: Any) -> list[tuple[Any, str]]:
    sequences = (element.value for element in dataset.iterall() if element.VR == "SQ")
    frames = [(each, "FrameType") for items in sequences for each in items if "FrameType" in each]
    return [(dataset, "ImageType"), *frames]


def _move(frame: Frame, slices: Slices, index: int) -> None:
    """Change those attributes of a copied header in which the slice differs from its source."""
    source, plane = slices.sources[index], slices.planes[index]
    before, after = geometry_of(source.plane), geometry_of(plane)
    if "ImagePositionPatient" in after and source.offset:
        del after["ImagePositionPatient"]  # It is the first frame's, for all.
    if "SliceThickness" in after and after["SliceThickness"] != before.get("SliceThickness"):
        frame.holder("PixelSpacing").SpacingBetweenSlices = after["SliceThickness"]
    for keyword in ("ImagePositionPatient", "ImageOrientationPatient"):
        if after.get(keyword, before.get(keyword)) != before.get(keyword):
            setattr(frame.holder(keyword), keyword, after[keyword])
    if after.get("PixelSpacing", before.get("PixelSpacing")) == before.get("PixelSpacing"):
        return
    stated = [keyword for keyword in _SPACINGS if source.numbers(keyword).size == 2]
    steps = np.array(after["PixelSpacing"], float)
    for keyword in stated or _SPACINGS[:1]:
        # The others are at the detector or on film, and change in proportion.
        share = source.numbers(keyword) / source.numbers(*stated) if stated else 1
        setattr(frame.holder(keyword), keyword, list(map(decimal, steps * share)))


def new_header(slices: Slices, sop_class: str) -> Any:
    """The patient, study and series: the input's, or else empty ones."""
    source = slices.sources[0].dataset if slices.sources else pydicom.Dataset()
    dataset, now = item(**dict.fromkeys(_REQUIRED.split())), datetime.now()
    for element in elements_of(source):
        if element.keyword in _INHERITED.split() or element.tag.group in _PATIENT_GROUPS:
            dataset.add(element)
    if "Laterality" not in dataset and (side := Frame(source).get("FrameLaterality")):
        dataset.ImageLaterality = side
    if not dataset.get("BodyPartExamined") and "ImageLaterality" not in dataset:
        dataset.setdefault("Laterality")
    dataset.setdefault("StudyInstanceUID", uid.generate_uid())
    dataset.SOPClassUID, dataset.Modality, dataset.InstanceNumber = sop_class, slices.modality, 1
    dataset.ImageType = ["DERIVED", "SECONDARY"]
    dataset.ContentDate, dataset.ContentTime = f"{now:%Y%m%d}", f"{now:%H%M%S}"
    if slices.placed:
        dataset.FrameOfReferenceUID = source.get("FrameOfReferenceUID") or uid.generate_uid()
        dataset.PositionReferenceIndicator = source.get("PositionReferenceIndicator")
        dataset.PatientPosition = source.get("PatientPosition")
    if slices.picture.headers.get("inverted"):
        slices.left_out.append(TITLES["inverted"])
    return dataset


def rescale_of(slices: Slices, slope: str, intercept: str) -> dict[str, Any]:
    unit = slices.picture.values.unit
    fitting = unit and unit.isascii() and len(unit) <= 64 and "\\" not in unit
    return {
        "RescaleSlope": slope,
        "RescaleIntercept": intercept,
        "RescaleType": unit if fitting else "US",
    }


def window_of(slices: Slices) -> dict[str, Any]:
    """The input's window, or else one that spans the values."""
    source = slices.sources[len(slices.sources) // 2] if slices.keeps_class else Frame(item())
    centre, width = source.number("WindowCenter"), source.number("WindowWidth")
    if width <= 0:
        finite: Array = slices.values[np.isfinite(slices.values)]
        low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
        centre, width = (low + high) / 2, high - low or 1
    # The default function is made for integers, and allows no width under 1.
    exact = {"VOILUTFunction": "LINEAR_EXACT"} if width < 256 else {}
    return {"WindowCenter": decimal(centre), "WindowWidth": decimal(width), **exact}


def series_uid(slices: Slices) -> str:
    """A new one. Slices of one series that are restored file by file still get the same."""
    source = slices.sources[0].get("SeriesInstanceUID") if len(slices.sources) == 1 else None
    purpose = ["nqrestore", *["labels"] * ("labels" in slices.picture.headers)]
    return uid.generate_uid(entropy_srcs=[str(source), *purpose] if source else None)


def save(path: Path, dataset: Any, series: str) -> None:
    """Write a header with its pixels, as a new image of a series."""
    dataset.SeriesInstanceUID, dataset.SOPInstanceUID = series, uid.generate_uid()
    dataset.SeriesNumber = (
        int(Frame(dataset).number("SeriesNumber")) + _SERIES_NUMBER_OFFSET
    ) % 2**31
    dataset.DerivationDescription = f"Restored with nqrestore {__version__}"
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    pydicom.dcmwrite(path, dataset, enforce_file_format=True)
