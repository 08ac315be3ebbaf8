"""From restored values to the number type that a file stores, and back."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array

Depth: TypeAlias = np.dtype[Any]

# Values rounded at a time, so that no temporary is as large as the picture.
_BLOCK = 2**20
# About how many values suffice to judge a picture's range.
_SAMPLE = 2**20
# Restoration overshoots a little at the edges and highlights of any picture. Clipping is worth a
# warning when it takes this share of the values' sum, as it may from a few bright stars.
_NOTABLE_SHARE = 0.005


def stored_depth(pixels: Depth, wanted: Depth | None) -> Depth:
    """The type that a format of numbers stores: the input's, where it suits the values."""
    if wanted is None or pixels.kind == "c":
        return pixels
    if wanted.kind == "c":
        return np.finfo(wanted).dtype
    return np.result_type(wanted, np.float32) if wanted.kind == "f" else wanted


def to_depth(path: Path, pixels: Array, depth: Depth) -> Array:
    """The pixels as another type; for integers, rounded and clipped, with a warning if many."""
    (converted,) = planes_to_depth(path, [pixels], depth)
    return converted


def planes_to_depth(path: Path, planes: Iterable[Array], depth: Depth) -> Iterator[Array]:
    """`to_depth` for each plane in turn, with one warning for them all."""
    tally, total = np.zeros(3), 0
    for plane in planes:
        if depth.kind not in "iu" or plane.dtype == depth:
            yield plane.astype(depth, copy=False)
            continue
        rounded, counts = _round(plane, depth)
        tally, total = tally + counts, total + plane.size
        yield rounded
    clipped, lost, kept = int(tally[0]), *tally[1:]
    if lost > _NOTABLE_SHARE * kept:
        warn(
            f"{path}: {clipped:,} of {total:,} values ({100 * clipped / total:.2g}%) were clipped "
            f"to the range of {depth}. Write .npy to keep them."
        )


def _round(pixels: Array, depth: Depth) -> tuple[Array, Array]:
    """The integers, with how many were clipped, the sum that was lost and the sum that is left."""
    low, high = float(np.iinfo(depth).min), float(np.iinfo(depth).max)
    if depth.itemsize == 8:
        high = float(np.nextafter(high, 0))  # The nearest double lies above the largest integer.
    values, rounded = pixels.reshape(-1), np.empty(pixels.size, depth)
    tally = np.zeros(3)
    for start in range(0, values.size, _BLOCK):
        block = np.rint(values[start : start + _BLOCK], dtype=np.float64)
        kept = np.nan_to_num(block.clip(low, high))
        outside = block != kept
        tally += outside.sum(), np.nansum(abs(block[outside] - kept[outside])), abs(kept).sum()
        rounded[start : start + _BLOCK] = kept
    return rounded.reshape(pixels.shape), tally


def to_levels(path: Path, pixels: Array, wanted: Depth, bits: int) -> Array:
    """The pixels as unsigned levels of at most `bits` bits, for a format made for display.

    8- and 16-bit input keeps its levels. So do other integers that fit, and floats that look
    like 8-bit levels. Floats that look like fractions span the range. The rest is stretched.
    """
    byte, deepest = np.dtype(np.uint8), np.dtype(f"uint{bits}")
    top = 2**bits - 1
    if wanted in (byte, deepest):
        return to_depth(path, pixels, wanted)
    if wanted == np.uint16:
        warn(f"{path} holds 8 bits, so the 16-bit values were divided by 257. Use PNG or TIFF.")
        return to_depth(path, pixels / np.float32(257), byte)
    finite = pixels[np.isfinite(pixels)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    if wanted.kind in "iu":
        if low >= -0.5 and high <= top:
            return to_depth(path, pixels, byte if high <= 255 else deepest)
    elif (white := white_level(pixels)) == 255:
        return to_depth(path, pixels, byte)
    elif white == 1 or low == high:
        return to_depth(path, pixels * np.float32(top), deepest)
    warn(
        f"{path} cannot hold the values as they are, so {low:.6g} to {high:.6g} was rescaled to "
        f"0 to {top}. Write .tif or .npy to keep the units."
    )
    return to_depth(path, (pixels.astype(np.float64) - low) / (high - low) * top, deepest)


def white_level(pixels: Array) -> int | None:
    """The value that stands for white, where the type or the range of the values suggests one."""
    if pixels.dtype in (np.uint8, np.uint16):
        return int(np.iinfo(pixels.dtype).max)
    if pixels.dtype.kind != "f":
        return None
    # Percentiles and margins, because noise and ringing overshoot the nominal range.
    low, high, peak = _percentiles(pixels, [2, 98, 100])
    for white, dimmest in ((1, 0.1), (255, 100)):
        if low >= -0.3 * white and high <= 1.3 * white and dimmest <= peak <= 2 * white:
            return white
    return None


def unit_ratio(pixels: Array, other: Array) -> float:
    """What the pixels must be multiplied by to be in the other picture's units.

    That makes a PNG comparable with floats in [0, 1], and 8 bits with 16. It is 1 unless the
    values bear out such a difference in depth.
    """
    own, wanted = white_level(pixels), white_level(other)
    if own is None or wanted is None or own == wanted:
        return 1.0
    (peak,), (other_peak,) = _percentiles(pixels, [100]), _percentiles(other, [100])
    if min(peak, other_peak) <= 0:
        return 1.0
    mismatch = np.log(other_peak / peak)
    return wanted / own if abs(mismatch - np.log(wanted / own)) < abs(mismatch) else 1.0


def in_units_of(pixels: Array, other: Array) -> Array:
    """The pixels times their `unit_ratio`."""
    ratio = unit_ratio(pixels, other)
    return pixels if ratio == 1 else pixels * ratio


def _percentiles(pixels: Array, percents: list[int]) -> list[float]:
    sample = pixels.flat[:: pixels.size // _SAMPLE | 1].astype(np.float64)
    finite = sample[np.isfinite(sample)]
    return [float(value) for value in np.percentile(finite if finite.size else [0], percents)]


def default_peak(reference: Array) -> float:
    """The range of an integer type, 1 for floats within [0, 1], and otherwise the maximum."""
    if reference.dtype.kind in "iu":
        limits = np.iinfo(reference.dtype)
        return float(limits.max - limits.min)
    values = reference[np.isfinite(reference)]
    values = np.abs(values) if np.iscomplexobj(values) else values
    if values.size == 0 or (values.min() >= 0 and values.max() <= 1):
        return 1.0
    return float(values.max() if values.max() > 0 else -values.min())
