"""Linear interpolation along a line at evenly spaced places: the kernels' innermost step."""

import math
from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import inlined

# Values that fill the widest vector register, and the bytes of a cache line.
_LANES, _LINE_BYTES = 16, 64


class Scratch(NamedTuple):
    """What `interpolate` works in."""

    cells: Array
    shares: Array
    following: Array
    found: Array


def whole_vectors(count: int) -> int:
    """The next length that leaves a vectorised loop no remainder."""
    return -(-count // _LANES) * _LANES


def aligned_zeros(shape: Shape, dtype: np.dtype[np.floating]) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    store = np.zeros(math.prod(shape) + _LINE_BYTES, dtype)
    skipped = -store.ctypes.data % _LINE_BYTES // dtype.itemsize
    return store[skipped : skipped + math.prod(shape)].reshape(shape)


def scratch_for(count: int, dtype: np.dtype[np.floating]) -> Scratch:
    """For up to so many places."""
    length = whole_vectors(count)
    return Scratch(np.zeros(length, np.uint32), *aligned_zeros((3, length), dtype))


@inlined
def interpolate(
    values: Array, last: int, first: float, step: float, count: int, scratch: Scratch
) -> None:
    """Put the values at first + k * step for k < count into `scratch.found`.

    They stay constant beyond the indices 0 and `last`, but `values[last + 1]` must be finite. In
    three passes only the loads are scalar; one loop would not vectorise, and takes over twice as
    long.
    """
    real, one = values.dtype.type, np.uint64(1)
    cells, shares, far, near = scratch
    start, stride, end, padded = real(first), real(step), real(last), -(-count // _LANES) * _LANES
    for k in range(padded):
        place = min(max(start + real(np.int32(k)) * stride, real(0)), end)
        cell = np.int32(place)
        cells[k], shares[k] = cell, place - real(cell)
    for k in range(count):
        index = np.uint64(cells[k])
        near[k], far[k] = values[index], values[index + one]
    for k in range(padded):
        near[k] += shares[k] * (far[k] - near[k])
