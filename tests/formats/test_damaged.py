"""Files that are cut short or declare absurd sizes end in a message, never in wrong pixels."""

import struct

import h5py
import numpy as np
import pytest
import tifffile
from numpy.lib import format as npy
from PIL import Image

from nqrestore.errors import InputError
from nqrestore.formats.catalog import FORMATS, SUFFIXES
from nqrestore.formats.picture import picture_from_array
from nqrestore.formats.registry import read_picture, write_picture

# Text has no declared length, so a table cut after any row is still a table.
BINARY = [
    each.suffixes.split()[0]
    for each in FORMATS
    if each.writable and not each.folder and each.module != "table"
]
SIDE = 60_000


@pytest.mark.parametrize("suffix", [*BINARY, ".nii.gz", ".fits.gz", ".ome.tif"])
def test_a_file_cut_anywhere_is_refused_or_read_whole(tmp_path, suffix):
    random = np.random.default_rng(0)
    path = tmp_path / f"picture{suffix}"
    flat = suffix in SUFFIXES and SUFFIXES[suffix].bits
    pixels = random.integers(0, 256, (24, 32) if flat else (4, 24, 32), np.uint8)
    write_picture(path, picture_from_array(pixels))
    whole, expected = path.read_bytes(), read_picture(path).pixels
    for length in [0, 1, 8, len(whole) - 1, *random.integers(1, len(whole), 20)]:
        path.write_bytes(whole[:length])
        try:
            np.testing.assert_array_equal(read_picture(path).pixels, expected, f"{length} bytes")
        except InputError as error:
            assert path.name in str(error)


def huge_png(path):
    Image.new("L", (1, 1)).save(path)
    data = path.read_bytes()
    path.write_bytes(data[:16] + struct.pack(">II", SIDE, SIDE) + data[24:])


def huge_jpeg(path):
    Image.new("L", (1, 1)).save(path)
    data = path.read_bytes()
    start = data.index(b"\xff\xc0") + 5
    path.write_bytes(data[:start] + struct.pack(">HH", SIDE, SIDE) + data[start + 4 :])


def huge_tiff(path):
    tifffile.imwrite(path, np.zeros((1, 1), np.uint8), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(SIDE)


def huge_npy(path):
    with path.open("wb") as file:
        npy.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (SIDE, SIDE)}
        )


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("image", (SIDE, SIDE), "f4", chunks=True)


def huge_pgm(path):
    path.write_text(f"P5 {SIDE} {SIDE} 255\n")


@pytest.mark.parametrize(
    ("suffix", "make"),
    [
        (".png", huge_png),
        (".jpg", huge_jpeg),
        (".tif", huge_tiff),
        (".npy", huge_npy),
        (".h5", huge_hdf5),
        (".pgm", huge_pgm),
    ],
)
def test_absurd_sizes_are_refused_from_the_header(tmp_path, suffix, make):
    make(tmp_path / f"huge{suffix}")
    with pytest.raises(InputError, match=f"declares .*{SIDE} x {SIDE}.* the limit is"):
        read_picture(tmp_path / f"huge{suffix}")


def test_a_missing_file_points_to_a_near_one(tmp_path):
    (tmp_path / "blurred.png").touch()
    with pytest.raises(InputError, match=r"Did you mean 'blurred\.png'"):
        read_picture(tmp_path / "blured.png")
