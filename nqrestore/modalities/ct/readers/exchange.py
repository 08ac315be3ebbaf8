"""Data Exchange, the HDF5 layout of APS, the Swiss Light Source and Elettra."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.hdf5 import open_hdf5
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.readers.datasets import (
    dataset_stack,
    degrees,
    number,
    numbers,
    unit_of,
)
from nqrestore.modalities.ct.readers.scan import Scan, Stack, in_memory

_ACQUISITION = "/process/acquisition"


def read_exchange(path: Path, member: str | None) -> Scan | None:
    """The scan that the file, or the named member of it, belongs to; None if there is none."""
    group = "/" + (member or "exchange").strip("/").removesuffix("/data")
    with open_hdf5(path) as file:
        if not (group.startswith("/exchange") and isinstance(file.get(group), h5py.Group)):
            return None
        projections = dataset_stack(path, f"{group}/data")
        views = projections.shape[0] if projections.axes else 0
        return Scan(
            "Data Exchange",
            projections,
            _fields(path, file, f"{group}/data_white", "flat", projections),
            _fields(path, file, f"{group}/data_dark", "dark", projections),
            _angles(file, group, views),
            counts=True,
            shifts=_shifts(path, file, group, views),
        )


def _fields(path: Path, file: Any, name: str, kind: str, projections: Stack) -> Stack | None:
    """Flats or darks. A scan that took none stores zeros, and may give one value for all pixels."""
    stack = dataset_stack(path, name) if name in file else None
    value = number(file.get(f"{_ACQUISITION}/{kind}_fields/{kind}_field_value"))
    if not value or not projections.axes:
        return stack
    if stack and stack.axes and 0 not in stack.shape and stack.rows(slice(0, 1)).any():
        return stack
    return in_memory(np.broadcast_to(value, (1, *projections.shape[1:])))


def _angles(file: Any, group: str, views: int) -> Array | None:
    angles = degrees(file.get(f"{group}/theta"))
    start, step = (
        degrees(file.get(f"{_ACQUISITION}/rotation/rotation_{name}")) for name in ("start", "step")
    )
    # A scan that was cut short leaves its theta out, or as zeros.
    if not angles.any() and step.any():
        return np.asarray(start[:1].sum() + step[0] * np.arange(views))
    return angles if angles.size else None


def _shifts(path: Path, file: Any, group: str, views: int) -> Array | None:
    shifts = np.zeros((views, 2))
    for axis, letter in enumerate("yx"):
        dataset = file.get(f"{group}/data_shift_{letter}")
        if not (values := numbers(dataset)).any():
            continue
        in_pixels = (unit_of(dataset) or "pixel").startswith(("pix", "px"))
        if len(values) != views or not in_pixels or not np.isfinite(values).all():
            raise InputError(
                f"{path} has a data_shift_{letter} that is not a number of pixels for each of its "
                f"{views} views. Store it so, or delete it."
            )
        shifts[:, axis] = values
    return shifts if shifts.any() else None
