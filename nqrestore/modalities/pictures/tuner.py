"""How a picture's noise is calibrated, and its model chosen."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.energy.noise_model import NoiseModel
from nqrestore.errors import warn
from nqrestore.formats.meaning import JpegBlocks
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.candidates import candidates, flat_model_for, with_patches
from nqrestore.modalities.pictures.crops import sample
from nqrestore.modalities.pictures.noise.impulses import impulse_share, outliers, without_impulses
from nqrestore.modalities.pictures.noise.measure import known_pixels, measure_noise, white_level
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.solvers.observation import known_samples
from nqrestore.solvers.recipe import Noise, Recipe
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.noise.patches import estimate_sigma
from nqrestore.tuning.noise.photons import PhotonNoise, fit_photons
from nqrestore.tuning.risk import HeldOut, Stein
from nqrestore.tuning.selection import Selection
from nqrestore.tuning.tuner import Tuner

# From this share of impulses, a job with a stated weight is told about them.
_MANY_IMPULSES = 0.03
# Where no choice rests on the noise level, it is only reported, and this many patches will do.
_FEW_PATCHES = 2000
# Frequencies that a PSF passes with less power than this count for no more in an estimated error.
# Fitted on blurred samples of scikit-image.
_LEAST_POWER = 0.002
# With more of its pixels missing than this, a picture's error lies mostly in the holes.
_HOLES = 0.05


class PictureTuner(Tuner[Pixels]):
    def __init__(self, jpeg: JpegBlocks | None = None) -> None:
        self._jpeg = jpeg

    def calibrate(self, observation: Pixels, recipe: Recipe, *, measure: bool = True) -> Recipe:
        automatic = any(recipe.open_weights) and recipe.parameters.kind != "direct"
        if not (measure and automatic and recipe.sigma == "auto"):
            return super().calibrate(observation, recipe)
        stated = recipe.noise
        if stated == "poisson" and recipe.fidelity.kind == "auto" and observation.plain:
            # Stabilised counts suit every regularizer, as their likelihood does not.
            resolved = replace(
                super().calibrate(observation, replace(recipe, noise="gaussian", sigma=0.0)),
                noise=stated,
            )
        else:
            resolved = super().calibrate(observation, replace(recipe, sigma=0.0))
        if resolved.fidelity.kind == "l2":
            shown = self.without_outliers(observation, resolved)
            sigma, model = measure_noise(
                shown, recipe.scale, self._jpeg, uniform=stated == "gaussian"
            )
            resolved = replace(resolved, sigma=sigma * recipe.scale)
        else:
            resolved, model = super().calibrate(observation, recipe), NoiseModel()
        if model and resolved.noise == "impulse":
            model = model.but(outliers=round(impulse_share(observation.data), 4))
        return replace(resolved, noise_model=model)

    def noise(self, observation: Pixels, recipe: Recipe) -> Noise:
        kind = recipe.fidelity.kind
        if kind == "l2" or recipe.parameters.kind == "direct":
            return "gaussian"
        if any(recipe.open_weights):
            return "impulse" if self.has_outliers(observation) else "gaussian"
        # A weight means nothing under another fidelity than the one that it was given for.
        if kind == "auto" and impulse_share(observation.data, _FEW_PATCHES // 2) > _MANY_IMPULSES:
            warn("The input seems to hold impulse noise. If it does, add --noise impulse.")
        return "gaussian"

    def has_outliers(self, observation: Pixels) -> bool:
        return impulse_share(observation.data) > 0

    def photons(self, observation: Pixels, offset: float | None) -> PhotonNoise:
        return fit_photons(observation.data, known_pixels(observation), offset)

    def sigma(self, observation: Pixels, recipe: Recipe) -> float:
        data, known = observation.data, known_pixels(observation)
        if not any(recipe.open_weights):
            return estimate_sigma(data, known, _FEW_PATCHES)
        if recipe.has_outliers:
            return estimate_sigma(
                data, ~outliers(data) if known is None else known & ~outliers(data)
            )
        return white_level(observation, known)

    def without_outliers(self, observation: Pixels, recipe: Recipe) -> Pixels:
        if recipe.noise != "impulse":
            return observation
        return without_impulses(observation, blurred=observation.blurred)

    def sample(self, observation: Pixels) -> Pixels:
        return sample(observation).observation

    def flat_model(self, observation: Pixels, recipe: Recipe) -> Recipe | None:
        return flat_model_for(observation, recipe)

    def with_patches(self, observation: Pixels, recipe: Recipe) -> Recipe:
        return with_patches(observation, recipe)

    def choose(self, observation: Pixels, recipe: Recipe, goal: Goal) -> Choice:
        drawn = sample(observation)
        part, response = drawn.observation, None
        importance = drawn.importance * _error_weights(part, recipe)
        if part.blurred:
            power = part.operator.spectrum(part.operator.basis()).values
            response = np.asarray(1 / (power + _LEAST_POWER), part.data.dtype)
        held_out = HeldOut(part, recipe.seed, importance, robust=recipe.has_outliers)
        risk = held_out if recipe.has_outliers else Stein(part, recipe, importance, response)
        # Stein's estimate sees only the samples that there are.
        unseen = part.coarse or (part.plain and 1 - known_samples(observation).mean() > _HOLES)
        # With no blur, the error has a sharp valley, which a parabola fits only nearby.
        step = 0.5 if part.plain else 1.0
        unknowns = math.prod(part.operator.image_shape)
        selection = Selection(risk, held_out if unseen else risk, unknowns, step, goal.progress)
        return selection.least_error(candidates(observation, part, recipe, goal))


def _error_weights(part: Pixels, recipe: Recipe) -> Array | float:
    """What turns a squared error in stabilised values into one in the data's own."""
    from scipy import ndimage

    model = recipe.spectrum
    if not (model and model.variance and part.plain and recipe.fidelity.kind == "l2"):
        return 1.0
    means = ndimage.uniform_filter(part.data, 5, axes=range(1, part.data.ndim)) * recipe.scale
    return np.asarray(np.interp(means, model.brightness, model.variance), part.data.dtype)
