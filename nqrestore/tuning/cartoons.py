"""The model for a piecewise constant object, and telling whether the data is of one.

The refit of the edges merges the regions that a small weight leaves to noise, but cannot bring back
one that a large weight lost. So the weight errs on the small side, and needs no search.
"""

import math
from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import (
    AutoTerm,
    ConcaveTerm,
    LocalTerm,
    PottsTerm,
    Term,
    TvqTerm,
    TvTerm,
)
from nqrestore.tuning.crops import busy_window, sample
from nqrestore.tuning.flatness import NOISE_ALONE, USUAL_LEFTOVER, Fit, fit_regions
from nqrestore.tuning.recipe import LEAST_NOISE, Choice, Recipe, is_noisy, robust_span
from nqrestore.tuning.risk import Stein, risk_for
from nqrestore.tuning.search import tune
from nqrestore.tuning.weights import first_guesses, mean_gain, working_noise

_CONCAVE_TERMS = (PottsTerm(), TvqTerm(q=0.5), ConcaveTerm(concavity=10))
# Weights over their first guesses, for a plain picture and for k-space or the like.
_PLAIN_FACTOR, _MEASURED_FACTOR = 0.1, 2.5
# From this contrast over the noise, a photograph's shading shows in the residual.
_CLEAR = 20
# The least lead over TV in estimated error, as a share of the noise's variance.
_LEAD = 0.003


def cartoon_model(observation: Observation, recipe: Recipe) -> Recipe | None:
    """The most concave regularizer that the algorithm takes, with an open weight."""
    # Where the data pins each edge to its pixel, the anisotropic form leaves less room for noise.
    # Where it does not, the isotropic form guesses slanted edges better.
    isotropic = "auto" if recipe.degradation in ("blur", "downsample") else False
    # Potts removes noise best, but with little noise or few samples it is more often trapped.
    potts = recipe.segment or (
        is_noisy(observation.data, recipe) and observation.window is not None
    )
    for term in _CONCAVE_TERMS[0 if potts else 1 :]:
        candidate = replace(recipe, terms=(term.but(isotropic=isotropic),))
        if candidate.admits():
            return candidate
    return None


def try_cartoon(observation: Observation, recipe: Recipe) -> Choice | None:
    """The choice for a piecewise constant object; None if the data shows it to be anything else.

    A named regularizer keeps its place, if it gives flat regions.
    """
    if not isinstance(recipe.terms[0], AutoTerm):
        suited = all(map(_flattens, recipe.terms)) and recipe.refit in ("auto", "edges")
        return _if_flat(observation, recipe) if suited and _pins_edges(recipe) else None
    model = cartoon_model(observation, recipe)
    if model is None:
        return None
    if _pins_edges(recipe):
        return _if_flat(observation, model)
    fit = _fit_picture(observation, first_guesses(observation, model))
    if not fit.plausible(NOISE_ALONE):
        return None
    convex = replace(recipe, terms=(TvTerm(),))
    tuned = tune(risk_for(observation, convex), convex, first_guesses(observation, convex), reach=4)
    return Choice(tuned.recipe, "piecewise constant, but the data leaves its edges in doubt")


def _flattens(term: Term) -> bool:
    """Whether a regularizer's results have the sharp plateaus that a refit needs."""
    on_gradient = isinstance(term, LocalTerm) and term.transform == "gradient"
    return on_gradient and not build_potential(term).convex


def _pins_edges(recipe: Recipe) -> bool:
    """A coarse pixel or an impulse hides where an edge lies, and TV's blend beats a wrong guess."""
    struck = recipe.has_outliers and recipe.degradation in ("identity", "mask")
    return recipe.degradation != "downsample" and not struck


