"""Turning a problem with measured noise into one whose noise is uniform, and its solution back.

Data that is the image itself goes through a variance-stabilising transform, and its channels are
whitened. Behind any other operator that would not commute, so each sample is weighted by its
inverse variance instead.
"""

from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from nqrestore.energy.noise_model import LEADING_OCTAVE, NoiseModel
from nqrestore.kernels.arrays import Array, mixed
from nqrestore.operators.base import Identity
from nqrestore.solvers.observation import Observation, exact_samples, known_samples
from nqrestore.solvers.recipe import Recipe

Data = TypeVar("Data", bound=Observation)

# The points at which the transform is tabulated between two knots of the variance.
_STEPS = 24
# The side of the window over which the data is averaged to look its variance up.
_WINDOW = 5
# Uneven noise strays above its model here and there, and noise that is left costs more than detail
# that is lost; so it counts as up to this much stronger. Fitted on four fluorescence pictures.
_MARGIN = 0.15


class VarianceStabiliser:
    """The integral of 1 / sqrt(variance), which for photon noise is Anscombe's transform."""

    def __init__(self, brightness: Array, variance: Array) -> None:
        self._knots = brightness, variance
        places = np.linspace(0, len(brightness) - 1, _STEPS * (len(brightness) - 1) + 1)
        values = np.interp(places, range(len(brightness)), brightness)
        far = 1e6 * max(np.ptp(brightness), 1)
        self._values = np.r_[values[0] - far, values, values[-1] + far]
        middles = np.interp((self._values[1:] + self._values[:-1]) / 2, brightness, variance)
        stable = np.r_[0, np.cumsum(np.diff(self._values) / np.sqrt(middles))]
        self._stable = stable - stable[1] + values[0]

    def variance(self, image: Array) -> Array:
        return np.asarray(np.interp(image, *self._knots), image.dtype)

    def forward(self, image: Array) -> Array:
        return np.asarray(np.interp(image, self._values, self._stable), image.dtype)

    def inverse(self, image: Array) -> Array:
        return np.asarray(np.interp(image, self._stable, self._values), image.dtype)


class Stabilised(Generic[Data]):
    """A recipe's job with its noise model taken into the observation."""

    def __init__(self, observation: Data, recipe: Recipe) -> None:
        model = recipe.noise_model
        assert model is not None
        if model.spectrum and len(model.spectrum) != len(observation.data):
            model = model.but(channels=(), spectrum=model.spectrum[:1] * len(observation.data))
        self._given, self._outer = observation, recipe
        self._curve: VarianceStabiliser | None = None
        self._mixing = np.eye(len(observation.data))
        self._is_light = np.isrealobj(observation.data) and bool(observation.data.min() >= 0)
        self._varies = bool(model.variance) or recipe.fidelity.kind == "poisson"
        sigma = float(recipe.sigma) * model.leading_level * (1 + _MARGIN * model.unevenness)
        #: The two under which any solver, and any trial, can take the job as it is.
        self.observation = observation
        self.recipe = replace(recipe, sigma=sigma, noise_model=None, spectrum=model)
        if isinstance(observation.operator, Identity) and recipe.fidelity.kind == "l2":
            self._transform(model)
        else:
            self._weigh(model)

    def _transform(self, model: NoiseModel) -> None:
        if model.variance:
            knots = np.divide(model.brightness, self._outer.scale)
            self._curve = VarianceStabiliser(knots, np.array(model.variance))
            stable = tuple((self._curve.forward(knots) * self._outer.scale).tolist())
            self.recipe = replace(self.recipe, spectrum=model.but(brightness=stable))
        known = known_samples(self._given)
        if model.channels and (self._given.weights is None or (known == known[:1]).all()):
            levels = np.array(model.spectrum)[:, LEADING_OCTAVE, None]
            self._mixing = np.array(model.channels) * model.leading_level / levels
            relative = tuple(map(tuple, (model.spectrum / levels).tolist()))
            self.recipe = replace(self.recipe, spectrum=NoiseModel(spectrum=relative))
        if self._curve or model.channels:
            self.recipe = replace(self.recipe, bounds=None)
        self.observation = replace(self._given, data=self.forward(self._given.data))

    def _weigh(self, model: NoiseModel) -> None:
        from scipy import ndimage

        data, weights = self._given.data, self._given.weights
        if model.variance and self._outer.fidelity.kind == "l2":
            means = ndimage.uniform_filter(data, _WINDOW, axes=range(1, data.ndim))
            variance = np.interp(means * self._outer.scale, model.brightness, model.variance)
            weights = (1 if weights is None else weights) / variance
            self.observation = replace(self._given, weights=weights.astype(data.dtype))
        positive = replace(self.recipe, bounds=(0.0, None))
        if self._varies and self._is_light and self.recipe.bounds is None and positive.admits():
            self.recipe = positive

    def forward(self, image: Array) -> Array:
        return mixed(self._mixing, self._curve.forward(image) if self._curve else image)

    def back(self, image: Array) -> Array:
        """A stabilised solution in the data's own units, with the data's total light."""
        image = mixed(np.linalg.inv(self._mixing), image)
        if self._curve:
            image = self._unbiased(self._curve, image)
        low, high = self._outer.bounds or (0.0 if self._is_light else None, None)
        if self._varies and self._is_light:
            image = self._with_all_light(np.maximum(image, 0))
        if low is not None:
            image = np.maximum(image, low / self._outer.scale)
        return image if high is None else np.minimum(image, high / self._outer.scale)

    def _unbiased(self, curve: VarianceStabiliser, stable: Array) -> Array:
        """The inverse transform, which is convex and would lose light by Jensen's inequality.

        That loss is the mean of what its tangent misses, among pixels that are about as bright.
        """
        image = curve.inverse(stable)
        slopes = np.sqrt(curve.variance(image))
        missed = self._given.data - image - slopes * (curve.forward(self._given.data) - stable)
        places = (stable - stable.min()) / max(self.recipe.noise_level, np.ptp(stable) / 64, 1e-30)
        below, share = np.divmod(places.ravel(), 1)
        below, known = below.astype(np.intp), known_samples(self._given).ravel()
        count = int(below.max()) + 2

        def gathered(values: Array) -> Array:
            upper = np.bincount(below + 1, share * values, count)
            return upper + np.bincount(below, (1 - share) * values, count)

        biases = gathered(known * missed.ravel()) / (gathered(known) + 1e-6)
        return np.asarray(image + np.interp(places, range(count), biases), image.dtype)

    def _with_all_light(self, image: Array) -> Array:
        given = self._given
        counted = exact_samples(given)
        predicted = np.sum(given.operator.forward(image), dtype=np.float64, where=counted)
        measured = np.sum(given.data, dtype=np.float64, where=counted)
        return image * float(measured / predicted) if predicted > 0 else image
