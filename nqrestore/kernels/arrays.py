"""Array types, and the vector arithmetic that every solver repeats.

An image is a real array of shape (channel, *spatial), with one to three spatial axes. A complex
image is two channels, real and imaginary, so coupling the channels penalises its modulus and no
solver needs a complex case. Data may have any shape and may be complex.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nqrestore.kernels.compiled import Result, kernel, ranges, spread

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]

# Elements that a kernel handles at a time: few enough to stay in the first-level cache, and for
# a float32 sum of them to keep its accuracy.
BLOCK = 1024
# The cost of an element that is only copied or added: so little that few arrays repay a thread.
LIGHT = 0.25

# glibc hands freed memory back to the system, to fault it in again in the next iteration, until it
# has seen a block this large come and go. No page of it is touched.
np.empty(30 << 20, np.uint8)


def as_real(array: Array) -> Array:
    """A flat real view of a contiguous array (of a copy otherwise); complex parts interleave."""
    return np.ascontiguousarray(array).reshape(-1).view(array.real.dtype)


def as_volume(image: Array) -> Array:
    """An image as (channel, z, y, x), so that one kernel serves signals, pictures and stacks."""
    return image.reshape(len(image), *(1,) * (4 - image.ndim), *image.shape[1:])


def to_complex(image: Array) -> Array:
    """The complex picture that a two-channel image stands for."""
    picture = np.empty(image.shape[1:], np.result_type(image.dtype, np.complex64))
    picture.real, picture.imag = image
    return picture


def from_complex(picture: Array) -> Array:
    """A complex picture as two channels."""
    return np.stack([picture.real, picture.imag])


def with_precision(array: Array, dtype: np.dtype[Any]) -> Array:
    """The array, real or complex as it was, at the precision of a floating type."""
    real = np.finfo(dtype).dtype
    wanted = np.result_type(real, np.complex64) if np.iscomplexobj(array) else real
    return np.ascontiguousarray(array, wanted)


def mixed(matrix: Array, image: Array) -> Array:
    """The image's channels mixed by a matrix; the image itself under the identity."""
    if np.array_equal(matrix, np.eye(len(image))):
        return image
    planes = matrix.astype(image.dtype) @ image.reshape(len(image), -1)
    return np.asarray(planes.reshape(len(matrix), *image.shape[1:]))


def zeroed_beyond(array: Array, corner: Shape) -> Array:
    """The array itself, with zeros outside its first corner of this shape."""
    for axis, size in enumerate(corner):
        if size < array.shape[axis]:
            array[(*map(slice, corner[:axis]), slice(size, None))] = 0
    return array


def over_corner(function: Callable[[Array, Array], object], target: Array, source: Array) -> None:
    """Call `function(target, source)` in threads, on parts of the first corner that they share."""
    shared = list(map(min, target.shape, source.shape))
    if len(ranges(math.prod(shared), LIGHT)) == 1:
        corner = tuple(map(slice, shared))
        function(target[corner], source[corner])
        return
    longest = shared.index(max(shared[:-1], default=shared[0]))

    def on_range(start: int, stop: int) -> None:
        part = [*map(slice, shared)]
        part[longest] = slice(start, stop)
        function(target[*part], source[*part])

    spread(on_range, shared[longest], LIGHT * math.prod(shared) / shared[longest])


def reframed(array: Array, shape: Shape) -> Array:
    """A new array of a shape that holds this one's first corner, with zeros beyond it."""
    result = np.empty(shape, array.dtype)
    over_corner(np.copyto, result, array)
    return zeroed_beyond(result, array.shape)


@kernel
def _dot(start: int, stop: int, a: Array, b: Array) -> float:
    total = 0.0
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        left, right = a[first:last], b[first:last]
        part = a.dtype.type(0)
        for i in range(left.size):
            part += left[i] * right[i]
        total += part
    return total


def dot(a: Array, b: Array) -> float:
    """The real inner product, accumulated in double precision."""
    if a.dtype != b.dtype:
        a, b = a.astype(np.result_type(a, b)), b.astype(np.result_type(a, b))
    left, right = as_real(a), as_real(b)
    if left.size != right.size:
        raise ValueError(f"cannot multiply shapes {a.shape} and {b.shape}")
    return sum(spread(_dot, left.size, LIGHT, left, right))


def norm(a: Array) -> float:
    """The Euclidean norm."""
    return math.sqrt(dot(a, a))


@kernel
def _add_scaled(start: int, stop: int, target: Array, factor: float, other: Array) -> None:
    left, right = target[start:stop], other[start:stop]
    for i in range(left.size):
        left[i] += factor * right[i]


def add_scaled(target: Array, factor: float, other: Array) -> None:
    """target += factor * other, in place on a contiguous array and without a temporary."""
    if target.shape != other.shape or not target.flags.c_contiguous:
        raise ValueError(f"cannot add shape {other.shape} in place to {target.shape}")
    flat = as_real(target)
    addend = as_real(other.astype(target.dtype, copy=False))
    spread(_add_scaled, flat.size, LIGHT, flat, flat.dtype.type(factor), addend)


@kernel
def _norms(groups: Array, first: int, out: Array) -> None:
    """Fill `out` with the norms of the columns of a (group, item) array, from `first` on."""
    for offset in range(0, out.size, BLOCK):
        block = out[offset : offset + BLOCK]
        block[:] = 0
        for member in range(groups.shape[0]):
            values = groups[member, first + offset : first + offset + block.size]
            for i in range(block.size):
                block[i] += values[i] * values[i]
        for i in range(block.size):
            block[i] = np.sqrt(block[i])


def over_magnitudes(groups: Array, function: Callable[[slice, Array], Result]) -> list[Result]:
    """Call `function(items, norms)` in threads, on ranges of the norms over the first axis."""
    columns = np.ascontiguousarray(groups).reshape(len(groups), -1)

    def on_range(start: int, stop: int) -> Result:
        norms = np.empty(stop - start, groups.dtype)
        _norms(columns, start, norms)
        return function(slice(start, stop), norms)

    return spread(on_range, columns.shape[1], len(groups))


def magnitudes(groups: Array) -> Array:
    """The Euclidean norm over the first axis of a real array."""
    parts = over_magnitudes(groups, lambda _, norms: norms)
    return np.concatenate(parts).reshape(groups.shape[1:])
