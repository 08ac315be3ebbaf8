"""The model for a piecewise constant object, and telling whether the data is of one.

The refit of the edges merges the regions that a small weight leaves to noise, but cannot bring back
one that a large weight lost. So the weight errs on the small side, and needs no search.
"""

import math
from dataclasses import replace

import numpy as np

from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import (
    AutoTerm,
    ConcaveTerm,
    LocalTerm,
    PottsTerm,
    Term,
    TvqTerm,
)
from nqrestore.kernels.statistics import robust_span
from nqrestore.sections import Auto
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import LEAST_NOISE, Recipe, is_noisy
from nqrestore.tuning.choice import Choice
from nqrestore.tuning.flatness import NOISE_ALONE, Fit, fit_regions
from nqrestore.tuning.risk import HeldOut
from nqrestore.tuning.search import tune
from nqrestore.tuning.weights import first_guesses, mean_gain, working_noise

_CONCAVE_TERMS = (PottsTerm(), TvqTerm(q=0.5), ConcaveTerm(concavity=10))
FLAT = "flat regions explain the data"
# Weights over their first guesses.
_MEASURED_FACTOR = 2.5
# What a first fit may leave, over what noise would.
_MOST_RESIDUAL_RATIO = 2.0


def flat_model(recipe: Recipe, *, potts: bool, isotropic: bool | Auto = False) -> Recipe | None:
    """The most concave regularizer that the algorithm takes, with an open weight."""
    for term in _CONCAVE_TERMS[0 if potts else 1 :]:
        candidate = replace(recipe, terms=(term.but(isotropic=isotropic),))
        if candidate.admits():
            return candidate
    return None


def try_cartoon(observation: Observation, recipe: Recipe) -> Choice | None:
    """The choice for a piecewise constant object; None if the data shows it to be anything else.

    A named regularizer keeps its place, if it gives flat regions.
    """
    if isinstance(recipe.terms[0], AutoTerm):
        model = flat_model(recipe, potts=recipe.segment)
    else:
        model = recipe if gives_flat_regions(recipe) else None
    if model is None:
        return None
    model, fit = _fit_measurements(observation, model)
    if not fit.plausible(_MOST_RESIDUAL_RATIO):
        return None
    if exact := exact_recovery(observation, model, fit):
        return exact
    edged = first_guesses(observation, model).times(_MEASURED_FACTOR, model.open_weights)
    edged = replace(edged, refit="edges")
    fit = fit_regions(observation, edged, effort=1)
    allowed = _allowed_residual_ratio(observation, model)
    if fit.softness > 2 or (fit.residual_ratio > allowed and not fit.fits_exactly):
        return None
    if model.refit in ("auto", "edges"):
        return Choice(edged, FLAT)
    risk = HeldOut(observation, model.seed, robust=model.has_outliers)
    return Choice(tune(risk, model, first_guesses(observation, model), reach=4).recipe, FLAT)


def gives_flat_regions(recipe: Recipe) -> bool:
    return all(map(_flattens, recipe.terms)) and recipe.refit in ("auto", "edges")


def exact_recovery(observation: Observation, model: Recipe, fit: Fit) -> Choice | None:
    """For clean data that flat regions fit: the edges are certain, but converge slowly."""
    if not fit.fits_exactly or is_noisy(observation.data, model) or model.has_outliers:
        return None
    precise = first_guesses(observation, model).stopping(tolerance=1e-5, max_iterations=1500)
    return Choice(replace(precise, refit=model.refit is not False), f"{FLAT} exactly")


def contrast_to_noise(observation: Observation, recipe: Recipe) -> float:
    return robust_span(observation.observed()) / working_noise(observation, recipe)


def _allowed_residual_ratio(observation: Observation, model: Recipe) -> float:
    """What a refit of the edges may leave of a cartoon."""
    gain = mean_gain(observation)
    chance = 1 + 16 / math.sqrt(observation.data.size) if gain == 1 else NOISE_ALONE
    # A lost faint region stands out the more, the less noise there is and the wider the blur.
    return chance + 0.01 * contrast_to_noise(observation, model) / min(gain, 1)


def _flattens(term: Term) -> bool:
    """Whether a regularizer's results have the sharp plateaus that a refit needs."""
    on_gradient = isinstance(term, LocalTerm) and term.transform == "gradient"
    return on_gradient and not build_potential(term).convex


def _fit_measurements(observation: Observation, model: Recipe) -> tuple[Recipe, Fit]:
    """The fit of k-space or the like, and the model with the noise that the fit reveals.

    Sharp edges reach every sample, and pass for noise until flat regions have explained them.
    """
    # A level that the user gave stands.
    estimated = math.isclose(observation.sigma or 0, model.noise_level)
    span = robust_span(observation.data.real) / math.sqrt(1 + np.iscomplexobj(observation.data))
    for attempt in range(5):
        guesses = replace(first_guesses(observation, model), refit=True)
        # The first level is too high, and a weight that is too low would fit some of the noise.
        if (attempt or not estimated) and is_noisy(observation.data, model):
            guesses = guesses.times(_MEASURED_FACTOR, model.open_weights)
        fit = fit_regions(observation, guesses, effort=1.5)
        if not estimated or not fit.sparse or fit.misfit * span > 0.9 * model.noise_level:
            break
        model = replace(model, sigma=fit.misfit * span * model.scale)
        if fit.misfit < LEAST_NOISE:
            break
    return model, fit
