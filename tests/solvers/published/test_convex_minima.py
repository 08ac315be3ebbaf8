"""On convex problems every published algorithm reaches CVXPY's minimum."""

from dataclasses import replace
from functools import cache

import pytest

from benchmarks.paper_grid import minimum
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Regularizer
from nqrestore.operators.differences import Gradient, Laplacian, SecondDifference
from nqrestore.operators.wavelets import Wavelets
from tests.solvers.published.dense import SHAPE, make_problem, run

ALL = ["smoothing-newton", "irpam", "gnc-interior-point", "half-quadratic", "gnc-splitting"]
ROBUST = ALL[2:]
DEGRADATIONS = ["signal", "volume", "colour", "open blur", "mask", "downsample", "coils", "radon"]
# The two penalty methods take thousands of steps, and share their solve with the others.
CASES = [
    *((algorithm, name) for algorithm in (ALL[0], *ALL[2:4]) for name in DEGRADATIONS),
    *(("irpam", name) for name in ("signal", "volume", "fourier")),
    *(("gnc-splitting", name) for name in ("colour", "downsample", "coils")),
]


@cache
def solved(name, p, weight, isotropic):
    problem = make_problem(name, p, weight, isotropic=isotropic)
    return problem, minimum(problem)


def check(algorithm, problem, lowest, slack, **parameters):
    solution = run(algorithm, problem, **parameters)
    assert solution.converged
    assert lowest * (1 - 1e-6) <= solution.history[-1].energy <= lowest * (1 + slack)
    return solution.image


@pytest.mark.parametrize(("algorithm", "name"), CASES)
def test_l2_with_tv_at_the_defaults(algorithm, name):
    check(algorithm, *solved(name, 2, 0.02, algorithm != "gnc-interior-point"), slack=5e-3)


@pytest.mark.parametrize("name", ["blur", "mask", "fourier"])
@pytest.mark.parametrize("algorithm", ROBUST)
def test_l1_with_tv_at_the_defaults(algorithm, name):
    check(algorithm, *solved(name, 1, 0.3, algorithm != "gnc-interior-point"), slack=5e-3)


@pytest.mark.parametrize("algorithm", ALL)
def test_a_finer_tolerance_comes_closer(algorithm):
    problem, lowest = solved("signal", 2, 0.02, algorithm != "gnc-interior-point")
    check(algorithm, problem, lowest, 1e-4, tolerance=1e-7, max_iterations=50_000)


@pytest.mark.parametrize("algorithm", ALL)
def test_a_sum_of_regularizers(algorithm):
    terms = (
        Regularizer(0.004, Lq(1), SecondDifference(SHAPE, isotropic=False)),
        Regularizer(0.003, Lq(1), Laplacian(SHAPE)),
        Regularizer(0.01, Lq(1), Wavelets(SHAPE, "db2")),
        Regularizer(0.02, Lq(2), Gradient(SHAPE)),
        Regularizer(0, Lq(1), Gradient(SHAPE)),
    )
    problem = replace(make_problem("mask"), weights=None, regularizers=terms)
    check(algorithm, problem, minimum(problem), 5e-3)


@pytest.mark.parametrize("algorithm", ALL)
def test_a_quadratic_energy(algorithm):
    problem = make_problem("open blur", potential=Lq(2))
    check(algorithm, problem, minimum(problem), 1e-3)


@pytest.mark.parametrize(
    ("algorithm", "p"), [("smoothing-newton", 2), ("irpam", 2), ("half-quadratic", 1.5)]
)
def test_exponents_between_one_and_two(algorithm, p):
    problem = make_problem("mask", p, potential=Lq(1.5))
    check(algorithm, problem, minimum(problem), 5e-3)


@pytest.mark.parametrize(("p", "q"), [(2, 1), (1, 1), (2, 2)])
def test_the_interior_point_method_keeps_to_bounds(p, q):
    problem = make_problem(p=p, potential=Lq(q), isotropic=False, bounds=(0.2, 0.8))
    image = check("gnc-interior-point", problem, minimum(problem), 2e-4)
    assert (image.min(), image.max()) == pytest.approx((0.2, 0.8), abs=1e-3)
