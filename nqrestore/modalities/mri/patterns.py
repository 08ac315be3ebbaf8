"""Sampling masks and coil sensitivities for simulated MRI. Masks are centred at N // 2."""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.operators.fourier import central

# Variable density falls as 1 / (1 + (radius / this)^2), with radius 1 at the edge of k-space.
_DENSE_RADIUS = 0.25


def random_mask(
    shape: Shape, fraction: float, random: np.random.Generator, center: int = 1
) -> Array:
    """A fraction of all points, drawn uniformly around a full central block."""
    return _draw(np.ones(shape), fraction, center, random)


def points_mask(
    shape: Shape, fraction: float, random: np.random.Generator, center: int = 1
) -> Array:
    """A fraction of all points, denser towards a full central block."""
    squared_radius = sum(axis**2 for axis in _coordinates(shape))
    return _draw(np.asarray(1 / (1 + squared_radius / _DENSE_RADIUS**2)), fraction, center, random)


def lines_mask(
    shape: Shape, fraction: float, random: np.random.Generator, center: int = 1
) -> Array:
    """A fraction of the columns, denser towards a full central band."""
    return np.broadcast_to(points_mask(shape[-1:], fraction, random, center), shape).copy()


def regular_mask(shape: Shape, step: int, center: int = 1) -> Array:
    """Every `step`-th column and a full central band."""
    columns = np.arange(shape[-1]) % step == 0
    columns[central(shape[-1:], (min(center, shape[-1]),))] = True
    return np.broadcast_to(columns, shape).copy()


def radial_mask(shape: Shape, count: int) -> Array:
    """The grid points nearest to `count` evenly turned lines through the centre of each plane."""
    rows, columns = shape[-2:]
    plane = np.zeros((rows, columns), bool)
    steps = np.arange(-max(rows, columns), max(rows, columns) + 1)
    for angle in np.pi * np.arange(count) / count:
        direction = np.array([rows * np.sin(angle), columns * np.cos(angle)])
        offsets = np.rint(np.outer(direction / np.abs(direction).max(), steps)).astype(int)
        y, x = offsets[0] + rows // 2, offsets[1] + columns // 2
        inside = (y >= 0) & (y < rows) & (x >= 0) & (x < columns)
        plane[y[inside], x[inside]] = True
    return np.broadcast_to(plane, shape).copy()


def simulated_maps(shape: Shape, coils: int) -> Array:
    """Wires parallel to z on a ring around the image, scaled to a root sum of squares of 1."""
    *_, y, x = _coordinates((1, *shape))
    wires = 1.5 * np.exp(2j * np.pi * (np.arange(coils) + 0.5) / coils)
    maps = np.stack([np.broadcast_to((wire / (wire - x - 1j * y))[0], shape) for wire in wires])
    return np.asarray(maps / np.linalg.norm(maps, axis=0), np.complex64)


def _coordinates(shape: Shape) -> tuple[Array, ...]:
    """From -1 to 1 along each axis."""
    return np.ix_(*((np.arange(size) - size // 2) / (size / 2) for size in shape))


def _draw(density: Array, fraction: float, center: int, random: np.random.Generator) -> Array:
    """The central block, and then points in the order of an exponential race at these rates."""
    arrival = random.exponential(size=density.shape) / density
    block = central(density.shape, tuple(min(center, size) for size in density.shape))
    arrival[block] = -1
    count = max(round(fraction * density.size), arrival[block].size, 1)
    return np.asarray(arrival <= np.partition(arrival, count - 1, axis=None)[count - 1])
