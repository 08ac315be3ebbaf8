"""NumPy's .npy files. Pickles in them are never loaded."""

from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.depth import Depth
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array, Shape


def read_header(file: IO[bytes]) -> tuple[Shape, Depth]:
    """The shape and type that an open .npy file declares."""
    major, _ = npy.read_magic(file)
    reader = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = reader(file)
    return shape, dtype


def read_npy(path: Path) -> Array:
    """The array as stored."""
    with path.open("rb") as file:
        shape, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{path} holds pickled Python objects, which are never loaded. "
                "Save a plain numeric array instead."
            )
        check_size(path, shape)
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def write_npy(path: Path, array: Array) -> None:
    """Write the array as it is."""
    stream_npy(path, array if array.ndim > 2 else [array], Picture(array, ""))


def stream_npy(path: Path, planes: Iterable[Array], template: Picture) -> None:
    """Write planes, already of the template's type, as they arrive."""
    pixels = template.pixels
    header = {"descr": pixels.dtype.str, "fortran_order": False, "shape": pixels.shape}
    with replacing(path) as temporary, temporary.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        for plane in planes:
            file.write(np.ascontiguousarray(plane).data)
