"""Between a DICOM file's stored pixels and values in the modality's units."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut, convert_color_space
from pydicom.pixels.utils import pixel_array

from nqrestore.errors import InputError
from nqrestore.formats.depth import Depth, to_depth
from nqrestore.formats.dicom.frames import frames_of
from nqrestore.kernels.arrays import Array

_FLOAT_DATA = {4: "FloatPixelData", 8: "DoubleFloatPixelData"}
PIXEL_DATA = ("PixelData", *_FLOAT_DATA.values())
# The classes whose images may be signed and may have any slope, by their names.
_QUANTITATIVE = re.compile("CT Image|MR Image|PET Image|Positron|^Secondary")
_SLOPES = ("RescaleSlope", "DoseGridScaling", "RealWorldValueSlope")
# The levels that floats are spread over, with room for the rounding of slope and intercept.
_LEVELS = 65000


def decimal(number: float) -> str:
    """A decimal string, which holds 16 characters."""
    return f"{number + 0.0:.9g}"


def decoded(path: Path, dataset: Any) -> Array:
    """The values by frame, row, column and any colour. MONOCHROME1 is not inverted."""
    frames = frames_of(dataset)
    stored = _stored(path, dataset, len(frames))
    shape = (len(frames), dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel") or 1)
    stored = stored.reshape(shape if shape[-1] > 1 else shape[:-1])
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        return np.asarray(apply_color_lut(stored, dataset)[..., :3])
    if dataset.get("ModalityLUTSequence"):
        return np.asarray(apply_modality_lut(stored, dataset))
    slopes, intercepts = np.array([frame.rescale for frame in frames]).T
    if np.all(slopes == 1) and not intercepts.any():
        return stored
    values = (stored.T * slopes + intercepts).T
    whole = np.all(slopes == 1) and np.all(intercepts % 1 == 0) and np.abs(values).max() < 2**15
    return np.ascontiguousarray(values, np.int16 if whole and stored.dtype.kind != "f" else "f4")


def _stored(path: Path, dataset: Any, count: int) -> Array:
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in uid.MPEGTransferSyntaxes:
        raise InputError(f"{path} is a DICOM video, which is not supported. Export its frames.")
    if (decode := _decoder(syntax)) is None:
        return np.asarray(pixel_array(dataset))
    encoded = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count)
    values: Array = np.stack([decode(frame) for frame in encoded])
    if dataset.PixelRepresentation:
        spare = max(8 * values.itemsize - dataset.BitsStored, 0)
        values = (values << spare).view(f"i{values.itemsize}") >> spare
    if dataset.PhotometricInterpretation.startswith("YBR_FULL"):
        return np.asarray(convert_color_space(values, "YBR_FULL", "RGB"))
    return values


def _decoder(syntax: str) -> Callable[[bytes], Any] | None:
    """pydicom needs plug-ins for most of these, some under the GPL; imagecodecs is here already."""
    if syntax in uid.JPEGLSTransferSyntaxes:
        return imagecodecs.jpegls_decode
    if syntax in uid.JPEG2000TransferSyntaxes:
        return partial(imagecodecs.jpeg2k_decode, planar=False)
    if syntax in (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1):
        return _jpeg_components
    return None


def _jpeg_components(data: bytes) -> Any:
    """As they are stored: the DICOM header, not the stream, says whether they are RGB."""
    pixels = imagecodecs.jpeg_decode(data)
    if pixels.ndim == 2:
        return pixels
    return imagecodecs.jpeg_decode(data, colorspace="RGB", outcolorspace="RGB")


def store_as_before(path: Path, dataset: Any, values: Array) -> None:
    """Store frames under the header's own rescale, which is widened where they overflow it."""
    if "PixelRepresentation" not in dataset:  # A parametric map of floats.
        _set_shape(dataset, values)
        size = dataset.BitsAllocated // 8
        setattr(dataset, _FLOAT_DATA[size], values.astype(f"<f{size}").tobytes())
        return
    if dataset.pop("ModalityLUTSequence", None):
        dataset.RescaleSlope, dataset.RescaleIntercept, dataset.RescaleType = 1, 0, "US"
        dataset.BitsAllocated, dataset.PixelRepresentation = 16, 0
    frames = frames_of(dataset)
    slopes, intercepts = np.array([frame.rescale for frame in frames]).T
    stored = ((values.T - intercepts) / slopes).T
    low, high = np.rint(np.nanmin(stored)), np.rint(np.nanmax(stored))
    own = np.dtype(f"{'ui'[dataset.PixelRepresentation]}{max(dataset.BitsAllocated // 8, 1)}")
    quantitative = own.itemsize == 2 and bool(_QUANTITATIVE.search(dataset.SOPClassUID.name))
    depths = [own, *[np.dtype(np.int16)] * quantitative]
    depth = next((each for each in depths if _holds(each, 8 * each.itemsize, low, high)), None)
    sloped = "DoseGridScaling" in dataset or (quantitative and frames[0].get("RescaleSlope"))
    if depth is None and sloped:
        depth = depths[-1]
        factor = max(high, -low * (depth.kind == "i")) / np.iinfo(depth).max
        stored /= _widen(dataset, max(factor, 1))
    depth = depth or own
    if depth != own:
        dataset.pop("PixelPaddingValue", None)
        dataset.pop("PixelPaddingRangeLimit", None)
    bits = dataset.BitsStored if depth == own and dataset.BitsStored >= 8 else 8 * depth.itemsize
    set_pixels(
        dataset,
        to_depth(path, stored, depth),
        bits if _holds(depth, bits, low * (depth.kind == "i"), high) else 0,
    )


