"""Estimates of a recipe's error from the data alone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nqrestore.energy.build import build_potential
from nqrestore.energy.noise_model import NoiseModel
from nqrestore.energy.settings import PoissonFidelity
from nqrestore.kernels.arrays import Array, dot, mixed
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import Observation, known_samples
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import restore, with_algorithm
from nqrestore.tuning.noise.spectrum import correlated
from nqrestore.tuning.weights import working_noise

# The finite difference's step, over the noise. It adds to the noise, so a small one is truer,
# but only a larger one makes a nonconvex result jump as noise does.
_CONVEX_STEP, _CONCAVE_STEP = 0.08, 0.25
_HELD_SHARE = 0.1
_PARTS = 16
_CONVEX_TRIAL = Parameters(max_iterations=100, tolerance=1e-3)
_CONCAVE_TRIAL = Parameters(max_iterations=200, tolerance=3e-4)


def _is_convex(recipe: Recipe) -> bool:
    return all(build_potential(term).convex for term in recipe.terms)


def trial(
    observation: Observation, recipe: Recipe, start: Array | None = None, effort: float = 1.0
) -> Array:
    """The recipe's image from the default solver, with a share of its usual iterations.

    Only a convex trial takes up `start`: any other would depend on it, as the final solve cannot.
    """
    recipe = with_algorithm(recipe, observation)[1]
    convex = _is_convex(recipe)
    parameters = _CONVEX_TRIAL if convex else _CONCAVE_TRIAL
    parameters = parameters.but(max_iterations=round(effort * parameters.max_iterations))
    quick = replace(recipe, parameters=parameters, init="auto")
    return restore(observation, quick, start if convex else None).image


class Error(NamedTuple):
    """An estimate of a mean squared error, up to a constant."""

    #: The estimate on each of some equal parts of the data, which shows how sure their mean is.
    parts: Array
    #: The share of it that is noise which passed into the result, where that is known.
    noise: float = 0.0
    #: How far it would move if the noise's level were off by as much as it may be.
    sensitivity: float = 0.0

    @classmethod
    def of(cls, terms: Array, total: float, noise: float = 0.0) -> "Error":
        """From a term for each sample, whose sum over `total` is the estimate."""
        places = terms.reshape(len(terms), -1).sum(axis=0, dtype=np.float64)
        sums = np.array([part.sum() for part in np.array_split(places, _PARTS)])
        return cls(_PARTS * sums / (total or 1), noise)

    @property
    def value(self) -> float:
        return float(self.parts.mean())


class Stein:
    """Stein's unbiased risk estimate (SURE), by one random probe.

    The error of the prediction K u is the residual plus twice the covariance of the prediction
    with the noise, and a second solve on perturbed data measures that covariance. A `response`
    in the operator's basis weighs both, which can bring them nearer to the error of the image.
    """

    def __init__(
        self,
        observation: Observation,
        recipe: Recipe,
        importance: Array | float = 1.0,
        response: Array | None = None,
        effort: float = 1.0,
    ) -> None:
        data = observation.data
        variance: Array | float = working_noise(observation, recipe) ** 2
        if isinstance(recipe.fidelity, PoissonFidelity):
            counted = np.maximum(data - recipe.fidelity.offset / recipe.scale, 0)
            variance = float(recipe.fidelity.gain) / recipe.scale * counted
        signs = np.random.default_rng([recipe.seed, 1]).choice([-1.0, 1.0], data.shape)
        noise = recipe.spectrum or NoiseModel()
        # The more the noise is correlated, the less sure is its variance.
        self._level_error = max(1 - noise.finest_level / noise.leading_level, 0)
        if noise.spectrum:
            levels = np.divide(noise.spectrum, noise.leading_level)
            signs = mixed(
                np.transpose(noise.channels or np.eye(len(data))),
                correlated(signs, levels),
            )
        # Weights are inverse variances, and the error is measured under them.
        weights = np.broadcast_to(
            1 if observation.weights is None else observation.weights, data.shape
        )
        variance = variance / np.where(weights > 0, weights, 1)
        if observation.censored is not None:
            weights = weights * ~observation.censored
        # The probe turns with the data, so that a negated input gets the same weight.
        probe = (math.copysign(1, data.sum()) * signs * np.sqrt(variance)).astype(data.dtype)

        self._observation, self._probe, self._effort = observation, probe, effort
        self._counted = np.sqrt(importance * weights).astype(data.dtype)
        self._response = response
        self._weighed_probe = self._weigh(self._counted * probe)
        self._starts: tuple[Array | None, Array | None] = (None, None)

    def __call__(self, recipe: Recipe) -> float:
        return self.error(recipe).value

    def error(self, recipe: Recipe) -> Error:
        operator, data = self._observation.operator, self._observation.data
        step = _CONVEX_STEP if _is_convex(recipe) else _CONCAVE_STEP
        perturbed = replace(self._observation, data=data + step * self._probe)
        image = trial(self._observation, recipe, self._starts[0], self._effort)
        moved = trial(perturbed, recipe, self._starts[1], self._effort)
        if _is_convex(recipe):
            self._starts = image, moved
        residual = self._counted * (operator.forward(image) - data)
        response = self._counted * operator.forward(moved - image) / step
        terms = residual * self._weigh(residual) + 2 * response * self._weighed_probe
        error = Error.of(terms, data.size, dot(response, self._weigh(response)) / data.size)
        covariance = 2 * dot(response, self._weighed_probe) / data.size
        return error._replace(sensitivity=self._level_error * covariance)

    def _weigh(self, values: Array) -> Array:
        if self._response is None:
            return values
        filtered = self._observation.operator.basis().filter(values, self._response)
        return filtered[tuple(map(slice, values.shape))]


class HeldOut:
    """The mean error in predicting samples that the solver was not shown.

    A `robust` error is absolute rather than squared, for data with outliers.
    """

    def __init__(
        self,
        observation: Observation,
        seed: int,
        importance: Array | float = 1.0,
        *,
        robust: bool = False,
        effort: float = 1.0,
    ) -> None:
        data, known = observation.data, known_samples(observation)
        counted = known & (np.asarray(importance) > 0)
        units = counted.any(axis=observation.joint_axes, keepdims=True)
        places = np.random.default_rng([seed, 2]).permutation(np.flatnonzero(units))
        held = np.zeros(units.shape, bool)
        held.flat[places[: min(math.ceil(_HELD_SHARE * places.size), places.size - 1)]] = True

        weights = known if observation.weights is None else observation.weights * known
        kept = (weights * ~held).astype(data.real.dtype)
        self._shown, self._operator = observation.showing(kept), observation.operator
        self._data, self._counted, self._robust = data, importance * weights * held, robust
        self._effort = effort
        self._image: Array | None = None

    def __call__(self, recipe: Recipe) -> float:
        return self.error(recipe).value

    def error(self, recipe: Recipe) -> Error:
        self._image = trial(self._shown, recipe, self._image, self._effort)
        errors = np.abs(self._operator.forward(self._image) - self._data)
        terms = self._counted * (errors if self._robust else errors**2)
        return Error.of(terms, float(self._counted.sum()))
