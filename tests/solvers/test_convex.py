"""At default settings, convex problems reach CVXPY's minimum of an independently built energy."""

import cvxpy as cp
import numpy as np
import pytest
import pywt
from scipy import ndimage, signal, sparse

import nqrestore
from nqrestore.modalities.phantoms import shepp_logan
from nqrestore.operators.differences import Gradient

SHAPE = (16, 20)
RANDOM = np.random.default_rng(0)
CLEAN = shepp_logan(20)[2:-2] * 0.7 + np.linspace(0.05, 0.25, 20)
LOPSIDED = np.array([[1.0, 2, 0, 0], [0, 3, 2, 1], [0, 0, 1, 2]]) / 12
SYMMETRIC = np.outer([1, 2, 1], [1, 2, 1]) / 16
MISSING = RANDOM.random(SHAPE) < 0.4
MIXING = RANDOM.standard_normal((150, CLEAN.size)) / 10


def matrix_of(function, shape=SHAPE):
    units = np.eye(np.prod(shape))
    return sparse.csr_array(np.array([function(u.reshape(shape)).ravel() for u in units]).T)


def differences(shape=SHAPE, periodic=False):
    end = [0 if periodic else -1]
    return [
        matrix_of(lambda u, a=axis: np.diff(u, axis=a, append=u.take(end, a)), shape)
        for axis in range(len(shape))
    ]


def total_variation(u, parts, isotropic=True):
    stacked = cp.vstack([part @ u for part in parts])
    return cp.sum(cp.norm(stacked, 2, axis=0)) if isotropic else cp.sum(cp.abs(stacked))


def blur(psf, mode):
    boundary = {"wrap": "periodic", "reflect": "reflect"}[mode]
    settings = {"kind": "blur", "psf": psf, "boundary": boundary}
    return settings, matrix_of(lambda u: ndimage.convolve(u, psf, mode=mode)), SHAPE


IDENTITY = {"kind": "identity"}, sparse.eye_array(CLEAN.size), SHAPE
DEGRADATIONS = {
    "identity": IDENTITY,
    "periodic": blur(LOPSIDED, "wrap"),
    "reflect, by DCT": blur(SYMMETRIC, "reflect"),
    "reflect, by CG": blur(LOPSIDED, "reflect"),
    "unknown border": (
        {"kind": "blur", "psf": 5 * LOPSIDED},
        matrix_of(lambda u: signal.convolve2d(u, LOPSIDED, "valid")),
        (14, 17),
    ),
    "mask": (
        {"kind": "mask", "missing": MISSING},
        sparse.diags_array(1.0 - MISSING.ravel()),
        SHAPE,
    ),
    "blocks": (
        {"kind": "downsample", "factor": 2},
        matrix_of(lambda u: u.reshape(8, 2, 10, 2).mean(axis=(1, 3))),
        (8, 10),
    ),
    "points": (
        {"kind": "downsample", "factor": 2, "psf": "point"},
        matrix_of(lambda u: u[::2, ::2]),
        (8, 10),
    ),
    "matrix": ({"kind": "matrix", "matrix": MIXING, "shape": SHAPE}, MIXING, (150,)),
}
FIDELITIES = {
    "l2": ("l2", lambda r, y: cp.sum_squares(r - y) / 2),
    "l1": ("l1", lambda r, y: cp.norm1(r - y)),
    "lp": ({"kind": "lp", "p": 1.5}, lambda r, y: cp.sum(cp.abs(r - y) ** 1.5) / 1.5),
    "poisson": ("poisson", lambda r, y: cp.sum(cp.kl_div(np.maximum(y, 0), r))),
}


def check(degradation, regularizer, penalty, fidelity="l2", bounds=None, **settings):
    described, matrix, data_shape = degradation
    kind, distance = FIDELITIES[fidelity]
    noise = 0.03 * np.random.default_rng(1).standard_normal(CLEAN.size)
    data = matrix @ CLEAN.ravel() + noise[: matrix.shape[0]] * (abs(matrix).sum(axis=1) > 0)
    u = cp.Variable(CLEAN.size)
    energy = distance(matrix @ u, data) + penalty(u)
    limits = [u >= bounds[0], u <= bounds[1]] if bounds else []
    minimum = cp.Problem(cp.Minimize(energy), limits).solve(cp.CLARABEL)

    config = {"input": data.reshape(data_shape), "degradation": described, "scale": 1}
    result = nqrestore.run(
        config, regularizer=regularizer, fidelity=kind, bounds=bounds, **settings
    )
    assert result.converged
    assert result.history[-1].energy == pytest.approx(minimum, rel=1e-3)
    if result.image.shape == SHAPE:
        u.value = result.image.ravel().astype(float)
        assert result.history[-1].energy == pytest.approx(energy.value, rel=2e-5)
    return result


