"""The model for a piecewise constant picture, and telling whether the data is of one."""

from dataclasses import replace

from nqrestore.energy.settings import AutoTerm, TvTerm
from nqrestore.modalities.pictures.crops import busy_window, sample
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.modalities.pictures.risk import stein, tuned
from nqrestore.solvers.recipe import Recipe, is_noisy
from nqrestore.tuning.cartoons import (
    FLAT,
    allowed_leftover,
    contrast_to_noise,
    exact_recovery,
    flat_model,
    gives_flat_regions,
)
from nqrestore.tuning.choice import Choice
from nqrestore.tuning.flatness import NOISE_ALONE, USUAL_LEFTOVER, Fit, fit_regions
from nqrestore.tuning.weights import first_guesses, mean_gain

# A plain picture's weight over its first guess.
_PLAIN_FACTOR = 0.1
# From this contrast over the noise, a photograph's shading shows in the residual.
_CLEAR = 20
# The least lead over TV in estimated error, as a share of the noise's variance.
_LEAD = 0.003


def cartoon_model(observation: Pixels, recipe: Recipe) -> Recipe | None:
    # Potts removes noise best, but with little noise it is more often trapped.
    potts = recipe.segment or is_noisy(observation.data, recipe)
    # Where the data pins each edge to its pixel, the anisotropic form leaves less room for noise.
    # Where it does not, the isotropic form guesses slanted edges better.
    return flat_model(recipe, potts=potts, isotropic=False if observation.plain else "auto")


def try_cartoon(observation: Pixels, recipe: Recipe) -> Choice | None:
    """The choice for a piecewise constant picture; None if the data shows any other."""
    # A coarse pixel or an impulse hides where an edge lies, and TV's blend beats a wrong guess.
    pins_edges = not observation.coarse and not (recipe.has_outliers and observation.plain)
    if not isinstance(recipe.terms[0], AutoTerm):
        return _if_flat(observation, recipe) if gives_flat_regions(recipe) and pins_edges else None
    model = cartoon_model(observation, recipe)
    if model is None:
        return None
    if pins_edges:
        return _if_flat(observation, model)
    if not _first_fit(observation, model).plausible(NOISE_ALONE):
        return None
    convex = tuned(observation, replace(recipe, terms=(TvTerm(),)), reach=4)
    return Choice(convex, "piecewise constant, but the data leaves its edges in doubt")


def _if_flat(observation: Pixels, model: Recipe) -> Choice | None:
    """A concave model's weights and refit, if flat regions leave little but noise."""
    fit = _first_fit(observation, model)
    if not fit.plausible(_most_leftover(observation, model)):
        return None
    if exact := exact_recovery(observation, model, fit):
        return exact
    edged = first_guesses(observation, model).times(_factor(observation, model), model.open_weights)
    edged = replace(edged, refit="edges")
    if observation.plain:
        # The refit needs no more than a rough start.
        edged = edged.stopping(tolerance=5e-3)
    if not _edges_fit(observation, edged):
        return None
    return Choice(edged if model.refit in ("auto", "edges") else tuned(observation, model, 4), FLAT)


def _most_leftover(observation: Pixels, recipe: Recipe) -> float:
    """What a first fit may leave. It is short, and a blur spreads its mistakes."""
    if not observation.blurred:
        return USUAL_LEFTOVER
    return min(max(contrast_to_noise(observation, recipe) / 5, 13), 60)


def _edges_fit(observation: Pixels, edged: Recipe) -> bool:
    part = sample(observation)
    fit = fit_regions(part.observation, edged, effort=1)
    allowed = allowed_leftover(observation, edged, part.observation.data.size)
    if observation.blurred:
        # Shading leaves edges in doubt everywhere, and each shade then counts as a region.
        allowed = max(allowed, 0.25 / max(fit.regions, 0.01)) if fit.sparse else min(allowed, 2)
    if fit.softness > 2 or (fit.leftover > allowed and not fit.close):
        return False
    plain = contrast_to_noise(observation, edged) > _CLEAR and fit.sparse and fit.leftover <= 1.6
    if plain or fit.close or edged.has_outliers:
        return True
    # Noise may hide a photograph's shading, but not that TV restores it as well.
    risk = stein(part, edged)
    convex = first_guesses(observation, replace(edged, terms=(TvTerm(),), refit=False))
    bar = min(risk(convex), risk(convex.times(1.5)))
    return risk(edged) < bar - _LEAD * edged.noise_level**2


def _factor(observation: Pixels, model: Recipe) -> float:
    if model.has_outliers or not is_noisy(observation.data, model):
        return 1.0
    if not observation.blurred:
        return _PLAIN_FACTOR
    # In clear data the refit cannot undo the specks that a small weight leaves along the edges.
    return min(max(contrast_to_noise(observation, model) * mean_gain(observation) / 20, 0.7), 3)


def _first_fit(observation: Pixels, model: Recipe) -> Fit:
    """One busy window is tried first, so that a photograph costs one short solve."""
    busy, plain = busy_window(observation), replace(first_guesses(observation, model), refit=True)
    fit = fit_regions(busy, plain, effort=0.4)
    if fit.unfinished:
        fit = fit_regions(busy, plain, effort=1.5)
    if fit.plausible(_most_leftover(observation, model)) and busy is not observation:
        return fit_regions(sample(observation).observation, plain, 1 if fit.nearly_exact else 0.4)
    return fit
