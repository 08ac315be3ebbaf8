"""Depth, clipping, and outputs that are whole or absent."""

import errno
import warnings

import numpy as np
import pytest

from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.atomic import replacing
from nqrestore.formats.depth import in_units_of
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import check_writable, read_array, write_picture, write_planes

RAMP = np.linspace(0, 1, 256).reshape(16, 16)


def written(path, pixels, dtype=None):
    write_picture(path, Picture(pixels, "yx"), dtype)
    return read_array(path)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".h5"])
def test_clipping_is_counted(tmp_path, suffix):
    with pytest.warns(InputWarning, match=r"2 of 4 values \(50%\) were clipped"):
        stored = written(tmp_path / f"a{suffix}", np.array([[-3, -0.4, 7.6, 300]]), np.uint8)
    assert stored.tolist() == [[0, 0, 8, 255]]


@pytest.mark.filterwarnings("error")
def test_a_white_page_that_overshoots_slightly_is_written_quietly(tmp_path):
    page = 254 + np.random.default_rng(0).normal(0, 2, (40, 40))
    assert np.mean(written(tmp_path / "a.png", page, np.uint8) == 255) > 0.3


@pytest.mark.parametrize("suffix", [".tif", ".h5", ".npy"])
def test_clipping_of_planes_is_reported_once(tmp_path, suffix):
    template = Picture(np.zeros((3, 2, 2), np.uint8), "zyx")
    with pytest.warns(InputWarning, match="12 of 12") as caught:
        write_planes(tmp_path / f"a{suffix}", np.full((3, 2, 2), 300.0), template)
    assert len(caught) == 1


@pytest.mark.parametrize(("suffix", "dtype"), [(".npy", np.uint8), (".tif", np.float64)])
def test_floats_are_not_clipped(tmp_path, suffix, dtype):
    pixels = 1000 * RAMP - 300
    np.testing.assert_array_equal(written(tmp_path / f"a{suffix}", pixels, dtype), pixels)


@pytest.mark.filterwarnings("error")
def test_fractions_and_byte_levels_go_to_png_quietly(tmp_path):
    np.testing.assert_array_equal(written(tmp_path / "a.png", RAMP / 2), np.rint(RAMP / 2 * 65535))
    np.testing.assert_array_equal(written(tmp_path / "a.png", RAMP * 200), np.rint(RAMP * 200))


@pytest.mark.parametrize("pixels", [RAMP * 1e-5, RAMP * 1e7, RAMP * 40 - 20])
def test_other_floats_are_stretched_with_a_warning(tmp_path, pixels):
    with pytest.warns(InputWarning, match="rescaled to 0 to 65535"):
        np.testing.assert_array_equal(written(tmp_path / "a.png", pixels), np.rint(RAMP * 65535))


def test_depths_are_made_comparable_but_equal_units_are_left():
    levels = np.rint(255 * RAMP).astype(np.uint8)
    np.testing.assert_allclose(in_units_of(levels, RAMP), RAMP)
    np.testing.assert_allclose(in_units_of(levels * np.uint16(257), levels), levels)
    counts = levels.astype(np.uint16)
    assert in_units_of(counts, 255 * RAMP) is counts


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("earlier")
    with pytest.raises(InputError, match="Free some space"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_new_files_get_folders_and_ordinary_permissions(tmp_path):
    (tmp_path / "plain").touch()
    with replacing(tmp_path / "a" / "b") as temporary:
        temporary.write_text("whole")
    assert (tmp_path / "a" / "b").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize(
    ("name", "pixels", "cause"),
    [
        ("a.pgn", RAMP, "Did you mean"),
        ("a", RAMP, "no extension"),
        ("file/a.png", RAMP, "not a directory"),
        ("folder.png", RAMP, "a folder"),
        ("a" * 300 + ".png", RAMP, "too long"),
        ("a.png", RAMP * 1j, "no complex"),
        ("a.jpg", np.ones((3, 4, 5)), "one grey or RGB picture"),
        ("a.webp", np.ones((1, 20000)), "16383 pixels"),
    ],
)
def test_unwritable_outputs_are_found_early(tmp_path, name, pixels, cause):
    (tmp_path / "file").touch()
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / name, Picture(pixels, "zyx"[-pixels.ndim :]))
    check_writable(tmp_path / "new" / "a.png")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "folder.png"]


def test_a_handful_of_clipped_values_is_told_only_if_much_is_lost(tmp_path):
    pixels = np.full((64, 64), 100.0)
    pixels[0, :5] = 270
    with warnings.catch_warnings(action="error"):
        written(tmp_path / "a.png", pixels, np.uint8)
    pixels[0, 0] = 9000
    with pytest.warns(InputWarning, match="5 of 4,096"):
        written(tmp_path / "a.png", pixels, np.uint8)
