"""Tiles give the picture that a whole solve gives, within the memory that was promised."""

import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import ndimage
from skimage import data

import nqrestore
from nqrestore.errors import InputWarning
from nqrestore.formats.registry import read_array
from nqrestore.modalities.budget import INTERPRETER_BYTES
from nqrestore.modalities.pictures.tiles import Tiler

SAMPLES = Path(__file__).parents[3] / "sample_data"
TV = {"regularizer": "tv", "sigma": 2, "log": False}


@pytest.fixture(scope="module")
def photo():
    return read_array(SAMPLES / "coffee_shaken.png")[:, :, 0].astype(np.float32)


@pytest.mark.parametrize("guard", [2, 9, 24])
@pytest.mark.parametrize("side", [1, 50, 121, 400])
@pytest.mark.parametrize("factor", [1, 3])
def test_shares_sum_to_one_and_the_side_repeats(guard, side, factor):
    tiler = Tiler((317, 90), (guard, guard + 3))
    total = np.zeros((317 * factor, 90 * factor))
    for tile in tiler.tiles(side):
        rows, columns = (span.finer(factor) for span in tile)
        total[rows.kept, columns.kept] += np.outer(rows.shares(), columns.shares())
    np.testing.assert_allclose(total, 1, atol=1e-6)
    assert tiler.tiles(max(tiler.tile_shape(side))) == tiler.tiles(side)


@pytest.mark.parametrize(
    ("task", "settings"),
    [
        (nqrestore.denoise, {"weight": 0.05}),
        (nqrestore.deblur, {"psf": "motion:11,30", "weight": 0.001}),
        (nqrestore.upscale, {"factor": 2, "weight": 0.003}),
    ],
)
def test_tiles_leave_no_seams(photo, task, settings):
    photo = photo[:180, :180] if task is nqrestore.deblur else photo[:125, :125]
    whole, tiled = (task(photo, **TV, **settings, tile=side) for side in ("whole", 100))
    assert tiled.config.tile < min(photo.shape)
    difference = np.abs(tiled.image - whole.image)
    # A seam would stand out along a whole row or column. The units are 8-bit levels.
    assert max(difference.mean(axis=0).max(), difference.mean(axis=1).max()) < 0.5


@pytest.mark.parametrize("psf", [None, np.eye(7) / 7])
def test_tiles_leave_no_seams_under_lq_nonlocal(psf):
    clean = data.rocket()[:110, 100:300].astype(float)
    noise = np.random.default_rng(0).standard_normal(clean.shape)
    if psf is None:
        task = partial(nqrestore.denoise, clean + 12 * noise)
    else:
        task = partial(nqrestore.deblur, ndimage.convolve(clean, psf[..., None]) + 3 * noise, psf)
    whole, tiled = (task(regularizer="lq-nonlocal", tile=side) for side in ("whole", 150))
    assert tiled.config.tile < 150
    # The tiles meet in a clear sky, around column 100. Their groups differ, as does their noise.
    errors = [(result.image - clean)[:, 88:112] for result in (whole, tiled)]
    assert np.abs(errors[1].mean(axis=0) - errors[0].mean(axis=0)).max() < 1
    steps = [np.diff(error, axis=1).std(axis=(0, 2)) for error in errors]
    assert steps[1] == pytest.approx(steps[0], rel=0.3, abs=0.1)


def test_a_stack_of_colour_volumes_is_tiled_on_every_axis():
    noise = np.random.default_rng(0).random((2, 42, 44, 41, 2), np.float32)
    stack = ndimage.gaussian_filter(noise, (0, 1, 1, 1, 0))
    settings = {**TV, "weight": 0.01, "axes": "tzyxc"}
    whole, tiled = (nqrestore.denoise(stack, **settings, tile=side).image for side in ("whole", 1))
    assert 0 < np.abs(tiled - whole).max() < 0.1 * np.abs(whole - stack).max()


def test_a_tile_with_no_known_pixel_is_filled_from_around_it():
    image = np.full((130, 400), 5.0)
    image[:, 60:340] = np.nan
    np.testing.assert_allclose(nqrestore.inpaint(image, **TV, weight=0.01, tile=1).image, 5, 1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"regularizer": "tvq", "fidelity": {"kind": "poisson", "gain": 1}},
        {"regularizer": {"kind": "tv", "transform": "sliding-dct"}},
        {"regularizer": "tv", "precision": "float64"},
    ],
)
def test_the_budget_holds_and_the_record_repeats(tmp_path, photo, settings):
    np.save(tmp_path / "in.npy", np.tile(photo, (2, 2)))
    settings = {**settings, "weight": 0.001, "sigma": 2, "algorithm": {"max_iterations": 3}}
    nqrestore.deblur(photo[:20, :20], "gaussian:1", **settings)  # Imports and compiles.
    budget, output = 18e6, tmp_path / "out.npy"
    tracemalloc.start()
    try:
        limit = int(INTERPRETER_BYTES + budget)
        nqrestore.deblur(
            tmp_path / "in.npy", "gaussian:1", **settings, max_memory=limit, output=output
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert budget / 4 < peak < budget
    first, record = np.load(output), tmp_path / "out.npy.run.yaml"
    assert yaml.safe_load(record.read_text())["tile"] < max(first.shape)
    np.testing.assert_array_equal(nqrestore.run(record).image, first)


def test_a_budget_that_cannot_be_met_is_reported(photo):
    with pytest.warns(InputWarning, match="even in the smallest tiles"):
        nqrestore.denoise(photo, **TV, weight=0.01, max_memory="100MB")
