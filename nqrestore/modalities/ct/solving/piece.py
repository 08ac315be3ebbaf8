"""Solving one slice or slab, by the fastest method that takes it."""

from dataclasses import replace

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, with_precision
from nqrestore.modalities.ct.operators.fourier import FourierRadon, covering
from nqrestore.modalities.ct.operators.stack import radon_of, with_radon
from nqrestore.modalities.ct.solving import newton
from nqrestore.modalities.ct.solving.levels import coarse_start
from nqrestore.solvers.driver import Monitor, Solution, drive
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import ADMM, AdmmParameters
from nqrestore.solvers.restore import build_problem, restore, with_algorithm

# The detector's ends see air if their mean is below this share of the darkest ray.
_AIR = 0.002


def solve_piece(
    observation: Observation, recipe: Recipe, start: Array | None, monitor: Monitor
) -> Solution:
    parameters = with_algorithm(recipe, observation)[1].parameters
    is_default = (
        isinstance(parameters, AdmmParameters) and parameters.penalty == parameters.stages == "auto"
    )
    own_start = start is None and recipe.init not in ("auto", "observed")
    if not is_default or own_start or recipe.refit not in (False, "auto"):
        return restore(observation, recipe, start, monitor)
    problem = build_problem(observation, recipe)
    if not newton.can_solve(problem):
        return restore(observation, recipe, start, monitor)
    start = coarse_start(problem) if start is None else with_precision(start, problem.dtype)
    return drive(replace(ADMM, solver=newton.solve), parameters, _with_air(problem), start, monitor)


def _with_air(problem: Problem) -> Problem:
    """With more views than pixels across, K'K is quicker as a convolution than by projecting.

    It is one if the rays weigh the same and reach every pixel, so the detector is widened with air.
    """
    radon, data = radon_of(problem.operator), problem.data
    if problem.weights is not None or radon.data_shape[0] < max(radon.grid.shape):
        return problem
    if np.abs(data[..., [0, -1]].mean(axis=-2)).max() > _AIR * data.max():
        return problem
    geometry, before = covering(radon.geometry, radon.grid)
    wide = np.zeros((*data.shape[:-1], geometry.detectors), data.dtype)
    wide[..., before : before + data.shape[-1]] = data
    operator = with_radon(problem.operator, FourierRadon(geometry, radon.grid))
    return replace(problem, operator=operator, data=wide)