def _if_flat(observation: Observation, model: Recipe) -> Choice | None:
    """A concave model's weights and refit, if flat regions leave little but noise."""
    if observation.window is None:
        model, fit = _fit_measurements(observation, model)
    else:
        fit = _fit_picture(observation, first_guesses(observation, model))
    if not fit.plausible(_most_leftover(observation, model)):
        return None
    guesses, why = first_guesses(observation, model), "flat regions explain the data"
    if fit.close and not (is_noisy(observation.data, model) or model.has_outliers):
        # Exact recovery is within reach, and no edge is in doubt, but the last pixels come slowly.
        patient = guesses.stopping(tolerance=1e-5, max_iterations=1500)
        return Choice(replace(patient, refit=model.refit is not False), f"{why} exactly")

    clarity, gain = _clarity(observation, model), mean_gain(observation)
    edged = guesses.times(_factor(observation, model, clarity * gain), model.open_weights)
    edged = replace(edged, refit="edges")
    if model.degradation in ("identity", "mask"):
        # The refit needs no more than a rough start.
        edged = edged.stopping(tolerance=5e-3)
    if not _edges_fit(observation, edged, clarity, gain):
        return None
    if model.refit in ("auto", "edges"):
        return Choice(edged, why)
    plain = replace(guesses, refit=model.refit)
    return Choice(tune(risk_for(observation, model), model, plain, reach=4).recipe, why)


def _most_leftover(observation: Observation, recipe: Recipe) -> float:
    """What a first fit may leave. That of a picture is short, and a blur spreads its mistakes."""
    if observation.window is None:
        return 2.0
    if recipe.degradation != "blur":
        return USUAL_LEFTOVER
    return min(max(_clarity(observation, recipe) / 5, 13), 60)


def _clarity(observation: Observation, recipe: Recipe) -> float:
    """The contrast over the noise."""
    return robust_span(observation.observed()) / working_noise(observation, recipe)


def _edges_fit(observation: Observation, edged: Recipe, clarity: float, gain: float) -> bool:
    """`gain` is how much of one pixel the data keeps."""
    part = sample(observation)
    fit = fit_regions(part.observation, edged, effort=1)
    chance = 1 + 16 / math.sqrt(part.observation.data.size) if gain == 1 else NOISE_ALONE
    # A lost faint region stands out the more, the less noise there is and the wider the blur.
    allowed = chance + 0.01 * clarity / min(gain, 1)
    if edged.degradation == "blur":
        # Shading leaves edges in doubt everywhere, and each shade then counts as a region.
        allowed = max(allowed, 0.25 / max(fit.regions, 0.01)) if fit.sparse else min(allowed, 2)
    if fit.softness > 2 or (fit.leftover > allowed and not fit.close):
        return False
    plain = clarity > _CLEAR and fit.sparse and fit.leftover <= 1.6
    if plain or fit.close or observation.window is None or edged.has_outliers:
        return True
    # Noise may hide a photograph's shading, but not that TV restores it as well.
    risk = Stein(part, edged)
    convex = first_guesses(observation, replace(edged, terms=(TvTerm(),), refit=False))
    bar = min(risk(convex), risk(convex.times(1.5)))
    return risk(edged) < bar - _LEAD * edged.noise_level**2


def _factor(observation: Observation, model: Recipe, pixel_clarity: float) -> float:
    """`pixel_clarity` is how far one pixel of full contrast stands out from the noise."""
    if observation.window is None:
        return _MEASURED_FACTOR
    if model.has_outliers or not is_noisy(observation.data, model):
        return 1.0
    if model.degradation != "blur":
        return _PLAIN_FACTOR
    # In clear data the refit cannot undo the specks that a small weight leaves along the edges.
    return min(max(pixel_clarity / 20, 0.7), 3)


def _fit_picture(observation: Observation, guesses: Recipe) -> Fit:
    """One busy window is tried first, so that a photograph costs one short solve."""
    busy, plain = busy_window(observation), replace(guesses, refit=True)
    fit = fit_regions(busy, plain, effort=0.4)
    if fit.unfinished:
        fit = fit_regions(busy, plain, effort=1.5)
    if fit.plausible(_most_leftover(observation, guesses)) and busy is not observation:
        return fit_regions(sample(observation).observation, plain, 1 if fit.nearly_exact else 0.4)
    return fit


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
