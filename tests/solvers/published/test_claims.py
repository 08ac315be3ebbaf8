"""What each paper claims for its method, checked against dense algebra and worked examples."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag

from benchmarks.paper_grid import matrix_of
from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Fraction, Log, Lq, Power
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.modalities.matrix.operator import Matrix
from nqrestore.modalities.phantoms import steps
from nqrestore.operators.base import Identity
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.linear import conjugate_gradients
from nqrestore.solvers.published.constraints import Cone, SignedParts
from nqrestore.solvers.published.gnc_interior_point import constraints_of, reduced_system
from nqrestore.solvers.published.multigrid import Multigrid
from nqrestore.solvers.published.normal import NormalEquations
from nqrestore.solvers.published.smoothing_newton import HuberTerm
from nqrestore.solvers.published.terms import Graduation, terms_of
from tests.solvers.published.dense import SHAPE, make_problem, run

GNC = ["gnc-interior-point", "gnc-splitting"]


def matrices(problem):
    transform = problem.regularizers[0].transform
    return matrix_of(problem.operator.forward, SHAPE), matrix_of(transform.forward, SHAPE)


def solve_exactly(problem, blocks, force):
    return NormalEquations(problem.operator).solve(blocks, force, 1e-13, 2000)


def surrogates(solution, stage=0):
    values = np.array([row.surrogate for row in solution.history if row.stage >= stage])
    assert len(values) > 20
    assert values[-1] < values[0]
    return values


@pytest.mark.parametrize("r", [0, 0.5, 1])
def test_the_newton_direction_descends_and_solves_the_papers_dense_system(r):
    q, alpha, gamma, random = 0.75, 0.02, 0.3, np.random.default_rng(2)
    problem, u = make_problem(weight=alpha, potential=Lq(q)), random.random(SHAPE)
    p = random.standard_normal((2, u.size))
    terms = [HuberTerm(term, u, gamma) for term in terms_of(problem)]
    terms[1].dual = alpha * p.reshape(2, *SHAPE[1:])
    gradient = sum(term.term.operator.adjoint(term.multiplier()) for term in terms)
    direction = solve_exactly(problem, [term.hessian(r, 0) for term in terms], -gradient)

    k, nabla = matrices(problem)
    du = (nabla @ u.ravel()).reshape(2, -1)
    m = np.maximum(np.hypot(*du), gamma)
    active = m > gamma
    assert 0.2 < active.mean() < 0.9
    feasible = m ** (q - 1) * p / np.maximum(m ** (q - 1), np.hypot(*p))
    outer = np.block([[np.diag(active * m**-q * a * b) for b in du] for a in feasible])
    c = np.eye(2 * u.size) - r * (outer + outer.T) / 2
    diffusivity = np.diag(np.tile(m ** (q - 2), 2))
    hessian = k.T @ k + alpha * nabla.T @ diffusivity @ c @ nabla
    slope = (
        k.T @ (k @ u.ravel() - problem.data.ravel()) + alpha * nabla.T @ diffusivity @ du.ravel()
    )

    assert np.linalg.eigvalsh(hessian).min() > 0
    np.testing.assert_allclose(direction.ravel(), np.linalg.solve(hessian, -slope), atol=1e-8)
    assert slope @ direction.ravel() < 0

    def objective(image):
        return sum(term.value(term.term.residual(image)) for term in terms)

    rise = (objective(u + 1e-7 * direction) - objective(u - 1e-7 * direction)) / 2e-7
    assert rise == pytest.approx(slope @ direction.ravel(), rel=1e-5)


def test_the_dual_variable_makes_newton_faster_than_lagged_diffusivity():
    problem = make_problem(weight=0.05)
    fixed = {"smoothing": 1e-3, "final_smoothing": 1, "gradient_tolerance": 1e-4}
    newton, lagged = (
        run("smoothing-newton", problem, curvature=r, stage_iterations=150, **fixed) for r in (1, 0)
    )
    assert 3 * newton.history[-1].iteration < lagged.history[-1].iteration


def test_armijo_steps_never_raise_the_smoothed_objective():
    problem = make_problem(potential=Lq(0.5))
    history = run("smoothing-newton", problem, log=True, adaptive=False).history
    pairs = [(a, b) for a, b in pairwise(history) if a.stage == b.stage]
    assert len(pairs) > 20
    assert all(b.surrogate <= a.surrogate + 1e-14 for a, b in pairs)


@pytest.mark.parametrize("p", [2, 1])
def test_the_interior_point_step_solves_the_unreduced_system(p):
    beta, alpha, epsilon, aim, random = 0.1, 2.0, 0.6, 0.01, np.random.default_rng(3)
    problem = make_problem("matrix", p, beta, Fraction(alpha), isotropic=False, bounds=(0, np.inf))
    u, terms = random.random(SHAPE) + 0.1, terms_of(problem)
    *parts, bound = constraints = constraints_of(problem, terms)
    for constraint in constraints:
        constraint.centre(u, 0.1)
        constraint.primal, constraint.dual = random.uniform(0.1, 1, (2, *constraint.primal.shape))
    bound.primal = u
    image_step = solve_exactly(
        problem, *reduced_system(terms, constraints, u, Graduation(epsilon), aim)
    )
    recovered = [constraint.recover(image_step) for constraint in (bound, *parts)]

    # The paper's y is the image, then under l1 the residual's two parts, then v+ and v-.
    y = np.concatenate([each.primal.ravel() for each in (bound, *parts)])
    s = np.concatenate([each.dual.ravel() for each in (bound, *parts)])
    (h, d), g = matrices(problem), problem.data.ravel()
    rows = [(d, np.zeros(len(d)))] if p == 2 else [(h, g), (d, np.zeros(len(d)))]
    signs = block_diag(*(np.kron([-1, 1], np.eye(len(matrix))) for matrix, _ in rows))
    b = np.hstack([np.vstack([matrix for matrix, _ in rows]), signs])
    m, slope = np.zeros((len(y), len(y))), np.ones(len(y))
    m[: u.size, : u.size] = h.T @ h if p == 2 else 0
    slope[: u.size] = h.T @ (h @ u.ravel() - g) if p == 2 else 0
    slope[-2 * len(d) :] = beta * alpha / (1 + epsilon * alpha * y[-2 * len(d) :]) ** 2
    multipliers, none = random.standard_normal(len(b)), np.zeros_like(b)
    system = np.block(
        [
            [m, -b.T, -np.eye(len(y))],
            [b, np.zeros((len(b), len(b))), none],
            [np.diag(s), none.T, np.diag(y)],
        ]
    )
    targets = np.concatenate([target for _, target in rows])
    residual = np.concatenate([slope - b.T @ multipliers - s, b @ y - targets, y * s - aim])
    dense = np.linalg.solve(system, -residual)

    primal, dual = (
        np.concatenate([step.ravel() for step in side]) for side in zip(*recovered, strict=True)
    )
    np.testing.assert_allclose(primal, dense[: len(y)], atol=1e-8)
    np.testing.assert_allclose(dual, dense[-len(y) :], atol=1e-8)


def test_a_cone_of_one_number_takes_the_step_of_the_two_parts():
    random = np.random.default_rng(4)
    term, u = terms_of(make_problem(isotropic=False))[1], random.random(SHAPE)
    parts, cone = SignedParts(term), Cone(term)
    parts.centre(u, 0.01)
    parts.dual *= random.uniform(0.5, 2, parts.dual.shape)

    def turned(pair):
        return np.stack([pair[0] + pair[1], pair[0] - pair[1]])

    cone.primal, cone.dual = turned(parts.primal), turned(parts.dual) / 2
    forces = [each.eliminate(u, Graduation(1), 0.003)[1] for each in (parts, cone)]
    np.testing.assert_allclose(*forces, atol=1e-10)
    step = random.standard_normal(SHAPE)
    (primal, dual), theirs = parts.recover(step), cone.recover(step)
    np.testing.assert_allclose(theirs, [turned(primal), turned(dual) / 2], atol=1e-9)
    nearest = parts.boundary_rates(parts.primal, primal).max(axis=0)
    np.testing.assert_allclose(cone.boundary_rates(cone.primal, theirs[0]), nearest, atol=1e-6)


@pytest.mark.parametrize(("p", "q"), [(2, 0.5), (1, 1), (0.7, 0.3), (1.5, 2)])
def test_the_half_quadratic_objective_never_rises(p, q):
    problem = make_problem("mask", p, 0.1, Lq(q))
    settings = {"stage_iterations": 4, "cg_steps": 1, "gradient_tolerance": 0, "tolerance": 0}
    solution = run("half-quadratic", problem, log=True, final_smoothing=1e-8, **settings)
    # No step was turned down, so the descent is the majorant's doing.
    assert sum(row.stage < 3 for row in solution.history) == 12
    assert (np.diff([row.surrogate for row in solution.history]) <= 0).all()
    assert solution.history[-1].surrogate >= solution.history[-1].energy


@pytest.mark.parametrize("potential", [Lq(0.5), Lq(1), Log(3)], ids=str)
@pytest.mark.parametrize("name", ["open blur", "mask"])
def test_the_irpam_penalty_energy_never_rises_once_the_penalty_is_fixed(name, potential):
    problem = make_problem(name, potential=potential)
    settings = {"final_penalty": 100, "tolerance": 0, "max_iterations": 60, "cg_steps": 2}
    solution = run("irpam", problem, log=True, **settings)
    assert (np.diff(surrogates(solution, stage=1)) <= 1e-14).all()


@pytest.mark.parametrize("algorithm", GNC)
def test_graduated_nonconvexity_gives_one_energy_from_four_starts(algorithm):
    problem = make_problem(weight=0.03, potential=Fraction(3), isotropic=False)
    wrapping = replace(
        problem.regularizers[0], transform=Gradient(SHAPE, isotropic=False, periodic=True)
    )
    problem = replace(problem, regularizers=(wrapping,))
    least_squares = np.linalg.solve(matrices(problem)[0], problem.data.ravel()).reshape(SHAPE)
    starts = problem.data, np.full(SHAPE, 0.5), np.random.default_rng(5).random(SHAPE)
    energies = [
        run(algorithm, problem, s, stages=2).history[-1].energy for s in (*starts, least_squares)
    ]
    assert np.ptp(energies) < 2e-4 * min(energies)


def l1_problem(operator, data, weight, potential, transform):
    return Problem(operator, np.array([data]), Lp(1), (Regularizer(weight, potential, transform),))


@pytest.mark.parametrize("potential", [Fraction(4), Power(0.5, 0.1)], ids=str)
@pytest.mark.parametrize("algorithm", GNC)
def test_each_pixel_of_an_l1_concave_minimiser_fits_its_sample_or_is_flat(algorithm, potential):
    data = steps(60) + 0.1 * np.random.default_rng(6).standard_normal(60)
    problem = l1_problem(Identity((1, 60)), data, 0.35, potential, Gradient((1, 60)))
    u = run(algorithm, problem, problem.data, stages=5, tolerance=1e-6).image[0]
    fitted, level = np.abs(u - data) < 1e-3, np.abs(np.diff(u)) < 1e-3
    assert (fitted | np.append(level, False) | np.append(False, level)).all()
    assert fitted.any()
    assert not fitted.all()


@pytest.mark.parametrize("algorithm", GNC)
@pytest.mark.parametrize(("value", "weight"), [(0.3, 3), (-1.5, 3), (0.7, 0.8), (-4, 0.8), (4, 3)])
def test_the_scalar_example(algorithm, value, weight):
    """|u - v| + weight |u| / (1 + |u|) has no minimiser but 0 and v; 0 wins if |v| < weight - 1."""
    one = Identity((1, 1))
    problem = l1_problem(one, [float(value)], weight, Fraction(1), one)
    best = min(np.linspace(-5, 5, 101), key=lambda u: problem.energy(np.array([[u]])).total)
    assert best == pytest.approx(0 if abs(value) < weight - 1 else value)
    # Where both are minimisers, the convex stage decides for 0, even if v is the global one.
    reached = run(algorithm, problem, problem.data).image
    assert reached == pytest.approx(0 if weight > 1 else value, abs=1e-3)


@pytest.mark.parametrize(
    ("algorithm", "parameters"),
    [
        *((name, {"stages": 0}) for name in GNC),
        ("gnc-splitting", {}),
        ("gnc-interior-point", {"graduation": "blend", "first_slope": 0.1}),
    ],
)
def test_the_three_pixel_example(algorithm, parameters):
    ends = Matrix(np.array([[1.0, 0, 0], [0, 0, 1]]), (1, 3))
    problem = l1_problem(ends, [1.0, 3.0], 2, Fraction(1), Gradient((1, 3)))
    start = [1.0, 2, 3] if parameters == {} else [1.0, 0, 3]
    solution = run(algorithm, replace(problem, contrast=2), np.array([start]), **parameters)
    close = 2e-3 if "stages" in parameters else 5e-3
    assert solution.history[-1].energy == pytest.approx(4 / 3, abs=close)
    tied = [1, 1, 3], [1, 3, 3]
    assert any(np.allclose(solution.image[0], each, atol=close) for each in tied)


@pytest.mark.parametrize("algorithm", ["smoothing-newton", "irpam", "half-quadratic", *GNC])
def test_no_regularizer_leaves_least_squares(algorithm):
    problem = replace(make_problem("signal"), regularizers=())
    np.testing.assert_allclose(run(algorithm, problem).image, problem.data, atol=1e-6)


def test_multigrid_is_symmetric_and_copes_with_regions_tied_a_billion_times_tighter():
    random, shape = np.random.default_rng(7), (1, 48, 48)
    regions = np.hypot(*np.indices(shape[1:]) - 20.0)[np.newaxis] // 7
    links = np.stack([np.where(regions == np.roll(regions, -1, a), 1e6, 1e-3) for a in (1, 2)])
    gradient, cycle = Gradient(shape, periodic=True), Multigrid(np.ones(shape), links)
    a, b = random.standard_normal((2, *shape))
    assert np.vdot(a, cycle(b)) == pytest.approx(np.vdot(b, cycle(a)), rel=1e-6)

    def apply(u):
        return u + gradient.adjoint(links[:, 0] * gradient.forward(u))

    solution, _ = conjugate_gradients(apply, apply(regions), cycle, tolerance=0, max_steps=20)
    np.testing.assert_allclose(solution, regions, atol=1e-4)
