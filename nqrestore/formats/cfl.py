"""BART's pair of files: sizes in NAME.hdr, and column-major complex64 values in NAME.cfl."""

import math
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.limits import check_size, describe_shape, require_file
from nqrestore.kernels.arrays import Array, Shape

DIMENSIONS = 16
_VALUE = np.dtype("<c8")
_CHUNK = 1 << 16
_SIZES_FOLLOW = "# Dimensions"


def read_cfl(path: Path) -> Array:
    """The array without its axes of length 1; real if no value has an imaginary part."""
    array = np.atleast_1d(read_all_dimensions(path).squeeze())
    return np.ascontiguousarray(array if array.imag.any() else array.real)


def has_imaginary_part(path: Path) -> bool:
    """Whether `read_cfl` would give a complex array, found without holding it."""
    count = read_all_dimensions(path, mapped=True).size
    with path.with_suffix(".cfl").open("rb") as file:
        return any(np.fromfile(file, _VALUE, _CHUNK).imag.any() for _ in range(0, count, _CHUNK))


def read_all_dimensions(path: Path, *, mapped: bool = False) -> Array:
    """The complex array with all of BART's axes; if `mapped`, read-only and left on disk."""
    header, values = path.with_suffix(".hdr"), path.with_suffix(".cfl")
    require_file(values)
    shape = _read_sizes(header)
    check_size(header, shape)
    found, expected = values.stat().st_size, math.prod(shape) * _VALUE.itemsize
    if found != expected:
        raise InputError(
            f"{values} has {found:,} bytes, but {header.name} declares {describe_shape(shape)} "
            f"values, or {expected:,} bytes. Copy both files again."
        )
    shape += (1,) * (DIMENSIONS - len(shape))
    if mapped:
        return np.memmap(values, _VALUE, "r", shape=shape, order="F")
    return np.fromfile(values, _VALUE).astype(np.complex64, copy=False).reshape(shape, order="F")


def write_cfl(path: Path, array: Array) -> None:
    """Write both files; the array's axes become BART's, in order."""
    sizes = " ".join(map(str, array.shape + (1,) * (DIMENSIONS - array.ndim)))
    with (
        replacing(path.with_suffix(".hdr")) as header,
        replacing(path.with_suffix(".cfl")) as values,
    ):
        np.ascontiguousarray(array.T, _VALUE).tofile(values)
        header.write_text(f"{_SIZES_FOLLOW}\n{sizes}\n")


def _read_sizes(header: Path) -> Shape:
    if not header.is_file():
        raise InputError(f"{header} does not exist. Keep BART's .hdr file beside its .cfl file.")
    words = header.read_text(errors="replace").partition(_SIZES_FOLLOW)[2].partition("#")[0].split()
    if not words or not all(word.isdecimal() and int(word) > 0 for word in words):
        raise InputError(
            f"{header} is not a BART header. It needs positive sizes after '{_SIZES_FOLLOW}'."
        )
    sizes = [int(word) for word in words]
    while len(sizes) > 1 and sizes[-1] == 1:
        sizes.pop()
    return tuple(sizes)
