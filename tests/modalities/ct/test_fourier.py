"""The Fourier projector and its solver, against exact chords, the ray projector and plain ADMM."""

import numpy as np
import pytest

import nqrestore
from nqrestore.kernels.compiled import set_threads
from nqrestore.modalities.ct.operators.backprojection import Backprojection
from nqrestore.modalities.ct.operators.fourier import FourierRadon, covering
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from tests.modalities.ct.lopsided import chords, error, evenly, noisy, picture

ANGLES = np.array([0, 45, 90, 135, 180, 270, -13.7, 44.99, 200.1, 721.0, 0])


@pytest.mark.parametrize("shape", [(17, 17), (40, 9), (2, 35)])
def test_the_adjoint_is_exact(shape):
    operator = FourierRadon(Geometry(ANGLES, 31, 11.3), Grid(shape, 0.5))
    image, data = (noisy(np.zeros(each), 1) for each in (operator.image_shape, operator.data_shape))
    expected = np.vdot(image, operator.adjoint(data))
    assert np.vdot(operator.forward(image), data) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("size", [127, 128])
def test_it_agrees_with_chords_and_with_traced_rays(size):
    geometry, grid, image = Geometry(ANGLES, 170, 80.25), Grid((size, size)), picture(size)[None]
    found = FourierRadon(geometry, grid).forward(image)
    assert error(found, chords(geometry, size)) < 0.01
    assert error(found, Radon(geometry, grid).forward(image)) < 0.003


def test_the_norm_of_a_column_agrees_with_a_random_probe():
    operator, single = FourierRadon(evenly(40, 140), Grid((96, 96))), np.dtype(np.float32)
    probed = Radon.column_norm(operator, single)
    assert operator.column_norm(single) == pytest.approx(probed, rel=0.03)


def test_gridding_returns_the_true_attenuation():
    geometry, grid = evenly(150, 96, center=46.2), Grid((96, 96))
    found = Backprojection(geometry, grid, FourierRadon)(chords(geometry, 96))[0]
    assert error(found, picture(96)) < 0.07
    assert found[picture(96) == 0.5].mean() == pytest.approx(0.5, rel=0.01)


def test_the_toeplitz_form_is_the_normal_operator_on_any_threads():
    grid = Grid((150, 131))
    operator = FourierRadon(covering(evenly(200, 120, center=50.3), grid)[0], grid)
    image, results = noisy(np.zeros(operator.image_shape), 1).astype(np.float32), []
    for count in (1, 3):
        set_threads(count)
        results.append(operator.adjoint(operator.forward(image)))
    set_threads(None)
    assert operator.is_convolution
    assert error(operator.normal(image), results[0]) < 1e-3
    assert error(*results) < 1e-6


@pytest.mark.parametrize(
    ("views", "settings"),
    [
        (70, {}),
        (30, {"count_weights": True}),
        (30, {"row_coupling": 0.7}),
        (30, {"regularizer": {"kind": "concave", "potential": "log", "concavity": 1}}),
    ],
    ids=["toeplitz", "weighted", "slab", "concave"],
)
def test_the_newton_solver_finds_the_minimum_that_admm_does(views, settings):
    rows = np.array([0.05, 0.06, 0.04][: 3 if "row_coupling" in settings else 1])
    data = noisy(chords(evenly(views, 48), 48)[:, None] * rows[:, None], 0.02)
    job = {"projector": "fourier", "weight": 3, "center": 23.5, "log": False, **settings}
    fast = nqrestore.ct(data, algorithm={"tolerance": 2e-5}, **job)
    plain = nqrestore.ct(data, algorithm={"kind": "admm", "stages": 3, "tolerance": 2e-4}, **job)
    assert error(fast.image, plain.image) < 0.02


def test_a_large_slice_starts_from_coarser_ones_and_keeps_its_texture():
    grid = Grid((321, 321))
    disc = np.hypot(grid.x, grid.y[:, None]) < 140
    grain = np.sin(grid.x / 1.3) * np.sin(grid.y[:, None] / 1.7) * disc
    sinogram = Radon(evenly(160, 321), grid).forward((disc + 0.3 * grain)[None])
    result = nqrestore.ct(noisy(sinogram, 2))
    assert result.config.degradation.projector == "fourier"
    assert "fine texture" in result.reason
    assert np.vdot(result.image - disc, grain) / np.vdot(grain, grain) > 0.15
    assert result.history[-1].iteration < 25
