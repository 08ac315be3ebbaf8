"""HDF5 datasets as frames, angles and lengths."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.hdf5 import open_hdf5, require_filters, text_of
from nqrestore.formats.limits import decoding
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.readers.scan import Block, Stack, stack_of

# How the long names of units begin. A micro sign in Latin-1 decodes to the replacement character.
_SPELLINGS: dict[str, str | tuple[str, ...]] = {
    "um": ("micro", "\u00b5", "\u03bc", "\ufffd"),
    "mm": "milli",
    "cm": "centi",
    "nm": "nano",
    "m": "met",
    "rad": "rad",
}


class Length(NamedTuple):
    value: float
    unit: str | None

    def to(self, unit: str | None) -> float:
        """The value in another unit; as it is if either is unknown."""
        if unit not in MILLIMETRES or self.unit not in MILLIMETRES:
            return self.value
        return self.value * MILLIMETRES[self.unit] / MILLIMETRES[unit]


def dataset_stack(path: Path, name: str) -> Stack:
    """A dataset, in the order that an attribute such as axes = "theta:y:x" gives."""

    def fetch(block: Block) -> Array:
        with decoding(path, "HDF5"), open_hdf5(path) as file:
            return np.asarray(file[name][block])

    with open_hdf5(path) as file:
        dataset = required(path, file, name)
        require_filters(path, dataset)
        _check_sources(path, dataset)
        stack = stack_of(dataset.shape, dataset.dtype, fetch)
        names = text_of(dataset.attrs.get("axes")).split(":")
    axes = "".join(each if each in ("x", "y") else "a" for each in names)
    described = "x" in axes and len(set(axes)) == len(axes) == len(stack.stored_shape)
    return replace(stack, axes=axes) if described else stack


def required(path: Path, file: Any, name: str) -> Any:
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


def numbers(dataset: Any) -> Array:
    """An optional field's values, flat; none if it is absent or holds no numbers."""
    usable = isinstance(dataset, h5py.Dataset) and dataset.dtype.kind in "biuf" and dataset.size
    return np.ravel(dataset).astype(np.float64) if usable else np.empty(0)


def number(dataset: Any) -> float | None:
    """An optional field's first value, if that is finite."""
    values = numbers(dataset)
    return float(values[0]) if values.size and np.isfinite(values[0]) else None


def length(dataset: Any) -> Length | None:
    """An optional field as a length without its sign; None for 0, which writers put for unknown."""
    value = number(dataset)
    return Length(abs(value), unit_of(dataset)) if value else None


def degrees(dataset: Any) -> Array:
    angles = numbers(dataset)
    return np.degrees(angles) if angles.size and unit_of(dataset) == "rad" else angles


def unit_of(dataset: Any) -> str | None:
    """In its short ASCII form, for lengths and radians."""
    text = text_of(dataset.attrs.get("units", dataset.attrs.get("unit"))).lower()
    return next(
        (unit for unit, start in _SPELLINGS.items() if text.startswith(start)), text or None
    )
