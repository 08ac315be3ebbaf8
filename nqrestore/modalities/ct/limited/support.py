"""The outline as a constraint, where the data bear it out."""

from dataclasses import replace
from typing import cast

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.kernels.arrays import Array, norm
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.limited.outline import Outline, find_outline
from nqrestore.modalities.ct.observe import coarsened, coarsening
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.rule import rule_weight
from nqrestore.solvers.driver import drive
from nqrestore.solvers.observation import scaled
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import ADMM, AdmmParameters
from nqrestore.solvers.restore import build_problem

_SIDE, _VIEWS = 96, 32
_PARAMETERS = AdmmParameters(kind="admm", max_iterations=60, tolerance=1e-3)
# The outline may raise the residual by this factor.
_MOST_RISE = 1.25
# Pixels beyond the outline that stay free, for an edge that the detector blurs.
_SLACK = 1.0


def confined(problem: Problem, inside: Array) -> Problem:
    """The problem with an upper bound of 0 outside. The default solver takes one for each pixel."""
    low, high = problem.bounds or (-np.inf, np.inf)
    lows, highs = (np.where(inside, end, 0).astype(problem.dtype) for end in (low, high))
    return replace(problem, bounds=cast("tuple[float, float]", (lows, highs)))


def inside_of(outline: Outline | None, radon: Radon) -> Array:
    if outline is None:
        return np.ones(radon.grid.shape, bool)
    return np.asarray(Outline(outline.reach + _SLACK).covers(radon.grid) > 0)


def checked_outline(radon: Radon, sinogram: Array) -> Outline | None:
    """None if there is none, or the object reaches beyond it: a corner may hide in the wedge."""
    if (outline := find_outline(radon.geometry, sinogram)) is None:
        return None
    pilot = coarsened(radon, sinogram, _SIDE, _VIEWS)
    pilot = scaled(pilot, robust_span(pilot.observed()), "float32")
    term = TvTerm(weight=rule_weight(pilot.data, roughness_behind_object(pilot.data)))
    free = build_problem(
        pilot, Recipe("radon", L2Fidelity(), (term,), _PARAMETERS, bounds=(0.0, None))
    )
    assert isinstance(pilot.operator, Radon)
    inside = inside_of(outline.binned(coarsening(radon, _SIDE)), pilot.operator)

    def residual(problem: Problem) -> float:
        image = drive(ADMM, _PARAMETERS, problem, pilot.observed()).image
        return norm(pilot.operator.forward(image) - pilot.data)

    return outline if residual(confined(free, inside)) <= _MOST_RISE * residual(free) else None
