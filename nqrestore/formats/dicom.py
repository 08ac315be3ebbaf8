"""DICOM images: single, multi-frame, or a folder of slices. Values are in the modality's units."""

import copy
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut
from pydicom.pixels.utils import pixel_array

from nqrestore import __version__
from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.depth import to_depth
from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.formats.picture import Picture, arranged
from nqrestore.kernels.arrays import Array

_TIME_POINTERS = (0x00181063, 0x00181065)
_STALE = (
    "SmallestImagePixelValue",
    "LargestImagePixelValue",
    "ModalityLUTSequence",
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "IconImageSequence",
)
_MULTI_FRAME = {
    ("MONOCHROME2", 8): uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    ("MONOCHROME2", 16): uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    ("RGB", 8): uid.MultiFrameTrueColorSecondaryCaptureImageStorage,
}


def read_dicom(path: Path) -> Picture:
    """The pixels after the rescale, so Hounsfield units for CT. MONOCHROME1 is not inverted."""
    with warnings.catch_warnings(action="ignore"):  # Most real headers bend the standard.
        return _read_series(path) if path.is_dir() else _read_image(path)


def _read_image(path: Path) -> Picture:
    dataset = pydicom.dcmread(path, force=True)
    if "Rows" not in dataset:
        raise InputError(f"{path} holds no DICOM image, or is cut short. Check the file.")
    frames = int(dataset.get("NumberOfFrames") or 1)
    check_size(path, (frames, dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel", 1)))
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    pixels = _stored_values(dataset, frames)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        pixels = apply_color_lut(pixels, dataset)[..., :3]
    elif "ModalityLUTSequence" in dataset:
        pixels = apply_modality_lut(pixels, dataset)
    else:
        pixels = _rescaled(pixels, dataset, frames)
    in_time = dataset.get("FrameIncrementPointer") in _TIME_POINTERS or "FrameTime" in dataset
    axes = ("t" if in_time else "z") * (frames > 1) + "yx"
    axes += "c" * (pixels.ndim - len(axes))
    spacing = {letter: step for letter, step in _spacing(dataset).items() if letter in axes}
    dataset.pop("PixelData", None)
    headers = {"dicom": dataset, "inverted": dataset.PhotometricInterpretation == "MONOCHROME1"}
    return Picture(pixels, axes, None, spacing, "mm" if spacing else None, headers)


def _stored_values(dataset: Any, frames: int) -> Array:
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax not in (uid.JPEGLossless, uid.JPEGLosslessSV1, *uid.JPEGLSTransferSyntaxes):
        return np.asarray(pixel_array(dataset))
    # pydicom needs plugins for these, some under the GPL; imagecodecs is here already.
    import imagecodecs

    decode: Any = imagecodecs.jpeg_decode
    if syntax in uid.JPEGLSTransferSyntaxes:
        decode = imagecodecs.jpegls_decode
    encoded = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=frames)
    values: Array = np.stack([decode(frame) for frame in encoded])
    if dataset.PixelRepresentation:
        spare = 8 * values.itemsize - dataset.BitsStored
        values = (values << spare).view(f"i{values.itemsize}") >> spare
    return values if frames > 1 else values[0]


def _group(dataset: Any, name: str, frame: int = 0) -> Any:
    """Where a frame's attributes are: in a functional group if the file is enhanced DICOM."""
    for key, index in (("PerFrame", frame), ("Shared", 0)):
        groups = dataset.get(f"{key}FunctionalGroupsSequence") or ()
        if index < len(groups) and groups[index].get(name):
            return groups[index].get(name)[0]
    return dataset


def _rescale(dataset: Any, frames: int) -> tuple[Array, Array]:
    """Each frame's slope and intercept."""
    groups = [_group(dataset, "PixelValueTransformationSequence", i) for i in range(frames)]
    slopes = np.array([float(group.get("RescaleSlope") or 1) for group in groups])
    return slopes, np.array([float(group.get("RescaleIntercept") or 0) for group in groups])


def _rescaled(stored: Array, dataset: Any, frames: int) -> Array:
    slopes, intercepts = _rescale(dataset, frames)
    if np.all(slopes == 1) and not intercepts.any():
        return stored
    values = (stored.reshape(frames, -1).T * slopes + intercepts).T.reshape(stored.shape)
    whole = np.all(slopes == 1) and np.all(intercepts % 1 == 0) and np.abs(values).max() < 2**15
    return np.asarray(values, np.int16 if whole else np.float32)


def _spacing(dataset: Any) -> dict[str, float]:
    group = _group(dataset, "PixelMeasuresSequence")
    plane = group.get("PixelSpacing") or dataset.get("ImagerPixelSpacing") or 0
    depth = group.get("SpacingBetweenSlices") or group.get("SliceThickness") or 0
    steps = zip("zyx", [depth, *np.resize(np.array(plane, float), 2)], strict=True)
    return {letter: abs(float(step)) for letter, step in steps if step}


def _read_series(folder: Path) -> Picture:
    """The slices in a folder as one volume, in order along their normal."""
    files = [path for path in sorted(folder.iterdir()) if path.is_file()]
    headers = {
        path: pydicom.dcmread(path, stop_before_pixels=True)
        for path in files
        if pydicom.misc.is_dicom(path)
    }
    headers = {path: header for path, header in headers.items() if "Rows" in header}
    if (
        len({(each.get("SeriesInstanceUID"), each.Rows, each.Columns) for each in headers.values()})
        != 1
    ):
        raise InputError(
            f"{folder} does not hold exactly one DICOM series. Give each its own folder."
        )
    depths = {path: _depth(header) for path, header in headers.items()}
    paths = sorted(
        headers, key=lambda path: (depths[path], headers[path].get("InstanceNumber") or 0)
    )
    check_size(folder, (len(paths), headers[paths[0]].Rows, headers[paths[0]].Columns))
    slices = [_read_image(path) for path in paths]
    first, gaps = slices[0], np.diff([depths[path] for path in paths])
    if len(slices) == 1:
        return first
    if not first.axes.startswith("y"):
        raise InputError(f"{folder} holds multi-frame files. Name one of them.")
    if gaps.any() and np.ptp(gaps) > 0.05 * gaps.mean():
        warn(f"The slices in {folder} are unevenly spaced; some may be missing or repeated.")
    spacing = {**first.spacing, "z": float(gaps.mean())} if gaps.any() else first.spacing
    pixels = np.stack([each.pixels for each in slices])
    return replace(
        first, pixels=pixels, axes=("z" if gaps.any() else "t") + first.axes, spacing=spacing
    )


def _depth(header: Any) -> float:
    position, directions = header.get("ImagePositionPatient"), header.get("ImageOrientationPatient")
    if not position or not directions:
        return float(header.get("SliceLocation") or 0)
    across, down = np.array(directions, float).reshape(2, 3)
    return float(np.cross(across, down) @ np.array(position, float))


def check_dicom(path: Path, template: Picture) -> None:
    """Refuse more than one stack of grey or RGB frames."""
    sizes = template.sizes
    if not {"x", "y"} <= sizes.keys() or sizes.get("c", 3) != 3 or len(sizes.keys() - {"c"}) > 3:
        raise InputError(
            f"Cannot write {path}: DICOM holds one stack of grey or RGB frames, and this is "
            f"{describe_shape(template.pixels.shape)} ({template.axes}). Use .nii, .tif or .npy."
        )


def write_dicom(path: Path, picture: Picture) -> None:
    """Write a derived image under the input's header, or else a secondary capture."""
    picture = arranged(picture, "yxc")
    frames = 1 if picture.axes.startswith("y") else len(picture.pixels)
    source = picture.headers.get("dicom")
    dataset = pydicom.Dataset() if source is None else copy.deepcopy(source)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        stored = _to_stored(path, picture.pixels, dataset, frames)
        colours = "MONOCHROME1" if picture.headers.get("inverted") else "MONOCHROME2"
        colours = "RGB" if "c" in picture.axes else colours
        for key in _STALE:
            dataset.pop(key, None)
        if frames != int(dataset.get("NumberOfFrames") or 1) or "SOPClassUID" not in dataset:
            several = _MULTI_FRAME.get((colours, 8 * stored.itemsize)) if frames > 1 else None
            dataset.SOPClassUID = several or uid.SecondaryCaptureImageStorage
        dataset.file_meta = pydicom.dataset.FileMetaDataset()
        dataset.set_pixel_data(stored, colours, 8 * stored.itemsize)
        _describe(dataset, picture)
        with replacing(path) as temporary:
            pydicom.dcmwrite(temporary, dataset, enforce_file_format=True)


def _to_stored(path: Path, pixels: Array, dataset: Any, frames: int) -> Array:
    """Integers under the dataset's rescale, which is replaced if the input had none that serves."""
    if "BitsAllocated" in dataset and pixels.dtype.kind != "u" and dataset.BitsAllocated <= 16:
        slopes, intercepts = _rescale(dataset, frames)
        stored = ((pixels.reshape(frames, -1).T - intercepts) / slopes).T.reshape(pixels.shape)
        depth = np.dtype(np.int16 if stored.max() < 2**15 else np.uint16)
        return to_depth(path, stored, depth)
    if pixels.dtype.kind in "iu" and pixels.itemsize <= 2:
        return pixels
    low, high = float(np.nanmin(pixels)), float(np.nanmax(pixels))
    slope = (high - low) / 65000 or 1.0
    dataset.RescaleSlope, dataset.RescaleIntercept = f"{slope:.9g}", f"{low:.9g}"
    return to_depth(path, (pixels - low) / slope, np.dtype(np.uint16))


def _describe(dataset: Any, picture: Picture) -> None:
    """Mark the image as derived. The outputs of one series form one new series."""
    if "StudyInstanceUID" not in dataset:
        dataset.StudyInstanceUID, dataset.Modality = uid.generate_uid(), "OT"
    series = str(dataset.get("SeriesInstanceUID", dataset.StudyInstanceUID))
    dataset.SeriesInstanceUID = uid.generate_uid(entropy_srcs=[series, "nqrestore"])
    dataset.ImageType = [
        "DERIVED",
        "SECONDARY",
        *np.atleast_1d(dataset.get("ImageType", []))[2:].tolist(),
    ]
    dataset.DerivationDescription = f"Restored with nqrestore {__version__}"
    if picture.unit not in MILLIMETRES or not {"x", "y"} <= picture.spacing.keys():
        return
    steps = {key: step * MILLIMETRES[picture.unit] for key, step in picture.spacing.items()}
    known, group = _spacing(dataset), _group(dataset, "PixelMeasuresSequence")
    if any(known.get(letter) != steps[letter] for letter in "yx"):
        group.PixelSpacing = [f"{steps[letter]:.9g}" for letter in "yx"]
    if "z" in steps:
        group.SpacingBetweenSlices = f"{steps['z']:.9g}"
