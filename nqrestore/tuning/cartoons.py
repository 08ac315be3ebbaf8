"""Telling whether an object is piecewise constant, and the model for one that is."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import ConcaveTerm, TvqTerm
from nqrestore.operators.arrays import Array, dot, magnitudes
from nqrestore.solvers.regions import FLATNESS, label_regions
from nqrestore.tuning.crops import crops
from nqrestore.tuning.recipe import Choice, Recipe, robust_span
from nqrestore.tuning.risk import trial
from nqrestore.tuning.weights import first_guesses, working_noise


def looks_flat(image: Array) -> bool:
    """Whether a convex reconstruction has its variation in few enough steps to be a cartoon."""
    axes = [axis for axis in range(1, image.ndim) if image.shape[axis] > 1]
    if not axes:
        return False
    steps = np.sort(np.concatenate([magnitudes(np.diff(image, axis=a)).ravel() for a in axes]))
    return bool(steps[: int(0.8 * steps.size)].sum() <= 0.15 * steps.sum())


def cartoon_recipe(observation: Observation, recipe: Recipe) -> Recipe | None:
    for term in (TvqTerm(q=0.5), ConcaveTerm()):
        candidate = replace(recipe, terms=(term,), refit=recipe.refit is not False)
        if candidate.admits():
            return first_guesses(observation, candidate)
    return None


def leftover(observation: Observation, recipe: Recipe, image: Array) -> float:
    from scipy import ndimage

    operator, data = observation.operator, observation.data
    known = np.broadcast_to(
        True if observation.weights is None else observation.weights > 0, data.shape
    )
    residual = (data - operator.forward(image)) * known
    if recipe.noise == "impulse":
        limit = 3 * np.median(np.abs(residual[known]))
        residual = np.clip(residual, -limit, limit)
    shuffled = np.zeros_like(residual)
    shuffled[known] = np.random.default_rng(recipe.seed).permutation(residual[known])

    def power(values: Array) -> float:
        pooled = ndimage.uniform_filter(operator.adjoint(values), (1, *[5] * (image.ndim - 1)))
        return dot(pooled, pooled)

    if dot(residual, residual) < 1e-6 * known.sum() * robust_span(data.real) ** 2:
        return 0.0
    return power(residual) / power(shuffled)


def try_cartoon(observation: Observation, recipe: Recipe) -> Choice | None:
    """The choice for a piecewise constant object; None if the data shows it to be anything else."""
    candidate = cartoon_recipe(observation, recipe)
    if candidate is None:
        return None
    for crop in crops(observation):
        image = trial(crop.observation, replace(candidate, refit=True))
        regions = label_regions(image, FLATNESS * robust_span(image)).max() + 1
        if regions > 0.02 * image[0].size + 10 or leftover(crop.observation, recipe, image) > 1.2:
            return None
    return Choice(candidate, "flat regions explain the data")
