"""What may come with k-space: its trajectory, its mask and its coil maps."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers import bart
from nqrestore.modalities.mri.readers.origins import (
    Origin,
    array_of,
    as_complex,
    format_of,
    view_of,
)
from nqrestore.modalities.mri.scan import Frames, Scan


def read_trajectory(source: Origin, scan: Scan | None = None) -> Array:
    """A trajectory with its components last, without those that are always zero."""
    if not isinstance(source, np.ndarray) and format_of(source) == "cfl":
        array = bart.read_bart_trajectory(Path(source), scan.series if scan else "")
    else:
        array = array_of(source).squeeze()
    if np.iscomplexobj(array) and array.imag.any():
        array = np.stack([array.imag, array.real], axis=-1)
    if array.ndim < 2 or not {array.shape[0], array.shape[-1]} & {2, 3}:
        raise InputError(
            f"A trajectory of shape {describe_shape(array.shape)} has no axis of components. "
            "Give 2 or 3 coordinates along its first or last axis, or complex kx + i ky."
        )
    array = array.real if array.shape[-1] in (2, 3) else np.moveaxis(array.real, 0, -1)
    used = array.reshape(-1, array.shape[-1]).any(axis=0)
    if not (np.isfinite(array).all() and used.any()):
        raise InputError(
            "The trajectory is all zero or not finite. Check that it is the right one."
        )
    return array[..., used].astype(np.float64)


def as_points(positions: Array, points: Shape) -> Array | None:
    """The positions as (*points, component), if they are that, its transpose or a flat list."""
    own = positions.shape[:-1]
    if own == points or (math.prod(own) == math.prod(points) and 1 in (len(own), len(points))):
        return positions.reshape(*points, -1)
    return np.moveaxis(positions.T, 0, -1) if own == points[::-1] else None


def fitted_trajectory(positions: Array, scan: Scan) -> Array:
    if (shared := as_points(positions, scan.points)) is not None:
        return shared.reshape((1,) * len(scan.series) + shared.shape)
    lead = positions.shape[: len(scan.series)]
    if positions.shape[len(lead) : -1] == scan.points and _broadcasts(lead, scan.series_shape):
        return positions
    raise trajectory_mismatch(positions, scan.kspace.shape)


def trajectory_mismatch(positions: Array, shape: Shape) -> InputError:
    return InputError(
        f"The trajectory has {describe_shape(positions.shape[:-1])} points, but k-space is "
        f"{describe_shape(shape)}. Give the trajectory of this scan, with a point for each sample."
    )


def _broadcasts(shape: Shape, onto: Shape) -> bool:
    pairs = zip(shape[::-1], onto[::-1], strict=False)
    return len(shape) <= len(onto) and all(size in (1, other) for size, other in pairs)


def read_mask(source: Origin, series_shape: Shape, points: Shape) -> Array:
    """Where k-space was measured, as (*series, *points). A list of values runs along one axis."""
    mask = array_of(source) != 0
    if mask.shape == (*points, 3):
        mask = mask.any(axis=-1)
    squeezed = mask.squeeze()
    down_rows = squeezed.reshape(squeezed.shape + (1,) * (len(points) - squeezed.ndim))
    for candidate in (mask, squeezed, down_rows):
        if _broadcasts(candidate.shape, series_shape + points):
            return np.broadcast_to(candidate, series_shape + points)
    raise InputError(
        f"The mask is {describe_shape(mask.shape)}, but k-space is {describe_shape(points)} for "
        "each coil. Give --sampled a mask of that shape, or one value for each column."
    )


def read_maps(
    source: Origin, series_shape: Shape, coils: int | None, grids: list[Shape]
) -> tuple[Frames, ...]:
    """Each set of coil maps, on one of the grids. None accepts any number of coils."""

    def arranged(view: Callable[[], Array]) -> Array:
        return _as_maps(view(), series_shape, coils, grids)

    sets = tuple(
        Frames.of(partial(arranged, view), len(series_shape)) for view in _map_sets(source)
    )
    peaks = [[np.abs(maps[frame]).max() for frame in np.ndindex(series_shape)] for maps in sets]
    if not (np.isfinite(peaks).all() and any(peaks[0])):
        raise InputError("The coil maps are all zero or not finite. Set them to 0 where unknown.")
    return sets


def maps_shape(source: Origin) -> Shape:
    """That of one set of maps as it is stored, without axes of length 1."""
    return _map_sets(source)[0]().shape


def _map_sets(source: Origin) -> list[Callable[[], Array]]:
    if not isinstance(source, np.ndarray) and format_of(source) == "cfl":
        return bart.bart_map_sets(Path(source))
    stored = view_of(source)
    return [as_complex(lambda: stored().squeeze())]


def _as_maps(array: Array, series_shape: Shape, coils: int | None, grids: list[Shape]) -> Array:
    """A view of the array as (*series, coil, *grid)."""
    for grid in grids:
        first = array[np.newaxis] if array.ndim == len(grid) else array
        for maps in (first, np.moveaxis(first, -1, max(0, first.ndim - len(grid) - 1))):
            lead, own = maps.shape[: -len(grid) - 1], maps.shape[-len(grid) - 1 :]
            if own == (coils or own[0], *grid) and _broadcasts(lead, series_shape):
                return np.broadcast_to(maps, series_shape + own)
    raise InputError(
        f"The coil maps are {describe_shape(array.shape)}, but k-space needs "
        f"{describe_shape((coils or 1, *grids[0]))} (coils, then the image). Give the maps of this "
        "scan, or leave out --maps to estimate them."
    )
