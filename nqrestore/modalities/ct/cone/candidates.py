"""The solver, the regularizer and the weight for a cone beam.

TV's weight is the one that best predicts views held out of a thin slab. Held-out views also reward
detail that fits the rays but not the voxels, so it has a floor that follows the views' roughness:
that of the usual ray, and what sharp edges add to it.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from nqrestore.config.schema import Config
from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.cone.observe import as_lines, observe_views
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import LEAST_NOISE, Recipe
from nqrestore.solvers.registry import FILTERED_PRIMAL_DUAL
from nqrestore.solvers.restore import restore
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.search import least_point
from nqrestore.tuning.tuner import Tuner
from nqrestore.tuning.weights import fidelity_curvature, like_tv

# Weights are in units of roughness * sqrt(views). These four were fitted on the tests' simulated
# casting, foam, tissue and ellipsoids, and on no measured scan.
_USUAL, _FLOOR, _EDGE_FLOOR, _OVER_HELD_OUT = 0.45, 0.2, 0.5, 1.2
_OCTAVES = 3
_HELD_OUT_EVERY, _FEWEST_VIEWS = 7, 8
# The rows at a slab's ends see voxels that few others do.
_END_ROWS = 2
_TRIAL = FILTERED_PRIMAL_DUAL.parameters(kind=FILTERED_PRIMAL_DUAL.name, max_iterations=15)


def with_default_solver(config: Config) -> Config:
    """Where it can take the model, the solver that is fastest and leanest on a volume."""
    plain = config.noise in ("auto", "gaussian") and not config.segment
    solver = FILTERED_PRIMAL_DUAL
    if config.algorithm.kind != "auto" or not plain or solver.objection(config.energy_model):
        return config
    # The solver's own limit allows for tiny weights, at which a volume would take days.
    given = {"max_iterations": 1000} | config.algorithm.model_dump(exclude_unset=True)
    return config.but(algorithm=solver.parameters(**given | {"kind": solver.name}))


class HeldOutViews:
    """The squared error with which TV predicts every seventh view from the others."""

    def __init__(self, observation: Observation, operator: ConeBeam, recipe: Recipe) -> None:
        data, weights = observation.data, observation.weights
        ranks = np.argsort(np.argsort(operator.geometry.angles))
        held = ranks % _HELD_OUT_EVERY == _HELD_OUT_EVERY // 2
        kept = None if weights is None else weights[~held]
        self._kept = observe_views(operator.views(~held), data[~held], weights=kept)
        self._operator, self._data = operator.views(held), data[held]
        self._weights = np.ones_like(self._data) if weights is None else weights[held].copy()
        if data.shape[2] > 3 * _END_ROWS:
            self._weights[..., :_END_ROWS] = self._weights[..., -_END_ROWS:] = 0
        self._share = math.sqrt(1 - held.mean())
        self._recipe = replace(
            recipe, fidelity=L2Fidelity(), parameters=_TRIAL, refit=False, init="auto"
        )

    def __call__(self, weight: float) -> float:
        """`weight` is the one for all views."""
        recipe = replace(self._recipe, terms=(TvTerm(weight=weight * self._share),))
        residual = self._operator.forward(restore(self._kept, recipe).image) - self._data
        return float(np.mean(self._weights * residual**2, dtype=np.float64))


class ConeTuner(Tuner[Observation]):
    def choose(self, observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
        operator, data = observation.operator, observation.data
        assert isinstance(operator, ConeBeam)
        roughness = max(recipe.noise_level, LEAST_NOISE * robust_span(data))
        unit = roughness * math.sqrt(len(data))
        edges = _EDGE_FLOOR * _edge_roughness(as_lines(data)) * math.sqrt(len(data))

        weight, why = math.hypot(_USUAL * unit, edges), "from the noise in the views"
        # A stated sigma sets the smoothing by itself.
        if len(data) >= _FEWEST_VIEWS and math.isclose(recipe.noise_level, observation.sigma or 0):
            risk = HeldOutViews(observation, operator, recipe)
            octaves, _ = least_point(lambda octaves: risk(weight * 2**octaves), _OCTAVES)
            weight = math.hypot(_OVER_HELD_OUT * weight * 2**octaves, _FLOOR * unit, edges)
            why = "from held-out views"
        weight *= fidelity_curvature(observation, replace(recipe, sigma=roughness * recipe.scale))
        return Choice(like_tv(recipe, weight, robust_span(observation.observed())), why)


def _edge_roughness(lines: Array) -> float:
    """By how much the root mean square of the roughness exceeds its median-based estimate.

    They agree for noise and for texture, but not for the few sharp edges of a plain object.
    """
    near = ndimage.maximum_filter1d(lines >= lines.mean() / 2, 9)[:, 2:-2]
    if not near.any():
        return 0.0
    squares = np.diff(lines, 4)[near] ** 2 / math.comb(8, 4)
    return max(math.sqrt(squares.mean()) - roughness_behind_object(lines), 0.0)
