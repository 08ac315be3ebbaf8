"""Estimates of a recipe's error from the data alone."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.degradations.pictures import fill_missing
from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import PoissonFidelity
from nqrestore.operators.arrays import Array, dot
from nqrestore.solvers.algorithm import Parameters
from nqrestore.tuning.crops import crops
from nqrestore.tuning.recipe import Recipe, restore, with_algorithm
from nqrestore.tuning.search import Risk
from nqrestore.tuning.weights import working_noise

# The probe's size over the noise's: large enough to make a nonconvex result jump, as noise does.
_NUDGE = 0.3
# Frequencies that a PSF passes with less power than this count for no more.
_LEAST_POWER = 0.002
_CONVEX_TRIAL = Parameters(max_iterations=100, tolerance=1e-3)
_CONCAVE_TRIAL = Parameters(max_iterations=200, tolerance=3e-4)


def trial(
    observation: Observation, recipe: Recipe, start: Array | None = None, effort: float = 1.0
) -> Array:
    """The recipe's image from the default solver, with a share of its usual iterations.

    Only a convex trial takes up `start`: any other would depend on it, as the final solve cannot.
    """
    recipe = with_algorithm(recipe, observation)[1]
    convex = all(build_potential(term).convex for term in recipe.terms)
    parameters = _CONVEX_TRIAL if convex else _CONCAVE_TRIAL
    parameters = parameters.but(max_iterations=round(effort * parameters.max_iterations))
    quick = replace(recipe, parameters=parameters, init="auto")
    return restore(observation, quick, start if convex else None).image


class Stein:
    """Stein's unbiased risk estimate (SURE) for a picture, by one random probe.

    The error of the prediction K u is the residual plus twice the covariance of the prediction
    with the noise, and a second solve on nudged data measures that covariance. Under blur, both
    are weighed by 1 / (|H|^2 + floor), which brings them nearer to the error of the image itself.
    """

    def __init__(self, observation: Observation, recipe: Recipe, effort: float = 1.0) -> None:
        self._observation, self._effort, data = observation, effort, observation.data
        variance: Array | float = working_noise(observation, recipe) ** 2
        if isinstance(recipe.fidelity, PoissonFidelity):
            counted = np.maximum(data - recipe.fidelity.offset / recipe.scale, 0)
            variance = float(recipe.fidelity.gain) / recipe.scale * counted
        signs = np.random.default_rng([recipe.seed, 1]).choice([-1.0, 1.0], data.shape)
        # The probe turns with the data, so that a negated input gets the same weight.
        probe = math.copysign(1, data.sum()) * signs * np.sqrt(variance)
        self._probe = self._known(probe.astype(data.dtype))
        self._nudged = replace(observation, data=data + _NUDGE * self._probe)
        self._response: Array | None = None
        if recipe.degradation == "blur":
            operator = observation.operator
            power = operator.spectrum(operator.basis()).values
            self._response = np.asarray(1 / (power + _LEAST_POWER), data.dtype)
        self.image: Array | None = None
        self._nudged_image: Array | None = None

    def __call__(self, recipe: Recipe) -> float:
        operator, data = self._observation.operator, self._observation.data
        self.image = trial(self._observation, recipe, self.image, self._effort)
        self._nudged_image = trial(self._nudged, recipe, self._nudged_image, self._effort)
        residual = self._known(operator.forward(self.image) - data)
        response = self._known(operator.forward(self._nudged_image - self.image)) / _NUDGE
        total = dot(residual, self._weigh(residual)) + 2 * dot(response, self._weigh(self._probe))
        return total / data.size

    def _known(self, values: Array) -> Array:
        weights = self._observation.weights
        return values if weights is None else values * (weights > 0)

    def _weigh(self, values: Array) -> Array:
        if self._response is None:
            return values
        filtered = self._observation.operator.basis().filter(values, self._response)
        return filtered[tuple(map(slice, values.shape))]


class HeldOut:
    """The error in predicting samples that the solver was not shown.

    `eligible` marks the samples that may be held out, and broadcasts over the data. A `robust`
    error is absolute rather than squared, for data with outliers.
    """

    def __init__(
        self,
        observation: Observation,
        seed: int,
        share: float = 0.1,
        eligible: Array | None = None,
        *,
        robust: bool = False,
    ) -> None:
        data, self._robust = observation.data, robust
        joint = {axis % data.ndim for axis in observation.joint_axes}
        if observation.window is not None:
            joint.add(0)
        weights = (
            np.ones(1, data.real.dtype) if observation.weights is None else observation.weights
        )
        allowed = np.broadcast_to(
            (weights > 0) & (True if eligible is None else eligible), data.shape
        )
        units = allowed.any(axis=tuple(joint), keepdims=True)
        places = np.random.default_rng([seed, 2]).permutation(np.flatnonzero(units))
        held = np.zeros(units.shape, bool)
        held.flat[places[: min(math.ceil(share * places.size), places.size - 1)]] = True

        self._data, self._counted = data, weights * (held & allowed)
        kept = np.ascontiguousarray(np.broadcast_to(weights * ~(held & allowed), data.shape))
        # The held-out values must not reach the solver through its starting image either.
        shown = data * (kept > 0) if observation.window is None else fill_missing(data, kept > 0)
        self.shown = replace(observation, data=shown, weights=kept)
        self.image: Array | None = None

    def __call__(self, recipe: Recipe) -> float:
        self.image = trial(self.shown, recipe, self.image)
        errors = np.abs(self.shown.operator.forward(self.image) - self._data)
        total = np.sum(self._counted * (errors if self._robust else errors**2), dtype=np.float64)
        return float(total) / self._data.size


def risk_for(
    observation: Observation, recipe: Recipe, *, held_out: bool = False, effort: float = 1.0
) -> Risk:
    """The estimate that suits the noise and the degradation, on crops of a large picture."""

    def on(part: Observation) -> Risk:
        if observation.window is None or recipe.has_outliers or held_out:
            return HeldOut(part, recipe.seed, robust=recipe.has_outliers)
        return Stein(part, recipe, effort)

    parts = [(crop.share, on(crop.observation)) for crop in crops(observation)]
    return lambda candidate: sum(share * risk(candidate) for share, risk in parts)
