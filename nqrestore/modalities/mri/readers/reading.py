"""K-space and its companions (trajectory, mask, maps) from files of any format, or from arrays."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.hdf5 import open_hdf5
from nqrestore.formats.limits import decoding, describe_shape
from nqrestore.formats.names import split_name
from nqrestore.formats.picture import numeric
from nqrestore.formats.registry import identify, list_members, read_array
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers import bare, bart
from nqrestore.modalities.mri.readers.fastmri import is_fastmri, read_fastmri
from nqrestore.modalities.mri.readers.ismrmrd import find_ismrmrd, read_ismrmrd
from nqrestore.modalities.mri.readers.scan import Scan

#: A file's name, or the array itself.
Origin: TypeAlias = str | Path | Array


def read_scan(source: Origin, axes: str | None = None, trajectory: Origin | None = None) -> Scan:
    """`axes` overrides the layout of a bare array or a BART file."""
    scan = _read_described(source, axes, trajectory is not None)
    positions = None if trajectory is None else read_trajectory(trajectory, scan)
    if scan is None:
        scan = _read_bare(source, axes, positions)
    if positions is not None:
        scan = replace(scan, trajectory=_fitted_trajectory(positions, scan))
    if not np.iscomplexobj(scan.kspace):
        warn(
            "This k-space is real, so it may be a picture or have lost its phase. Check the input."
        )
    kspace = scan.kspace.astype(np.result_type(scan.kspace, np.complex64), copy=False)
    if not (finite := np.isfinite(kspace)).all():
        warn(f"{np.count_nonzero(~finite):,} k-space values are not finite and count as missing.")
        kspace = np.where(finite.all(axis=len(scan.series), keepdims=True), kspace, 0)
    return replace(scan, kspace=kspace)


def holds_kspace(name: str | Path) -> bool:
    """Whether a file is raw MRI data, or has a complex array that may be."""
    path, member = split_name(name)
    found = identify(path)
    if found.module == "hdf5":
        with decoding(path, found.title), open_hdf5(path) as file:
            if member is None and (find_ismrmrd(file) or is_fastmri(file)):
                return True
    if found.container and member is None:
        member = _kspace_member(path)
        return member is not None and np.iscomplexobj(read_array(f"{path}:{member}"))
    return found.module in ("cfl", "npy", "npz", "mat", "hdf5") and np.iscomplexobj(
        read_array(name)
    )


def _format_of(source: Origin) -> str | None:
    return None if isinstance(source, np.ndarray) else identify(split_name(source)[0]).module


def _array(source: Origin) -> Array:
    return numeric(source) if isinstance(source, np.ndarray) else read_array(source)


def _read_described(source: Origin, axes: str | None, along_trajectory: bool) -> Scan | None:
    """The scan in a file that gives its own layout."""
    if isinstance(source, np.ndarray):
        return None
    path, member = split_name(source)
    if _format_of(source) == "cfl" and not axes:
        with decoding(path, "BART"):
            return bart.read_bart(path, along_trajectory)
    if _format_of(source) != "hdf5":
        return None
    with decoding(path, "raw MRI data"), open_hdf5(path) as file:
        wanted = member and member.strip("/")
        groups = [name for name in find_ismrmrd(file) if wanted in (None, name, f"{name}/data")]
        if len(groups) > 1:
            raise InputError(f"{path} holds several scans. Name one, as in {path}:{groups[0]}")
        if groups and axes:
            raise InputError(f"{path} is ISMRMRD, which names its own axes. Leave out --axes.")
        if groups:
            return read_ismrmrd(file[groups[0]])
        fastmri = wanted in (None, "kspace") and not axes and is_fastmri(file)
        return read_fastmri(file) if fastmri else None


def _read_bare(source: Origin, axes: str | None, positions: Array | None) -> Scan:
    title = "array"
    if not isinstance(source, np.ndarray):
        path, member = split_name(source)
        title = identify(path).title
        if member is None and (name := _kspace_member(path)):
            source = f"{path}:{name}"
    array = _array(source)
    if array.size < 2:
        raise InputError(f"K-space of shape {describe_shape(array.shape)} holds no image.")
    if not axes or len(axes) != array.ndim:
        array = bare.with_complex_values(array)
    if positions is None:
        return bare.scan_from_array(array, axes, title)
    if not axes:
        array = array.squeeze()
        layouts = bare.possible_layouts(array.shape)
        fitting = [key for key, points in layouts.items() if points == positions.shape[:-1]]
        fitting += [key for key, points in layouts.items() if _fit(positions, points) is not None]
        if not fitting:
            raise _trajectory_mismatch(positions, array.shape)
        axes = fitting[0]
    return bare.scan_from_array(array, axes, title)


def _kspace_member(path: Path) -> str | None:
    """In a container, the one array that is called k-space, or else the one that is complex."""
    members = list_members(path)
    named = [name for name in members if name.strip("/").lower() in ("kspace", "ksp", "kdata")]
    names = named or [name for name, each in members.items() if each.dtype.startswith("complex")]
    return names[0] if len(names) == 1 else None


def read_trajectory(source: Origin, scan: Scan | None = None) -> Array:
    """A trajectory with its components last, without those that are always zero."""
    if not isinstance(source, np.ndarray) and _format_of(source) == "cfl":
        array = bart.read_bart_trajectory(Path(source), scan.series if scan else "")
    else:
        array = _array(source).squeeze()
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


def _fit(positions: Array, points: Shape) -> Array | None:
    """The positions as (*points, component), if they are that, its transpose or a flat list."""
    own = positions.shape[:-1]
    if own == points or (math.prod(own) == math.prod(points) and 1 in (len(own), len(points))):
        return positions.reshape(*points, -1)
    return np.moveaxis(positions.T, 0, -1) if own == points[::-1] else None


def _fitted_trajectory(positions: Array, scan: Scan) -> Array:
    if (shared := _fit(positions, scan.points)) is not None:
        return shared.reshape((1,) * len(scan.series) + shared.shape)
    lead = positions.shape[: len(scan.series)]
    if positions.shape[len(lead) : -1] == scan.points and _broadcasts(lead, scan.series_shape):
        return positions
    raise _trajectory_mismatch(positions, scan.kspace.shape)


def _trajectory_mismatch(positions: Array, shape: Shape) -> InputError:
    return InputError(
        f"The trajectory has {describe_shape(positions.shape[:-1])} points, but k-space is "
        f"{describe_shape(shape)}. Give the trajectory of this scan, with a point for each sample."
    )


def _broadcasts(shape: Shape, onto: Shape) -> bool:
    pairs = zip(shape[::-1], onto[::-1], strict=False)
    return len(shape) <= len(onto) and all(size in (1, other) for size, other in pairs)


def read_mask(source: Origin, series_shape: Shape, points: Shape) -> Array:
    """Where k-space was measured, as (*series, *points). A list of values runs along one axis."""
    mask = _array(source) != 0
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


def read_maps(source: Origin, series_shape: Shape, coils: int | None, grids: list[Shape]) -> Array:
    """Coil maps on one of the grids, as (*series, coil, *grid). None accepts any coil count."""
    if not isinstance(source, np.ndarray) and _format_of(source) == "cfl":
        array = bart.read_bart_maps(Path(source))
    else:
        array = bare.with_complex_values(_array(source).squeeze())
    if not (np.isfinite(array).all() and array.any()):
        raise InputError("The coil maps are all zero or not finite. Set them to 0 where unknown.")
    for grid in grids:
        first = array[np.newaxis] if array.ndim == len(grid) else array
        for maps in (first, np.moveaxis(first, -1, max(0, first.ndim - len(grid) - 1))):
            lead, own = maps.shape[: -len(grid) - 1], maps.shape[-len(grid) - 1 :]
            if own == (coils or own[0], *grid) and _broadcasts(lead, series_shape):
                maps = maps.astype(np.result_type(maps, np.complex64))
                return np.broadcast_to(maps, series_shape + own)
    raise InputError(
        f"The coil maps are {describe_shape(array.shape)}, but k-space needs "
        f"{describe_shape((coils or 1, *grids[0]))} (coils, then the image). Give the maps of this "
        "scan, or leave out --maps to estimate them."
    )
