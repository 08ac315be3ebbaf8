"""Stacks of frames in picture files and .npy files, read in part."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from nqrestore.errors import InputError
from nqrestore.formats.limits import decoding, describe_shape, reading
from nqrestore.formats.npy import read_header
from nqrestore.formats.registry import read_array
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.readers.scan import Block, Stack, stack_of

TIFF_SUFFIXES = (".tif", ".tiff")


class _Plane(NamedTuple):
    shape: Shape
    dtype: np.dtype[Any]
    #: Reads a run of the plane's rows.
    read: Callable[[slice], Array]


def _raw_planes(path: Path, offset: int, shape: Shape, dtype: np.dtype[Any]) -> list[_Plane]:
    """Read rather than mapped, since mapped pages would count as the process's memory."""
    height, width = shape[-2:]

    def read(plane: int, rows: slice) -> Array:
        first, last, _ = rows.indices(height)
        start = offset + (plane * height + first) * width * dtype.itemsize
        with reading(path, "a stack of frames"):
            values = np.fromfile(path, dtype, (last - first) * width, offset=start)
            return values.reshape(last - first, width)

    return [_Plane(shape[-2:], dtype, partial(read, n)) for n in range(math.prod(shape[:-2]))]


def _tiff_planes(path: Path) -> list[_Plane]:
    def decode(page: int, plane: int, shape: Shape, rows: slice) -> Array:
        with decoding(path, "TIFF"):
            return np.asarray(tifffile.imread(path, key=page).reshape(-1, *shape)[plane, rows])

    with decoding(path, "TIFF"), tifffile.TiffFile(path) as file:
        series = file.series[0]
        # Without being told otherwise, tifffile stores three or four frames or columns as colour.
        if series.axes.endswith("S") and series.shape[-1] <= 4:
            raise InputError(f"{path} is in colour, but projections are grey. Export it as grey.")
        shape, dtype = series.shape[-2:], np.dtype(series.dtype)
        if len(file.series) == 1 and series.dataoffset is not None:
            return _raw_planes(
                path, series.dataoffset, series.shape, dtype.newbyteorder(file.byteorder)
            )
        if series.axes.endswith("S"):
            return [_Plane(shape, dtype, plane.__getitem__) for plane in series.asarray()]
        return [
            _Plane(shape, dtype, partial(decode, index, plane, shape))
            for index, page in enumerate(file.pages)
            if page.shape[-2:] == shape
            for plane in range(page.size // math.prod(shape))
        ]


def _stack(planes: Sequence[_Plane]) -> Stack:
    shape, dtype, read = planes[0]
    if len(planes) == 1:
        return stack_of(shape, dtype, lambda block: read(block[0])[:, block[1]])

    def fetch(block: Block) -> Array:
        # Copied, or each part would keep its whole decoded frame alive.
        return np.stack([plane.read(block[1])[:, block[2]].copy() for plane in planes[block[0]]])

    return stack_of((len(planes), *shape), dtype, fetch)


def _whole_plane(path: Path, like: _Plane | None) -> _Plane:
    """A frame that can only be decoded whole. It is held to an earlier one when it is read."""

    def read(rows: slice) -> Array:
        frame = read_array(path)
        if frame.ndim != 2 or (like and frame.shape != like.shape):
            raise InputError(
                f"{path} is {describe_shape(frame.shape)}, but projections are grey and of one "
                "size. Export it as grey, or move what is not a frame out of the folder."
            )
        return frame[rows]

    first = read(slice(None)) if like is None else like
    return _Plane(first.shape, first.dtype, read)


def frame_stack(paths: Sequence[Path], *, tiff: bool = False) -> Stack:
    """The pages of these files, one after another. `tiff` is for one that lacks the suffix."""
    planes: list[_Plane] = []
    for path in paths:
        if tiff or path.suffix.lower() in TIFF_SUFFIXES:
            planes += _tiff_planes(path)
        else:
            planes.append(_whole_plane(path, planes[0] if planes else None))
        if planes[-1].shape != planes[0].shape:
            raise InputError(
                f"{path} is {describe_shape(planes[-1].shape)}, but {paths[0].name} is "
                f"{describe_shape(planes[0].shape)}. Move what is not a frame out of the folder."
            )
    return _stack(planes)


def npy_stack(path: Path) -> Stack | None:
    """None for an array that is better read whole."""
    with path.open("rb") as file:
        shape, dtype = read_header(file)
        offset = file.tell()
    if len(shape) != 3 or min(shape) == 0 or shape[0] == 1 or dtype.kind not in "iuf":
        return None
    if not np.load(path, mmap_mode="r").flags.c_contiguous:
        return stack_of(shape, dtype, lambda block: np.load(path, mmap_mode="r")[block].copy())
    return _stack(_raw_planes(path, offset, shape, dtype))