def _holds(depth: Depth, bits: int, low: float, high: float) -> bool:
    signed = depth.kind == "i"
    return bool(-signed * 2 ** (bits - 1) <= low and high < 2 ** (bits - signed))


def _widen(dataset: Any, factor: float) -> float:
    for element in dataset.iterall():
        if element.keyword in _SLOPES and element.value:
            slope = float(element.value) * factor
            element.value = decimal(slope) if element.VR == "DS" else slope
    return factor


def quantised(path: Path, values: Array, *, bytes_allowed: bool) -> tuple[Array, str, str]:
    """Unsigned levels for a new header, with their slope and intercept. Integers stay exact."""
    if values.dtype == np.uint8 and bytes_allowed:
        return values, "1", "0"
    finite = values[np.isfinite(values)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    exact = values.dtype.kind in "iu" and high - low < 2**16
    slope, intercept = decimal(1 if exact else (high - low) / _LEVELS or 1), decimal(low)
    levels = (values - np.float64(intercept)) / float(slope)
    return to_depth(path, levels, np.dtype(np.uint16)), slope, intercept


def set_pixels(dataset: Any, stored: Array, bits: int = 0) -> None:
    """Put frames of integers into a header, uncompressed. `bits` of 0 means all."""
    _set_shape(dataset, stored)
    dataset.BitsAllocated = 8 * stored.itemsize
    dataset.BitsStored = bits or dataset.BitsAllocated
    dataset.HighBit = dataset.BitsStored - 1
    dataset.PixelRepresentation = int(stored.dtype.kind == "i")
    data = stored.astype(stored.dtype.newbyteorder("<"), copy=False).tobytes()
    dataset.add_new("PixelData", "OW" if stored.itemsize > 1 else "OB", data + bytes(len(data) % 2))


def _set_shape(dataset: Any, frames: Array) -> None:
    dataset.Rows, dataset.Columns = frames.shape[1:3]
    dataset.SamplesPerPixel = 3 if frames.ndim == 4 else 1
    if frames.ndim == 4:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    elif dataset.get("PhotometricInterpretation") != "MONOCHROME1":
        dataset.PhotometricInterpretation = "MONOCHROME2"
