"""The projector for rays in any direction, by Joseph's method.

A ray takes one linearly interpolated sample from each image row that it crosses. Rays that run
more along the rows than across them do the same with the transposed image. A ray's place in the
flattened image is a fixed-point number, so that a step costs one integer addition.
"""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import inlined, kernel, spread

_FRACTION_BITS = 32
_ONE = 2.0**_FRACTION_BITS
# All rays cross this many rows before any goes on, which keeps the rows in the cache.
_BAND = 32
# Zeros on each side of a row, for the samples at its ends.
_PAD = 2


class Crossings:
    """The rays that cross row i at column first + i * slope, with slopes between -1 and 1."""

    def __init__(self, shape: Shape, first: Array, slope: Array) -> None:
        self.shape = height, width = shape
        tilted = np.where(np.abs(slope) < 1e-9, 1e-9, slope)
        rows = np.sort([(-1 - first) / tilted, (width - first) / tilted], axis=0)
        enter, leave = np.clip(np.ceil(rows), 0, height)
        place, step = (first + _PAD) * _ONE, (slope + width + 2 * _PAD) * _ONE
        self._paths = np.rint(np.stack([place, step, enter, leave], axis=1)).astype(np.int64)
        self._length = np.hypot(1, slope)

    def project(self, image: Array) -> Array:
        padded = np.pad(image, [(0, 0), (_PAD, _PAD)])
        sums = np.zeros(len(self._paths), image.dtype)
        spread(_gather, sums.size, len(image), padded, self._paths, sums)
        sums *= self._length
        return sums

    def backproject(self, values: Array) -> Array:
        height, width = self.shape
        padded = np.zeros((height, width + 2 * _PAD), values.dtype)
        amounts = (values * self._length).astype(values.dtype)
        spread(_scatter, -(-height // _BAND), _BAND * values.size, amounts, self._paths, padded)
        return padded[:, _PAD:-_PAD]


@inlined
def _span_in_band(paths: Array, ray: int, band: int) -> tuple[np.uint64, np.uint64, int]:
    """Where a ray starts within a band, its step, and how many rows it crosses there."""
    first, last = max(paths[ray, 2], band * _BAND), min(paths[ray, 3], (band + 1) * _BAND)
    return np.uint64(paths[ray, 0] + first * paths[ray, 1]), np.uint64(paths[ray, 1]), last - first


@kernel
def _gather(start: int, stop: int, image: Array, paths: Array, sums: Array) -> None:
    real = image.dtype.type
    left = image.reshape(-1)
    right = left[1:]
    for band in range(-(-len(image) // _BAND)):
        for ray in range(start, stop):
            place, step, rows = _span_in_band(paths, ray, band)
            total = rise = real(0)
            for _ in range(rows):
                pixel = place >> np.uint64(_FRACTION_BITS)
                total += left[pixel]
                rise += real(np.uint32(place)) * (right[pixel] - left[pixel])
                place += step
            sums[ray] += total + rise * real(1 / _ONE)


@kernel
def _scatter(start: int, stop: int, amounts: Array, paths: Array, image: Array) -> None:
    real = image.dtype.type
    left = image.reshape(-1)
    right = left[1:]
    for band in range(start, stop):
        for ray in range(amounts.size):
            place, step, rows = _span_in_band(paths, ray, band)
            amount, part = amounts[ray], amounts[ray] * real(1 / _ONE)
            for _ in range(rows):
                pixel = place >> np.uint64(_FRACTION_BITS)
                far = real(np.uint32(place)) * part
                left[pixel] += amount - far
                right[pixel] += far
                place += step
