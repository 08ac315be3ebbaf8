"""Arrays and matrices in .npy, .npz, .mat and HDF5 files."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from nqrestore.errors import InputError
from nqrestore.formats.mat import read_variables
from nqrestore.formats.names import split_name
from nqrestore.formats.registry import list_members, read_array, read_matrix, read_picture

IMAGE = np.arange(12.0).reshape(3, 4) * (1 + 2j)
MATRIX = sparse.csc_array(np.triu(IMAGE.real))


def save_v73(path, fill):
    """A file laid out as MATLAB's -v7.3 does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def add_v73(group, name, array, kind="double"):
    stored = np.ascontiguousarray(np.atleast_2d(array).T)
    group[name] = stored.view([("real", "f8"), ("imag", "f8")]) if stored.dtype == "c16" else stored
    group[name].attrs["MATLAB_class"] = np.bytes_(kind)


@pytest.mark.parametrize(
    ("name", "path", "member"),
    [
        ("scan.MAT:raw", "scan.MAT", "raw"),
        ("a b/scan.h5:/exchange/data", "a b/scan.h5", "/exchange/data"),
        (r"C:\scans\a.npz:x", r"C:\scans\a.npz", "x"),
        ("12:30.png", "12:30.png", None),
    ],
)
def test_member_names(name, path, member):
    assert split_name(name) == (Path(path), member)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_the_one_picture_is_found_and_several_are_listed(tmp_path, suffix):
    path = tmp_path / f"scan{suffix}"

    def save(**arrays):
        if suffix == ".h5":
            with h5py.File(path, "w") as file:
                file.update(arrays)
        else:
            np.savez(path, **arrays) if suffix == ".npz" else scipy.io.savemat(path, arrays)

    save(raw=IMAGE, angles=np.arange(5), gain=2.0, note="text")
    np.testing.assert_array_equal(read_array(path), IMAGE, strict=True)
    assert read_array(f"{path}:angles").size == 5
    with pytest.raises(InputError, match=r"Did you mean '/?angles'"):
        read_array(f"{path}:angels")
    save(raw=IMAGE, other=IMAGE)
    with pytest.raises(InputError, match=r"several arrays.*raw \(3 x 4\)"):
        read_array(path)


@pytest.mark.parametrize("version", [5, 7.3])
def test_matlab_structs_and_sparse_matrices(tmp_path, version):
    path = tmp_path / "scan.mat"

    def fill(file):
        add_v73(file, "scan/data", IMAGE)
        add_v73(file, "scan/name", np.array([104, 105], np.uint16), "char")
        file.update({"A/data": MATRIX.data, "A/ir": MATRIX.indices, "A/jc": MATRIX.indptr})
        file["A"].attrs["MATLAB_sparse"] = 3

    if version == 5:
        scipy.io.savemat(path, {"scan": {"data": IMAGE, "name": "hi"}, "A": MATRIX})
    else:
        save_v73(path, fill)
    shapes = {name: member.shape for name, member in list_members(path).items()}
    assert shapes == {"scan.data": (3, 4), "A": (3, 4)}
    np.testing.assert_array_equal(read_array(f"{path}:scan.data"), IMAGE)
    np.testing.assert_array_equal(read_matrix(f"{path}:A").toarray(), MATRIX.toarray())
    assert read_variables(path)["scan"]["name"] == "hi"


def test_real_v73_cells(real_data):
    path = real_data / "formats/mat/mat73_testfile2.mat"
    with h5py.File(path) as file:
        expected = file[file["raw1/h"][()].flat[1]][()].T
    if expected.dtype.names:
        expected = expected["real"] + 1j * expected["imag"]
    np.testing.assert_array_equal(read_array(f"{path}:raw1.h.2"), expected)


def test_matrices_stay_sparse(tmp_path):
    sparse.save_npz(tmp_path / "a.npz", MATRIX)
    scipy.io.mmwrite(tmp_path / "a.mtx", MATRIX)
    for name in ("a.npz", "a.mtx"):
        matrix = read_matrix(tmp_path / name)
        assert sparse.issparse(matrix)
        np.testing.assert_array_equal(matrix.toarray(), MATRIX.toarray())


def test_hdf5_links_are_followed_but_not_in_circles(tmp_path):
    with h5py.File(tmp_path / "raw.h5", "w") as file:
        file["frames"] = IMAGE
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["entry/data"] = h5py.ExternalLink("raw.h5", "frames")
        file["entry/lost"] = h5py.ExternalLink("moved.h5", "frames")
        file["entry/up"] = h5py.SoftLink("/")
    np.testing.assert_array_equal(read_array(tmp_path / "scan.h5"), IMAGE)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([{"a": 1}, None])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", objects)
    with pytest.raises(InputError, match="pickled"):
        read_array(tmp_path / "a.npy")
    with pytest.raises(InputError, match="no numeric array"):
        read_array(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("shape", "given", "axes"),
    [
        ((5,), None, "x"),
        ((5, 3), None, "yx"),
        ((5, 4, 3), None, "yxc"),
        ((3, 5, 4), None, "zyx"),
        ((5, 4, 7), "YXC", "yxc"),
    ],
)
def test_axes_of_bare_arrays(tmp_path, shape, given, axes):
    np.save(tmp_path / "a.npy", np.ones(shape, ">f4"))
    picture = read_picture(tmp_path / "a.npy", given)
    assert (picture.axes, picture.pixels.dtype) == (axes, np.float32)


@pytest.mark.parametrize("axes", ["zyx", "xx", "tc", "y1"])
def test_wrong_axes_are_refused(tmp_path, axes):
    np.save(tmp_path / "a.npy", np.ones((4, 5)))
    with pytest.raises(InputError, match=f"a.npy: The axes '{axes}'"):
        read_picture(tmp_path / "a.npy", axes)


def test_a_nested_double_that_matlab_stored_as_bytes(tmp_path):
    import scipy.io

    levels = np.arange(6, dtype=np.uint8).reshape(2, 3)
    scipy.io.savemat(tmp_path / "in.mat", {"scan": {"image": levels, "phase": levels * 1j}})
    # The flags of an array: MATLAB's class 9 is uint8, and 6 is double.
    flags = b"\6\0\0\0\x08\0\0\0"
    data = (tmp_path / "in.mat").read_bytes().replace(flags + b"\x09", flags + b"\6")
    (tmp_path / "in.mat").write_bytes(data)
    image, phase = (read_array(f"{tmp_path}/in.mat:scan.{name}") for name in ("image", "phase"))
    np.testing.assert_array_equal(image, levels.astype(float), strict=True)
    np.testing.assert_array_equal(phase, levels * 1j)


def test_hdf5_under_a_plug_in_filter_is_read_by_a_fresh_process(tmp_path):
    hdf5plugin = pytest.importorskip("hdf5plugin")
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.create_dataset("image", data=np.ones((64, 64)), **hdf5plugin.Blosc())
    script = "from nqrestore.formats.registry import *; import sys; read_array(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, tmp_path / "in.h5"], check=True)
