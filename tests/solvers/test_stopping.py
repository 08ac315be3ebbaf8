"""A run says "converged" only near the minimum, and otherwise says how it stopped."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import nqrestore
from benchmarks.paper_grid import minimum
from nqrestore.config.loader import load_config
from nqrestore.energy.potentials import Lq
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.published.catalog import PUBLISHED
from nqrestore.solvers.stationarity import measure_gap
from nqrestore.solvers.stop import Stop
from tests.solvers.published.dense import make_problem, run

NAMES = ["admm", *(algorithm.name for algorithm in PUBLISHED)]


@cache
def solved(name, weight):
    problem = make_problem(name, weight=weight, isotropic=False)
    return problem, minimum(problem)


def excess(solution, lowest):
    return solution.history[-1].energy / lowest - 1


@pytest.mark.parametrize("weight", [1e-6, 1e-3, 1])
@pytest.mark.parametrize("algorithm", NAMES)
def test_the_defaults_converge_over_six_decades_of_weight(algorithm, weight):
    problem, lowest = solved("downsample", weight)
    solution = run(algorithm, problem)
    assert solution.converged
    assert excess(solution, lowest) < 0.005


@pytest.mark.parametrize("algorithm", NAMES[1:])
def test_the_defaults_follow_the_scale_of_the_data(algorithm):
    problem, lowest = solved("downsample", 1e-3)
    term = replace(problem.regularizers[0], weight=1e-7)
    small = replace(problem, data=1e-4 * problem.data, regularizers=(term,), contrast=1e-4)
    solution = run(algorithm, small)
    assert solution.converged
    assert excess(solution, 1e-8 * lowest) < 0.005


@pytest.mark.parametrize(
    ("algorithm", "parameters", "stop"),
    [
        ("gnc-splitting", {"penalty": 0.1}, "finished"),
        ("smoothing-newton", {"cg_steps": 1, "stage_iterations": 1}, "finished"),
        ("half-quadratic", {"cg_steps": 1, "stage_iterations": 1, "smoothing": 1e-9}, "finished"),
        ("irpam", {"penalty": 1e6, "tolerance": 0.01}, "settled"),
        ("admm", {"penalty": 1, "tolerance": 0.01}, "settled"),
        ("admm", {"max_iterations": 3}, "limit"),
        ("direct", {}, "finished"),
    ],
)
def test_a_run_that_ends_far_from_the_minimum_says_how_it_ended(algorithm, parameters, stop):
    problem, lowest = solved("matrix", 1e-6)
    solution = run(algorithm, problem, problem.operator.adjoint(problem.data), **parameters)
    assert excess(solution, lowest) > 0.005
    assert solution.stop == stop


@pytest.mark.parametrize("p", [1, 2])
def test_admm_fills_in_missing_pixels_under_a_tiny_weight(p):
    problem = make_problem("mask", p, weight=1e-5)
    solution = run("admm", problem)
    assert solution.converged
    assert excess(solution, minimum(problem)) < 0.005


def test_gnc_splitting_enforces_bounds_that_cost_far_more_than_the_regularizer():
    problem = make_problem(weight=1e-6, bounds=(0.2, 0.8))
    solution = run("gnc-splitting", problem, max_iterations=2000)
    assert solution.converged
    assert excess(solution, minimum(problem)) < 0.005


def test_the_filtered_solver_reaches_least_squares_under_a_tiny_weight():
    problem = make_problem("radon", weight=1e-4)
    solution = run("filtered-primal-dual", problem)
    assert solution.converged
    assert excess(solution, minimum(problem)) < 0.005


@pytest.mark.parametrize(
    ("fidelity", "weight", "precision"),
    [("l1", 1e-4, "float64"), ("l1", 0.01, "float32"), ("l2", 1e-6, "float32")],
)
def test_precision_is_double_only_where_rounding_would_outweigh_the_gap(
    fidelity, weight, precision
):
    result = nqrestore.denoise(np.eye(8), regularizer="tv", weight=weight, fidelity=fidelity)
    assert result.converged
    assert result.config.precision == precision


def test_the_gap_of_a_smooth_energy_needs_no_multipliers():
    problem = make_problem(potential=Lq(2))
    best = run("smoothing-newton", problem).image
    assert measure_gap(problem, best).total < 1e-3
    assert measure_gap(problem, 1.05 * best).total > 0.005


def test_the_summary_and_the_terminal_tell_how_a_run_stopped(command, folder):
    np.save("in.npy", np.random.default_rng(0).random((12, 12)))
    line = "denoise in.npy -o out.npy --regularizer tv --weight 0.1 --algorithm"
    assert "converged in" in command(f"{line} admm").output
    assert "finished in" in command(f"{line} direct").output
    summary = nqrestore.denoise("in.npy", algorithm="direct").summary
    assert (summary["converged"], summary["stop"]) == (False, "finished")
    assert Stop.CONVERGED.weaker(Stop.LIMIT).weaker(Stop.SETTLED) is Stop.LIMIT


@pytest.mark.parametrize("name", NAMES)
def test_stating_every_released_key_keeps_the_fixed_schedule(name):
    def read(given):
        return load_config({"input": "circles", "algorithm": given}).algorithm

    default = read(name)
    assert default.adaptive
    assert read(default.model_dump()) == default
    assert not read(default.model_dump(exclude={"adaptive"})).adaptive


def test_a_tolerance_from_the_tuning_is_stated_too():
    assert not Parameters().but(tolerance=1e-3).adaptive
    assert Parameters(adaptive=True).but(tolerance=1e-3).adaptive
