"""MATLAB files, both the classic kind and v7.3, which is HDF5 with every axis reversed."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.hdf5 import describe_dataset, load, open_hdf5, text_of
from nqrestore.formats.limits import check_size, decoding
from nqrestore.formats.members import Member
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

_MAX_CLASSIC_BYTES = 2**31
_FLOAT_CLASSES = ("double", "single")
_NUMERIC_CLASSES = (*_FLOAT_CLASSES, "logical", "int", "uint")


def read_variables(path: Path) -> dict[str, Any]:
    """Every variable in MATLAB's own shape, so that a number is a 1 x 1 array.

    A struct is a dict, and a cell or struct array is a dict keyed from "1". Text is a str.
    """
    with decoding(path, "MATLAB"):
        if not _is_hdf5(path):
            return _classic_variables(path)
        with open_hdf5(path) as file:
            return dict(_loaded(path, _tree(file)))


def list_mat(path: Path) -> dict[str, Member]:
    """The numeric arrays; one inside a struct or cell is named like scan.data or scans.1."""
    if not _is_hdf5(path):
        return {
            name: Member(value.shape, value.dtype.name, sparse.issparse(value))
            for name, value in _leaves(_classic_variables(path))
            if not isinstance(value, str)
        }
    with open_hdf5(path) as file:
        leaves = _leaves(_tree(file))
        return {name: _describe(node) for name, node in leaves if _class_of(node) != "char"}


def read_mat(path: Path, member: str) -> Any:
    """One dense or sparse array, with the shape it has in MATLAB."""
    if not _is_hdf5(path):
        return dict(_leaves(_classic_variables(path, member.partition(".")[0])))[member]
    with open_hdf5(path) as file:
        return _loaded(path, dict(_leaves(_tree(file)))[member])


def check_mat(path: Path, template: Picture) -> None:
    """Refuse what the classic format, the one that is written, has no room for."""
    if template.pixels.size * max(template.pixels.itemsize, 4) >= _MAX_CLASSIC_BYTES:
        raise InputError(f"Cannot write {path}: a .mat variable holds under 2 GB. Use .h5.")


def write_mat(path: Path, array: Array) -> None:
    """Write the array as the variable `image`."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, {"image": array})


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(scipy.io.matlab.matfile_version(file)[0] == 2)


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, value


def _classic_variables(path: Path, only: str | None = None) -> dict[str, Any]:
    with path.open("rb") as file:
        kinds = {}
        for name, shape, kind in scipy.io.whosmat(file):
            if only in (None, name) and not name.startswith("__"):
                kinds[name] = kind
                check_size(path, () if kind == "sparse" else shape)
        values = scipy.io.loadmat(file, variable_names=list(kinds))
        # Only this way of loading tells the class of what is nested, but it drops imaginary parts.
        nested = [name for name, kind in kinds.items() if kind in ("struct", "cell")]
        classed = scipy.io.loadmat(file, variable_names=nested, mat_dtype=True) if nested else {}
    floats = {name: np.zeros(0, kind) for name, kind in kinds.items() if kind in _FLOAT_CLASSES}
    models = floats | {name: _classic_value(classed[name]) for name in nested}
    return {name: _in_class(_classic_value(values[name]), models.get(name)) for name in kinds}


def _in_class(value: Any, model: Any) -> Any:
    """MATLAB saves whole-numbered floats as integers, which is not their depth."""
    if isinstance(value, dict) and isinstance(model, dict):
        return {name: _in_class(child, model[name]) for name, child in value.items()}
    if isinstance(value, np.ndarray) and isinstance(model, np.ndarray):
        whole = value.dtype.kind in "iu" and model.dtype.kind == "f"
        return value.astype(model.dtype) if whole else value
    return value


def _classic_value(value: Any) -> Any:
    if sparse.issparse(value):
        return sparse.csr_array(value)
    if type(value) is not np.ndarray or value.size == 0:
        return None
    if value.dtype.kind in "biufc":
        return value
    if value.dtype.kind == "U":
        return "\n".join(value.ravel())
    if fields := value.dtype.names:
        items = [{name: _classic_value(item[name]) for name in fields} for item in value.T.flat]
        return items[0] if len(items) == 1 else _numbered(items)
    return _numbered([_classic_value(item) for item in value.T.flat])


def _numbered(items: list[Any]) -> dict[str, Any]:
    return {str(number): item for number, item in enumerate(items, 1)}


def _class_of(node: Any) -> str:
    return text_of(node.attrs.get("MATLAB_class"))


def _tree(node: Any) -> Any:
    """A v7.3 file as nested dicts whose leaves are not loaded yet; None for what cannot be."""
    if "MATLAB_sparse" in node.attrs:
        return node
    if isinstance(node, Mapping):
        return {name: _tree(node[name]) for name in node if not name.startswith("#")}
    if node.attrs.get("MATLAB_empty"):
        return None
    if node.dtype.kind == "O":
        return _numbered([_tree(node.file[reference]) for reference in node[()].flat])
    return node if _class_of(node).startswith((*_NUMERIC_CLASSES, "char")) else None


def _describe(node: Any) -> Member:
    if "MATLAB_sparse" in node.attrs:
        return Member((int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1), "float64", True)
    return describe_dataset(node)._replace(shape=node.shape[::-1])


def _loaded(path: Path, node: Any) -> Any:
    if node is None:
        return None
    if isinstance(node, dict):
        return {name: _loaded(path, child) for name, child in node.items()}
    if "MATLAB_sparse" in node.attrs:
        shape = _describe(node).shape
        if "data" not in node:
            return sparse.csr_array(shape)
        matrix = sparse.csc_array((load(node["data"]), load(node["ir"]), load(node["jc"])), shape)
        matrix.check_format()
        return matrix.tocsr()
    check_size(path, node.shape)
    values = load(node).T
    if _class_of(node) == "char":
        return "\n".join("".join(map(chr, row)) for row in values.reshape(len(values), -1))
    return values
