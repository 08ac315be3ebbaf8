"""The default solver on nonconvex energies, and the driver around it."""

import numpy as np
import pytest
from scipy import ndimage

import nqrestore
from nqrestore.energy.fidelities import Lp
from nqrestore.errors import DivergenceError
from nqrestore.modalities.phantoms import circles, steps
from nqrestore.operators.base import Identity
from nqrestore.solvers.driver import Interrupted, Monitor, drive

PSF = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
CLEAN = circles(48)
NOISE = np.random.default_rng(0).standard_normal(CLEAN.shape)
BLURRED = ndimage.convolve(CLEAN, PSF) + 0.03 * NOISE
TERMS = {
    "tvq": ({"kind": "tvq", "q": 0.5, "weight": 0.004}, lambda t: 2 * np.sqrt(t)),
    "potts": ({"kind": "potts", "weight": 0.004}, lambda t: t > 0),
    "fraction": (
        {"kind": "concave", "concavity": 5, "weight": 0.01},
        lambda t: 5 * t / (1 + 5 * t),
    ),
    "log": (
        {"kind": "concave", "potential": "log", "concavity": 9, "weight": 0.005},
        lambda t: np.log(1 + 9 * t),
    ),
    "exponential": (
        {"kind": "concave", "potential": "exponential", "concavity": 4, "weight": 0.01},
        lambda t: 1 - np.exp(-4 * t),
    ),
    "power": (
        {"kind": "concave", "potential": "power", "q": 0.4, "offset": 0.01, "weight": 0.01},
        lambda t: (t + 0.01) ** 0.4 - 0.01**0.4,
    ),
}


def deblur(data=BLURRED, **settings):
    return nqrestore.deblur(data, PSF, "reflect", **{"scale": 1, "refit": False} | settings)


def energy(image, name):
    term, potential = TERMS[name]
    image = image.astype(float)
    jumps = np.hypot(*(np.diff(image, axis=a, append=image.take([-1], a)) for a in (0, 1)))
    misfit = np.sum((ndimage.convolve(image, PSF) - BLURRED) ** 2) / 2
    return misfit + term["weight"] * np.sum(potential(jumps))


def error(image):
    return np.sqrt(np.mean((image - CLEAN) ** 2))


@pytest.fixture(scope="module")
def best_tv():
    images = [deblur(regularizer="tv", weight=w).image for w in np.geomspace(0.002, 0.05, 8)]
    return min(images, key=error)


@pytest.mark.parametrize("name", TERMS)
def test_the_logged_energy_is_the_true_one_and_lower_than_at_tv(name, best_tv):
    result = deblur(regularizer=TERMS[name][0])
    last = result.history[-1]
    assert result.converged
    assert last.energy == pytest.approx(energy(result.image, name), rel=1e-4)
    assert last.energy == pytest.approx(last.fidelity + last.regularizer)
    assert last.energy < energy(best_tv, name)
    assert last.energy < 1.05 * energy(CLEAN, name)
    assert error(result.image) < error(best_tv)


def test_every_start_leads_to_nearly_one_energy():
    starts = ["observed", "flat", "random", "least-squares", np.rot90(BLURRED)]
    energies = [deblur(regularizer=TERMS["tvq"][0], init=s).history[-1].energy for s in starts]
    assert np.ptp(energies) < 0.01 * min(energies)


def test_potts_matches_the_exact_optimum_of_a_signal():
    signal, weight = steps(120) + 0.05 * NOISE.ravel()[:120], 0.03
    best = [-weight]
    for end in range(1, 121):
        splits = (best[i] + weight + np.var(signal[i:end]) * (end - i) / 2 for i in range(end))
        best.append(min(splits))
    result = nqrestore.denoise(signal, regularizer="potts", weight=weight, scale=1)
    assert result.history[-1].energy == pytest.approx(best[-1], rel=1e-3)


@pytest.mark.parametrize("fidelity", ["l2", "l1"])
def test_refitting_restores_the_contrast(fidelity):
    data = CLEAN + 0.02 * NOISE
    if fidelity == "l1":
        data = np.where(np.abs(NOISE.T) > 2.2, 3.0, data)
    term = {"kind": "tvq", "isotropic": False, "weight": 0.15 if fidelity == "l2" else 0.4}
    plain, refitted = (
        nqrestore.denoise(data, regularizer=term, fidelity=fidelity, scale=1, refit=refit).image
        for refit in (False, True)
    )
    inner = ndimage.binary_erosion(CLEAN == 1, iterations=2)
    honest = data[CLEAN == 1][data[CLEAN == 1] < 2].mean()
    assert np.ptp(refitted[inner]) == 0
    assert abs(refitted[inner].mean() - honest) < min(5e-4, abs(plain[inner].mean() - honest))


def test_a_low_limit_still_reaches_the_last_stage_and_says_that_it_did_not_converge():
    algorithm = {"kind": "admm", "max_iterations": 30, "stages": 4, "tolerance": 1e-7}
    result = deblur(regularizer=TERMS["tvq"][0], algorithm=algorithm)
    assert not result.converged
    assert [row.iteration for row in result.history] == list(range(1, 31))
    assert sorted({row.stage for row in result.history}) == [0, 1, 2, 3, 4]


def test_watching_does_not_change_the_image():
    watched = deblur(regularizer=TERMS["tvq"][0], reference=CLEAN)
    assert np.array_equal(watched.image, deblur(regularizer=TERMS["tvq"][0], log=False).image)
    assert watched.history[-1].psnr == pytest.approx(-20 * np.log10(error(watched.image)))


def run_custom(solver, monitor=None):
    ones = np.ones((1, 4), np.float32)
    problem = nqrestore.Problem(Identity(ones.shape), ones, Lp(2), ())
    algorithm = nqrestore.Algorithm("custom", "", solver)
    return drive(algorithm, nqrestore.Parameters(), problem, ones, monitor or Monitor())


def test_a_diverging_solver_is_reported():
    def solver(problem, image, parameters):
        while True:
            image = image * 1e10
            yield nqrestore.Step(image)

    with pytest.raises(DivergenceError, match="'custom' diverged at iteration"):
        run_custom(solver)


def test_an_interruption_carries_the_iterate():
    def solver(problem, image, parameters):
        yield nqrestore.Step(3 * image)
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        run_custom(solver)
    assert caught.value.solution.image.tolist() == [[3, 3, 3, 3]]
    assert caught.value.solution.history[-1].energy == 8