@pytest.mark.parametrize(("fidelity", "weight"), [("l2", 0.002), ("l2", 0.05), ("l1", 0.2)])
@pytest.mark.parametrize("name", DEGRADATIONS)
def test_tv(name, fidelity, weight):
    parts, term = differences(periodic=name == "periodic"), {"kind": "tv", "weight": weight}
    check(DEGRADATIONS[name], term, lambda u: weight * total_variation(u, parts), fidelity)


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("algorithm", ["admm", "primal-dual"])
def test_denoising_within_bounds(algorithm, isotropic):
    result = check(
        IDENTITY,
        {"kind": "tv", "weight": 0.04, "isotropic": isotropic},
        lambda u: 0.04 * total_variation(u, differences(), isotropic),
        bounds=(0.15, 0.6),
        algorithm=algorithm,
    )
    assert (result.image.min(), result.image.max()) == pytest.approx((0.15, 0.6))


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("fidelity", ["lp", "poisson"])
def test_other_fidelities(fidelity, precision):
    result = check(
        DEGRADATIONS["reflect, by DCT"],
        {"kind": "tv", "weight": 0.02},
        lambda u: 0.02 * total_variation(u, differences()),
        fidelity,
        bounds=(0, 2),
        precision=precision,
    )
    assert result.image.dtype == precision


def wavelet_matrix():
    return matrix_of(lambda u: pywt.coeffs_to_array(pywt.wavedecn(u, "db2", "periodization", 2))[0])


def smooth(u, power):
    return sum(cp.sum(cp.abs(part @ u) ** power) for part in differences()) / power


@pytest.mark.parametrize(
    ("regularizer", "penalty"),
    [
        ({"kind": "tikhonov", "weight": 0.1}, lambda u: 0.1 * smooth(u, 2)),
        (
            {"kind": "tvq", "q": 1.5, "isotropic": False, "weight": 0.02},
            lambda u: 0.02 * smooth(u, 1.5),
        ),
        ({"kind": "tv", "transform": "identity", "weight": 0.01}, lambda u: 0.01 * cp.norm1(u)),
        (
            {"kind": "tv", "transform": "laplacian", "weight": 0.003},
            lambda u: 0.003 * cp.norm1(matrix_of(ndimage.laplace) @ u),
        ),
        (
            [
                {"kind": "tv", "weight": 0.004},
                {"kind": "lq-wavelet", "q": 1, "wavelet": "db2", "levels": 2, "weight": 0.006},
            ],
            lambda u: (
                0.004 * total_variation(u, differences()) + 0.006 * cp.norm1(wavelet_matrix() @ u)
            ),
        ),
    ],
    ids=["tikhonov", "q above 1", "identity", "laplacian", "tv and wavelets"],
)
@pytest.mark.parametrize("name", ["reflect, by DCT", "unknown border"])
def test_other_regularizers(name, regularizer, penalty):
    check(DEGRADATIONS[name], regularizer, penalty)


@pytest.mark.parametrize("algorithm", ["admm", "primal-dual"])
def test_colour_channels_share_their_edges_in_a_stack_with_thick_slices(algorithm):
    shape, spacing = (3, 5, 6), (2.0, 1.0, 1.0)
    data = np.random.default_rng(2).random((*shape, 3))
    u = cp.Variable((np.prod(shape), 3))
    parts = [part @ u / step for part, step in zip(differences(shape), spacing, strict=True)]
    variation = cp.sum(cp.norm(cp.hstack(parts), 2, axis=1))
    energy = cp.sum_squares(u - data.reshape(-1, 3)) / 2 + 0.1 * variation
    minimum = cp.Problem(cp.Minimize(energy)).solve(cp.CLARABEL)

    settings = {"regularizer": "tv", "weight": 0.1, "scale": 1, "algorithm": algorithm}
    result = nqrestore.denoise(data, axes="zyxc", pixel_size=spacing, **settings)
    u.value = result.image.reshape(-1, 3).astype(float)
    assert energy.value == pytest.approx(minimum, rel=1e-3)
    assert result.history[-1].energy == pytest.approx(energy.value, rel=2e-5)


@pytest.mark.parametrize("shape", [(601, 450), (1, 9), (9, 1)])
@pytest.mark.parametrize(
    ("algorithm", "boundary"), [("primal-dual", None), ("admm", None), ("admm", "periodic")]
)
def test_the_fused_kernels_for_grey_pictures_match_the_general_ones(
    algorithm, boundary, shape, monkeypatch
):
    config = {
        "input": np.random.default_rng(3).random(shape),
        "degradation": {"kind": "blur", "psf": "point", "boundary": boundary} if boundary else {},
        "regularizer": {"kind": "tv" if algorithm == "primal-dual" else "tvq", "weight": 0.1},
        "algorithm": {"kind": algorithm, "max_iterations": 6},
        "log": False,
    }
    fused = nqrestore.run(config).image
    monkeypatch.setattr(Gradient, "is_plain", False)
    difference = np.abs(fused - nqrestore.run(config).image)
    # Rounding can tip a pixel into or out of a flattened region.
    assert difference.max() < 4e-3 and difference.mean() < 1e-6
