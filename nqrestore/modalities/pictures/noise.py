"""The kind and the level of the noise in a picture."""

import math

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.holes import sigma_among_holes
from nqrestore.modalities.pictures.impulses import impulse_share, outliers
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.modalities.pictures.stopband import stopband_sigma
from nqrestore.solvers.observation import known_samples
from nqrestore.solvers.recipe import Noise, Recipe
from nqrestore.tuning.noise.patches import coarse_sigma, estimate_sigma, value_step
from nqrestore.tuning.noise.photons import fit_photons

_SWAMPED = 0.03


# Where no choice rests on the noise level, it is only reported, and this many patches will do.
_FEW_PATCHES = 2000


def kind_of_noise(observation: Pixels, recipe: Recipe) -> Noise:
    kind = recipe.fidelity.kind
    if kind == "l2" or recipe.parameters.kind == "direct":
        return "gaussian"
    if not any(recipe.open_weights):
        # A weight means nothing under another fidelity than the one that it was given for.
        if kind == "auto" and impulse_share(observation.data, _FEW_PATCHES // 2) > _SWAMPED:
            warn("The input seems to hold impulse noise. If it does, add --noise impulse.")
        return "gaussian"
    if impulse_share(observation.data) > 0:
        return "impulse"
    if (
        kind == "auto"
        and recipe.sigma == "auto"
        and fit_photons(observation.data, known_pixels(observation)).evident
    ):
        return "poisson"
    return "gaussian"


def known_pixels(observation: Pixels) -> Array | None:
    return None if observation.weights is None else known_samples(observation)


def measure_sigma(observation: Pixels, recipe: Recipe) -> float:
    data, known = observation.data, known_pixels(observation)
    if not any(recipe.open_weights):
        return estimate_sigma(data, known, _FEW_PATCHES)
    if recipe.has_outliers:
        known = ~outliers(data) if known is None else known & ~outliers(data)
    sigma = estimate_sigma(data, known)
    if observation.plain and known is None:
        return coarse_sigma(data, sigma)
    if observation.plain and known is not None:
        return sigma if recipe.has_outliers else sigma_among_holes(data, known, sigma)
    if observation.blurred:
        # A blurred picture has every shade between its plateaus, so steps come from rounding.
        step = value_step(data if known is None else data[known])
        if step < np.ptp(data) / 100:
            sigma = max(sigma, step / math.sqrt(12))
        if known is None:
            sigma = stopband_sigma(observation, sigma)
    return sigma
