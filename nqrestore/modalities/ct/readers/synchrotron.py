"""Data Exchange and NXtomo, the two HDF5 layouts of synchrotron tomography."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.hdf5 import open_hdf5, text_of
from nqrestore.formats.limits import decoding
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.readers.scan import Block, Scan, Stack, stack_of

_PROJECTION, _FLAT, _DARK = 0, 1, 2


def dataset_stack(path: Path, name: str) -> Stack:
    """A dataset, in the order that an attribute such as axes = "theta:y:x" gives."""

    def fetch(block: Block) -> Array:
        with decoding(path, "HDF5"), open_hdf5(path) as file:
            return np.asarray(file[name][block])

    with open_hdf5(path) as file:
        dataset = _required(path, file, name)
        _check_sources(path, dataset)
        stack = stack_of(dataset.shape, dataset.dtype, fetch)
        names = text_of(dataset.attrs.get("axes")).split(":")
    axes = "".join(each if each in ("x", "y") else "a" for each in names)
    described = "x" in axes and len(set(axes)) == len(axes) == len(stack.stored_shape)
    return replace(stack, axes=axes) if described else stack


def read_synchrotron(path: Path, member: str | None) -> Scan | None:
    """The scan that the file, or the named member of it, belongs to; None if there is none."""
    named = "/" + (member or "").strip("/")
    with open_hdf5(path) as file:
        entries = [name for name in _nxtomo_entries(file) if _belongs(named, name)]
        if len(entries) > 1:
            raise InputError(
                f"{path} holds several scans: {', '.join(entries)}. "
                f"Name one, as in {path}:{entries[0]}"
            )
        if entries:
            return _read_nxtomo(path, file, entries[0])
        group = "/exchange" if member is None else named.removesuffix("/data")
        if group.startswith("/exchange") and isinstance(file.get(group), h5py.Group):
            return _read_exchange(path, file, group)
    return None


def _belongs(named: str, entry: str) -> bool:
    return named in ("/", entry, f"{entry}/data/data", f"{entry}/instrument/detector/data")


def _read_exchange(path: Path, file: Any, group: str) -> Scan:
    flats, darks = (
        dataset_stack(path, name) if name in file else None
        for name in (f"{group}/data_white", f"{group}/data_dark")
    )
    theta = file.get(f"{group}/theta")
    angles = None if theta is None else _degrees(theta)
    projections = dataset_stack(path, f"{group}/data")
    return Scan("Data Exchange", projections, flats, darks, angles, counts=True)


def _nxtomo_entries(file: Any) -> list[str]:
    def groups(parent: str) -> list[str]:
        names = (f"{parent}/{key}" for key in file[parent or "/"])
        return [name for name in names if isinstance(file.get(name), h5py.Group)]

    def is_nxtomo(name: str) -> bool:
        field = file.get(f"{name}/definition")
        stored = file[name].attrs.get("definition") if field is None else field[()]
        return text_of(stored) == "NXtomo"

    # An entry that serves several techniques keeps the scan in a subentry.
    return [
        name
        for entry in groups("")
        for name in ([entry] if is_nxtomo(entry) else filter(is_nxtomo, groups(entry)))
    ]


def _read_nxtomo(path: Path, file: Any, entry: str) -> Scan:
    def field(group: str, name: str) -> str:
        linked = f"{entry}/data/{name}"
        own = f"{entry}/{group}/{name}"
        return linked if own not in file and linked in file else own

    frames = dataset_stack(path, field("instrument/detector", "data"))
    keys = np.ravel(_required(path, file, field("instrument/detector", "image_key")))
    angles = _degrees(_required(path, file, field("sample", "rotation_angle")))
    if not len(keys) == len(angles) == frames.shape[0]:
        raise InputError(
            f"{path} has {frames.shape[0]} frames, but {len(keys)} image keys and {len(angles)} "
            "angles. NXtomo needs one of each for every frame: export the scan again."
        )
    # ESRF marks the views that it takes on the way back, to check for drift, with -1.
    control = file.get(f"{entry}/instrument/detector/image_key_control")
    if control is not None and control.size == keys.size:
        keys = np.where(np.ravel(control) == -1, -1, keys.astype(int))
    flats, darks = (frames.select(keys == key) if key in keys else None for key in (_FLAT, _DARK))
    views = keys == _PROJECTION
    scan = Scan("NXtomo", frames.select(views), flats, darks, angles[views], counts=True)
    pixel = file.get(f"{entry}/instrument/detector/x_pixel_size")
    if pixel is None or not np.ravel(pixel)[0] > 0:
        return scan
    return replace(scan, pixel_size=float(np.ravel(pixel)[0]), unit=_unit(pixel) or None)


def _required(path: Path, file: Any, name: str) -> Any:
    if isinstance(dataset := file.get(name), h5py.Dataset):
        return dataset
    link = file.get(name, getlink=True) if name in file else None
    if isinstance(link, h5py.ExternalLink):
        raise _missing_file(path, link.filename)
    raise InputError(f"{path} has no dataset {name}. Check that the scan was written completely.")


def _check_sources(path: Path, dataset: Any) -> None:
    """HDF5 reads a virtual dataset's missing files as zeros, without a word."""
    folder = Path(dataset.file.filename).parent
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        places = (source.file_name, Path(source.file_name).name)
        if source.file_name != "." and not any((folder / each).exists() for each in places):
            raise _missing_file(path, source.file_name)


def _missing_file(path: Path, linked: str) -> InputError:
    return InputError(f"{path} links to {linked}, which is missing. Copy it along with the scan.")


def _degrees(dataset: Any) -> Array:
    angles = np.ravel(dataset).astype(np.float64)
    return np.degrees(angles) if _unit(dataset).lower().startswith("rad") else angles


def _unit(dataset: Any) -> str:
    return text_of(dataset.attrs.get("units", dataset.attrs.get("unit")))
