"""Potentials and fidelities against their formulas, and each prox against a global search."""

import numpy as np
import pytest
from scipy import special

from nqrestore.energy.fidelities import Lp, Poisson
from nqrestore.energy.potentials import Exponential, Fraction, Jump, Log, Lq, Power

FORMULAS = {
    **{Lq(q): lambda t, q=q: t**q / q for q in (0.1, 0.5, 0.9, 1, 1.05, 1.5, 2)},
    **{Fraction(a): lambda t, a=a: a * t / (1 + a * t) for a in (0.5, 30)},
    **{Log(a): lambda t, a=a: np.log(1 + a * t) for a in (0.5, 30)},
    **{Exponential(a): lambda t, a=a: 1 - np.exp(-a * t) for a in (0.5, 30)},
    **{Power(0.3, e): lambda t, e=e: (t + e) ** 0.3 - e**0.3 for e in (1e-3, 1)},
    Jump(): lambda t: 1.0 * (t > 0),
}
STEPS = [1e-4, 0.03, 1, 40]


@pytest.mark.parametrize("potential", FORMULAS, ids=str)
def test_value_and_derivatives(potential):
    t, h = np.geomspace(1e-2, 10, 30), 1e-6
    np.testing.assert_allclose(potential.value(t), FORMULAS[potential](t))
    assert potential.value(np.zeros(1)) == 0
    for function, derivative in [
        (potential.value, potential.slope),
        (potential.slope, potential.curvature),
    ]:
        numeric = (function(t + h) - function(t - h)) / (2 * h)
        np.testing.assert_allclose(derivative(t), numeric, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("potential", FORMULAS, ids=str)
def test_prox_is_the_global_minimum(potential, step):
    t = np.concatenate([[0], np.geomspace(1e-3, 60, 80)])

    def cost(x):
        return step * FORMULAS[potential](x) + (x - t) ** 2 / 2

    grid = np.linspace(0, 1, 3001)[:, None] * t
    assert np.all(cost(potential.prox(t, step)) <= cost(grid).min(axis=0) + 1e-10)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    "fidelity", [Lp(0.5), Lp(1), Lp(1.4), Lp(2), Poisson(), Poisson(0.2)], ids=str
)
def test_fidelity_prox_is_the_global_minimum(fidelity, step):
    point, data = (a.ravel() for a in np.meshgrid(np.linspace(-2, 4, 13), [0, 0.5, 3]))

    def cost(v):
        return step * fidelity.terms(v, data) + (v - point) ** 2 / 2

    grid = np.linspace(-2, 4, 6001)[:, None]
    assert np.all(cost(fidelity.prox(point, data, step)) <= cost(grid).min(axis=0) + 1e-9)


def test_poisson_is_the_kullback_leibler_divergence():
    mean, counts = np.array([0.3, 2.0, 5.0]), np.array([0.0, 1.0, 7.0])
    assert Poisson().value(mean, counts) == pytest.approx(special.kl_div(counts, mean).sum())


def test_a_complex_residual_shrinks_along_its_direction():
    moved = Lp(1).prox(np.array([4 + 4j]), np.array([1 + 0j]), 2.5)
    np.testing.assert_allclose(moved, [2.5 + 2j])
