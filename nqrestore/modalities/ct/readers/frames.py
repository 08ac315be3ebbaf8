"""Stacks of frames in TIFF files, folders and .npy files, read in part."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import decoding, describe_shape
from nqrestore.formats.names import natural_order
from nqrestore.formats.npy import read_header
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.readers.scan import Block, Scan, Stack, stack_of

_FLAT_WORDS = {"flat", "flats", "flatfield", "white", "whites", "bright", "ref", "ob", "io", "ff"}
_DARK_WORDS = {"dark", "darks", "darkfield", "dk", "di", "df"}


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
        with decoding(path, "a stack of frames"):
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


def tiff_stack(paths: Sequence[Path]) -> Stack:
    """The pages of these files, one after another."""
    planes: list[_Plane] = []
    for path in paths:
        planes += _tiff_planes(path)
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


def tiff_files(folder: Path) -> list[Path]:
    """Those in the folder and one level down, with numbers in order: 2 comes before 10."""
    paths = [*folder.glob("*"), *folder.glob("*/*")]
    found = [p for p in paths if p.suffix.lower() in (".tif", ".tiff") and p.name[0] != "."]
    if not found:
        raise InputError(f"{folder} holds no TIFF files. Name the folder of the projections.")
    return sorted(found, key=natural_order)


def read_folder(folder: Path) -> Scan:
    """Flats and darks are told from the projections by a word in their file or folder name."""
    paths = tiff_files(folder)
    words = {p: set(re.findall("[a-z]+", str(p.relative_to(folder)).lower())) for p in paths}
    # A word that every file has names the sample.
    common = set.intersection(*words.values())
    darks = [path for path in paths if (words[path] - common) & _DARK_WORDS]
    flats = [path for path in paths if (words[path] - common) & _FLAT_WORDS and path not in darks]
    series: dict[str, list[Path]] = {}
    for path in paths:
        if path not in flats and path not in darks:
            series.setdefault(re.sub(r"[-+]?\d+(\.\d+)?", "#", str(path)), []).append(path)
    # The longest numbered series, so that an earlier result in the folder is not taken for a view.
    views = max(series.values(), key=len, default=[])
    if not views:
        raise InputError(f"{folder} holds only flats and darks. Name the projections' folder.")
    others = [each[0].name for each in series.values() if each is not views]
    if others:
        warn(f"The projections are {views[0].name} and on. Left out: {', '.join(others[:3])}.")
    return Scan(
        "folder of TIFF frames",
        tiff_stack(views),
        tiff_stack(flats) if flats else None,
        tiff_stack(darks) if darks else None,
    )
