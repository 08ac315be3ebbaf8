"""The papers' variants of their methods, and the two theorems that they measure."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh

from benchmarks.paper_grid import matrix_of
from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Fraction, Lq
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.modalities.phantoms import steps
from nqrestore.operators.base import Identity
from nqrestore.operators.differences import Gradient
from nqrestore.operators.wavelets import Wavelets
from nqrestore.solvers.published.catalog import HalfQuadraticParameters, IrpamParameters
from nqrestore.solvers.published.half_quadratic import majorant, smoothings_at
from nqrestore.solvers.published.irpam import Alternation, final_penalty
from nqrestore.solvers.published.line_search import armijo, goldstein
from nqrestore.solvers.published.normal import NormalEquations
from nqrestore.solvers.published.terms import terms_of
from nqrestore.solvers.starts import tikhonov
from tests.solvers.published.dense import SHAPE, make_problem, run


def test_the_half_quadratic_iteration_converges_at_the_linear_rate_of_theorem_3_6():
    weight, beta = 0.05, 1e-3
    problem = make_problem(weight=weight, isotropic=False)
    terms, images = terms_of(problem), [np.zeros(SHAPE)]
    equations, values = NormalEquations(terms[0].operator), []
    for _ in range(120):
        tangent = majorant(terms, images[-1], [0, beta])
        images.append(images[-1] - equations.solve(tangent.hessian, tangent.gradient, 1e-6, 200))
        values.append(tangent.value)

    k, d = (matrix_of(f.forward, SHAPE) for f in (problem.operator, terms[1].operator))
    sizes = np.sqrt((d @ images[-1].ravel()) ** 2 + beta)
    hessian, majorising = (k.T @ k + weight * d.T * w @ d for w in (beta / sizes**3, 1 / sizes))
    rate = 1 - eigh(hessian, majorising, eigvals_only=True)[0]
    moves, falls = np.linalg.norm(np.diff(images, axis=0).reshape(120, -1), axis=1), np.diff(values)
    assert 0.5 < rate < 1
    # The theorem allows the image the root of the rate; it attains the rate itself.
    assert moves[61] / moves[60] == pytest.approx(rate, abs=0.02)
    assert (falls[11:30] / falls[10:29] <= rate).all()


def test_no_edge_is_lower_than_the_gap_of_theorem_1_1():
    """Moving a region of n samples must not lower the energy, so n + weight * phi''(edge) >= 0."""
    weight, concavity, size = 0.02, 100, 48
    potential, gradient = Fraction(concavity), Gradient((1, size), isotropic=False)
    # Of the two sides of an edge, one has at most half the samples.
    gap = ((2 * weight * concavity**2 / (size / 2)) ** (1 / 3) - 1) / concavity

    def edges(term):
        found = []
        for seed in range(3):
            data = np.linspace(0, 1, size) + 0.05 * np.random.default_rng(seed).normal(
                size=(1, size)
            )
            problem = Problem(Identity(data.shape), data, Lp(2), (term,))
            image = run("gnc-interior-point", problem, data, stages=3, tolerance=1e-7).image
            found.extend(np.abs(np.diff(image[0])))
        return np.array([height for height in found if height > 1e-5])

    assert gap > 0.01
    assert edges(Regularizer(weight, potential, gradient)).min() > gap
    assert edges(Regularizer(0.05, Lq(1), gradient)).min() < gap


@pytest.mark.parametrize(
    "variant",
    [{"image_step": "linearized"}, {"image_proximal": 1}],
    ids=["linearized", "proximal"],
)
def test_irpams_variants_descend_to_the_same_minimiser_by_other_steps(variant):
    problem = make_problem("signal", weight=0.05)
    held = {"penalty": 20, "growth": 1, "tolerance": 1e-7, "log": True}
    exact, other = run("irpam", problem, **held), run("irpam", problem, **held, **variant)
    np.testing.assert_allclose(other.image, exact.image, atol=1e-4)
    assert other.history[0].surrogate > exact.history[0].surrogate
    assert (np.diff([row.surrogate for row in other.history]) <= 1e-14).all()


def test_irpams_error_bound_sets_a_penalty_that_keeps_it():
    problem, parameters = make_problem("signal"), IrpamParameters(split_error=0.01)
    method = Alternation(problem, problem.data, parameters)
    penalty = final_penalty(method.parts, parameters)
    assert 0.02 * penalty == pytest.approx(2 * np.sum(problem.data**2) / 0.01)
    method.tighten(penalty)
    image, (_, split), _ = method.alternate(method.iterate)
    assert 0 < np.sum((method.parts[1].term.residual(image) - split) ** 2) < 0.01


def test_each_half_quadratic_term_has_its_own_smoothing():
    problem = make_problem(p=1)
    wavelets = Regularizer(0.01, Lq(1), Wavelets(SHAPE, "db2"))
    terms = terms_of(replace(problem, regularizers=(*problem.regularizers, wavelets)))

    def second_stage(**given):
        return smoothings_at(1, terms, HalfQuadraticParameters(smoothing=1e-2, **given))

    assert second_stage() == pytest.approx([1e-6, 1e-3, 1e-3])
    own = second_stage(fidelity_smoothing=0.5, wavelet_smoothing=1e-4)
    assert own == pytest.approx([0.05, 1e-3, 1e-5])


def test_the_line_searches_meet_their_conditions_on_a_parabola():
    def fall(length):
        return length**2 / 20 - length

    assert armijo(fall, -1, 0.1, first=64) == 16
    assert all(5 <= goldstein(fall, -1, first) <= 15 for first in (0.01, 1, 1000))


@pytest.mark.parametrize("search", ["armijo", "goldstein"])
def test_a_line_search_reaches_the_fixed_steps_result_from_a_poor_length(search):
    data = steps(40)[np.newaxis] + 0.05 * np.random.default_rng(0).normal(size=(1, 40))
    term = Regularizer(0.5, Fraction(2), Gradient(data.shape))
    problem = Problem(Identity(data.shape), data, Lp(1), (term,))
    settings = {"stages": 1, "final_growth": 1.05, "log": True}
    plain = run("gnc-splitting", problem, data, **settings).history
    searched = run(
        "gnc-splitting", problem, data, line_search=search, step=1.99, **settings
    ).history
    unsearched = run(
        "gnc-splitting", problem, data, step=1.99, max_iterations=1, **settings
    ).history
    assert searched[-1].energy == pytest.approx(plain[-1].energy, rel=0.02)
    assert searched[0].change < 0.8 * unsearched[0].change


def test_the_tikhonov_start_solves_its_normal_equations():
    problem = make_problem()
    k, d = (matrix_of(f.forward, SHAPE) for f in (problem.operator, Gradient(SHAPE)))
    weight = np.mean(problem.operator.spectrum(problem.operator.basis()).values)
    expected = np.linalg.solve(k.T @ k + weight * d.T @ d, k.T @ problem.data.ravel())
    np.testing.assert_allclose(
        tikhonov(problem.operator, problem.data).ravel(), expected, atol=1e-3
    )
