"""Estimating the error of a picture's restoration, on a sample of its windows."""

import numpy as np

from nqrestore.modalities.pictures.crops import Sample, sample
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.risk import HeldOut, Stein
from nqrestore.tuning.search import Risk, tune
from nqrestore.tuning.weights import first_guesses

# Frequencies that a PSF passes with less power than this count for no more.
_LEAST_POWER = 0.002


def stein(part: Sample, recipe: Recipe) -> Stein:
    observation, response = part.observation, None
    if observation.blurred:
        power = observation.operator.spectrum(observation.operator.basis()).values
        response = np.asarray(1 / (power + _LEAST_POWER), observation.data.dtype)
    return Stein(observation, recipe, part.emphasis, response)


def risk_for(observation: Pixels, recipe: Recipe) -> Risk:
    part = sample(observation)
    if recipe.has_outliers:
        return HeldOut(part.observation, recipe.seed, part.emphasis, robust=True)
    return stein(part, recipe)


def tuned(observation: Pixels, model: Recipe, reach: float = 10.0) -> Recipe:
    """The model with the open weights at which its estimated error is least."""
    # With no blur to soften it, the error has a sharp valley, which a parabola fits only nearby.
    step = 0.5 if observation.plain else 1.0
    guesses = first_guesses(observation, model)
    return tune(risk_for(observation, model), model, guesses, reach, step).recipe
