"""K-space from a file of any format, or from an array."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.cfl import has_imaginary_part
from nqrestore.formats.hdf5 import open_hdf5
from nqrestore.formats.limits import decoding, describe_shape
from nqrestore.formats.names import split_name
from nqrestore.formats.registry import identify, list_members, read_array
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.readers import bare, bart
from nqrestore.modalities.mri.readers.companions import (
    as_points,
    fitted_trajectory,
    read_trajectory,
    trajectory_mismatch,
)
from nqrestore.modalities.mri.readers.fastmri import is_fastmri, read_fastmri
from nqrestore.modalities.mri.readers.ismrmrd import find_ismrmrd, read_ismrmrd
from nqrestore.modalities.mri.readers.origins import (
    Origin,
    as_complex,
    format_of,
    view_of,
)
from nqrestore.modalities.mri.readers.siemens import is_siemens, read_siemens
from nqrestore.modalities.mri.scan import Scan


def read_scan(source: Origin, axes: str | None = None, trajectory: Origin | None = None) -> Scan:
    """`axes` overrides the layout of a bare array or a BART file."""
    scan = _read_described(source, axes, trajectory is not None)
    positions = None if trajectory is None else read_trajectory(trajectory, scan)
    if scan is None:
        scan = _read_bare(source, axes, positions)
    if positions is None:
        return scan
    if scan.stacked and positions.shape[:-1] in (scan.points[1:], scan.points[:0:-1]):
        # One plane's trajectory serves every partition.
        plane = np.asarray(as_points(positions, scan.points[1:]))
        positions = np.broadcast_to(plane, (*scan.points, plane.shape[-1]))
    stacked = scan.stacked and positions.shape[-1] == 2
    return replace(scan, trajectory=fitted_trajectory(positions, scan), stacked=stacked)


def holds_kspace(name: str | Path) -> bool:
    """Whether a file is raw MRI data, or has a complex array that may be."""
    path, member = split_name(name)
    if is_siemens(path):
        return True
    found = identify(path)
    if found.module == "hdf5":
        with decoding(path, found.title), open_hdf5(path) as file:
            if member is None and (find_ismrmrd(file) or is_fastmri(file)):
                return True
    if found.module == "cfl":
        with decoding(path, found.title):
            return has_imaginary_part(path)
    if found.container and member is None:
        member = _kspace_member(path)
        return member is not None and np.iscomplexobj(read_array(f"{path}:{member}"))
    return found.module in ("npy", "npz", "mat", "hdf5") and np.iscomplexobj(view_of(name)())


def _read_described(source: Origin, axes: str | None, along_trajectory: bool) -> Scan | None:
    """The scan in a file that gives its own layout."""
    if isinstance(source, np.ndarray):
        return None
    path, member = split_name(source)
    if is_siemens(path):
        if axes:
            raise InputError(f"{path} is Siemens raw data, which names its axes. Leave out --axes.")
        return read_siemens(path, along_trajectory)
    if format_of(source) == "cfl" and not axes:
        with decoding(path, "BART"):
            return bart.read_bart(path, along_trajectory)
    if format_of(source) != "hdf5":
        return None
    with decoding(path, "raw MRI data"), open_hdf5(path) as file:
        wanted = member and member.strip("/")
        groups = [name for name in find_ismrmrd(file) if wanted in (None, name, f"{name}/data")]
        if len(groups) > 1:
            raise InputError(f"{path} holds several scans. Name one, as in {path}:{groups[0]}")
        if groups and axes:
            raise InputError(f"{path} is ISMRMRD, which names its own axes. Leave out --axes.")
        if groups:
            return read_ismrmrd(file[groups[0]], along_trajectory)
        fastmri = wanted in (None, "kspace") and not axes and is_fastmri(file)
        return read_fastmri(file) if fastmri else None


def _read_bare(source: Origin, axes: str | None, positions: Array | None) -> Scan:
    title = "array"
    if not isinstance(source, np.ndarray):
        path, member = split_name(source)
        title = identify(path).title
        if member is None and (name := _kspace_member(path)):
            source = f"{path}:{name}"
    stored = view_of(source)
    if stored().size < 2:
        raise InputError(f"K-space of shape {describe_shape(stored().shape)} holds no image.")
    if not axes or len(axes) != stored().ndim:
        stored = as_complex(stored)
    if not np.iscomplexobj(stored()):
        warn(
            "This k-space is real, so it may be a picture or have lost its phase. Check the input."
        )
    if positions is None or axes:
        return bare.scan_from_array(stored, axes, title)
    shape = stored().squeeze().shape
    layouts = bare.possible_layouts(shape)
    fitting = [key for key, points in layouts.items() if points == positions.shape[:-1]]
    fitting += [key for key, points in layouts.items() if as_points(positions, points) is not None]
    if not fitting:
        raise trajectory_mismatch(positions, shape)
    return bare.scan_from_array(lambda: stored().squeeze(), fitting[0], title)


def _kspace_member(path: Path) -> str | None:
    """In a container, the one array that is called k-space, or else the one that is complex."""
    members = list_members(path)
    named = [name for name in members if name.strip("/").lower() in ("kspace", "ksp", "kdata")]
    names = named or [name for name, each in members.items() if each.dtype.startswith("complex")]
    return names[0] if len(names) == 1 else None
