"""K-space, maps and trajectories in BART files, where an axis's position gives its meaning."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.cfl import DIMENSIONS, read_all_dimensions
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.scan import Frames, Scan

_SPATIAL = (0, 1, 2)
_COIL = 3
_MAP_SET = 4
# A letter for each dimension that counts separate images, with slices nearest to the image.
_SERIES = {15: "b", 14: "a", 12: "l", 11: "u", 10: "t", 9: "j", 8: "i", 7: "g", 6: "f", 5: "e"}
_SERIES |= {_MAP_SET: "m", 13: "s"}


def read_bart(path: Path, along_trajectory: bool) -> Scan:
    """K-space on a grid, or as (1, sample, spoke, coil) along a trajectory."""
    shape = read_all_dimensions(path, mapped=True).shape
    series = tuple(axis for axis in _SERIES if shape[axis] > 1)
    points = tuple(axis for axis in _SPATIAL if shape[axis] > 1) or (0,)
    axes = (*series, _COIL, *(points[::-1] if along_trajectory else points))
    return Scan(
        "BART",
        Frames.of(lambda: _keep(read_all_dimensions(path, mapped=True), axes), len(series)),
        "".join(_SERIES[axis] for axis in series),
        bart_dimensions=series + (_SPATIAL if along_trajectory else points),
    )


def default_dimensions(series: str, rank: int) -> Shape:
    """BART's dimensions for these series axes, the coils, and this many axes of k-space."""
    places = {letter: axis for axis, letter in _SERIES.items()}
    spare = (
        axis for axis, letter in sorted(_SERIES.items()) if axis > _MAP_SET and letter not in series
    )
    return (*(places.get(letter) or next(spare) for letter in series), _COIL, *_SPATIAL[:rank])


def bart_map_sets(path: Path) -> list[Callable[[], Array]]:
    """For each set of maps, what gives a view of it that is laid out like k-space."""

    def view(member: int) -> Array:
        array = read_all_dimensions(path, mapped=True)[:, :, :, :, member : member + 1]
        return _keep(array, (*_SERIES, _COIL, *_SPATIAL)).squeeze()

    count = read_all_dimensions(path, mapped=True).shape[_MAP_SET]
    return [partial(view, member) for member in range(count)]


def read_bart_trajectory(path: Path, series: str) -> Array:
    """(*series, spoke, sample, component), for k-space with these series axes."""
    array = read_all_dimensions(path)
    axes = tuple(axis for axis, letter in _SERIES.items() if letter in series)
    axes += tuple(axis for axis in (2, 1) if array.shape[axis] > 1)
    others = set(range(1, DIMENSIONS)) - set(axes)
    if array.shape[0] not in (2, 3) or any(array.shape[axis] > 1 for axis in others):
        return array.squeeze()
    return _keep(array.real, (*axes, 0))


def _keep(array: Array, axes: Shape) -> Array:
    """These axes in this order; all others must have length 1."""
    shape = tuple(array.shape[axis] for axis in axes)
    if np.prod(shape) != array.size:
        raise InputError(f"Cannot place the axes of a {describe_shape(array.shape)} BART array.")
    return np.moveaxis(array, axes, range(len(axes))).reshape(shape)
