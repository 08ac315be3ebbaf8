"""NumPy's .npz archives, and the sparse matrices that scipy saves in them."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.formats.atomic import replacing
from nqrestore.formats.members import Member
from nqrestore.formats.npy import read_header
from nqrestore.kernels.arrays import Array

_SPARSE_PARTS = {"format.npy", "shape.npy", "data.npy"}
_SPARSE_NAME = "matrix"


def list_npz(path: Path) -> dict[str, Member]:
    """The numeric arrays, from their headers alone. A sparse matrix counts as one."""
    members = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    shape, dtype = read_header(file)
                if dtype.kind in "biufc":
                    members[name.removesuffix(".npy")] = Member(shape, dtype.name)
        if set(archive.namelist()) >= _SPARSE_PARTS:
            with archive.open("shape.npy") as file:
                shape = tuple(np.load(file, allow_pickle=False).tolist())
            return {_SPARSE_NAME: Member(shape, members["data"].dtype, sparse=True)}
    return members


def read_npz(path: Path, member: str) -> Any:
    """One array, or the sparse matrix that the archive stands for."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        if member in archive:
            return archive[member]
    from scipy import sparse

    return sparse.csr_array(sparse.load_npz(path))


def write_npz(path: Path, array: Array) -> None:
    """Write the array under the name `image`."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, image=array)
