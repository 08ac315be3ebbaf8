"""Halving a (channel, *spatial) image, and spreading a change of the half over the whole."""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape

# Shorter axes keep their length.
_LEAST_SIDE = 24


def halved_shape(shape: Shape) -> Shape:
    return (shape[0], *((size + 1) // 2 if size >= _LEAST_SIDE else size for size in shape[1:]))


def halve(image: Array) -> Array:
    """The means of pairs along each axis, which keep white noise white."""
    for axis, size in enumerate(halved_shape(image.shape)):
        if size < image.shape[axis]:
            lines = np.moveaxis(image, axis, 0)
            sums = lines[::2].copy(order="K")
            sums[: len(lines) // 2] += lines[1::2]
            sums[len(lines) // 2 :] *= 2
            image = np.moveaxis(sums / 2, 0, axis)
    return np.ascontiguousarray(image)


def expand(half: Array, shape: Shape, smoothing: float) -> Array:
    """A Gaussian of this many coarse pixels, and then linear interpolation."""
    from scipy import ndimage

    axes = [axis for axis, size in enumerate(shape) if half.shape[axis] < size]
    half = ndimage.gaussian_filter(half, smoothing, axes=axes, truncate=3)
    for axis in reversed(axes):
        whole = np.repeat(0.75 * half, 2, axis)
        lines, quarter = np.moveaxis(whole, axis, 0), np.moveaxis(half / 4, axis, 0)
        lines[2::2] += quarter[:-1]
        lines[1:-1:2] += quarter[1:]
        lines[[0, -1]] += quarter[[0, -1]]
        half = np.moveaxis(lines[: shape[axis]], 0, axis)
    return half
