"""K-space, maps and trajectories in BART files, where an axis's position gives its meaning."""

from pathlib import Path

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.cfl import DIMENSIONS, read_all_dimensions
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers.scan import Scan

_SPATIAL = (0, 1, 2)
_COIL = 3
_MAP_SET = 4
# A letter for each dimension that counts separate images, with slices nearest to the image.
_SERIES = {15: "b", 14: "a", 12: "l", 11: "u", 10: "t", 9: "j", 8: "i", 7: "g", 6: "f", 5: "e"}
_SERIES |= {_MAP_SET: "m", 13: "s"}


def read_bart(path: Path, along_trajectory: bool) -> Scan:
    """K-space on a grid, or as (1, sample, spoke, coil) along a trajectory."""
    array = read_all_dimensions(path)
    series = tuple(axis for axis in _SERIES if array.shape[axis] > 1)
    points = tuple(axis for axis in _SPATIAL if array.shape[axis] > 1) or (0,)
    letters = "".join(_SERIES[axis] for axis in series)
    if along_trajectory:
        kspace = _keep(array, (*series, _COIL, *points[::-1]))
        return Scan("BART", kspace, letters, bart_dimensions=series + _SPATIAL)
    kspace = _keep(array, (*series, _COIL, *points))
    return Scan("BART", kspace, letters, bart_dimensions=series + points)


def default_dimensions(series: str, rank: int) -> Shape:
    """BART's dimensions for these series axes, the coils, and this many axes of k-space."""
    places = {letter: axis for axis, letter in _SERIES.items()}
    spare = (
        axis for axis, letter in sorted(_SERIES.items()) if axis > _MAP_SET and letter not in series
    )
    return (*(places.get(letter) or next(spare) for letter in series), _COIL, *_SPATIAL[:rank])


def read_bart_maps(path: Path) -> Array:
    """The first set of maps, laid out like k-space."""
    array = read_all_dimensions(path)
    if array.shape[_MAP_SET] > 1:
        warn(f"{path} has {array.shape[_MAP_SET]} sets of maps. Only the first is used.")
    array = array.take([0], _MAP_SET)
    return _keep(array, (*_SERIES, _COIL, *_SPATIAL)).squeeze()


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
    return np.ascontiguousarray(np.moveaxis(array, axes, range(len(axes))).reshape(shape))
