"""The models that `auto` may choose for a picture, the likeliest first."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nqrestore.energy.noise_model import NoiseModel
from nqrestore.energy.settings import AutoTerm, NonlocalTerm, TvTerm
from nqrestore.modalities.pictures.crops import busy_window
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.solvers.observation import known_samples
from nqrestore.solvers.recipe import Recipe, is_noisy
from nqrestore.tuning.cartoons import (
    FLAT,
    contrast_to_noise,
    exact_recovery,
    flat_model,
    gives_flat_regions,
)
from nqrestore.tuning.choice import Goal
from nqrestore.tuning.flatness import NOISE_ALONE, USUAL_RESIDUAL_RATIO, Fit, fit_regions
from nqrestore.tuning.selection import BUDGET, Candidate
from nqrestore.tuning.weights import first_guesses, mean_gain

_LEAST_ERROR = "least estimated error"
# The threshold of `lq-nonlocal` over the noise: for denoising, for deblurring, and for the rest.
# Fitted on scikit-image's photographs, Set12 and two of Levin's scenes.
_DENOISING, _DEBLURRING, _FILLING = 0.55, 0.33, 0.4
_SCALES = 3
# Under `fast`, TV is tested for convergence as soon as its steps are this small.
_FAST_TOLERANCE = 0.02
# An inexact PSF rings, and ringing has a low rank. So TV joins in, with up to this share of its own
# weight. Fitted on two of Levin's scenes.
_TV_SHARE = 0.7
# On fewer blurred pixels, the error estimate is too uncertain for TV to win: it did so on 1 of 120
# such crops of scikit-image's samples, and wrongly.
_FEWEST_COMPARED = 96**2
# A cartoon's false edges look like real structure, so it must win by this many standard errors,
# and remove this share of the noise that its rival leaves. Fitted on drawn cartoons.
_CARTOON_CONFIDENCE, _CARTOON_MARGIN = 2.0, 0.3
# The contrasts over the noise between which, under blur, that confidence falls and may reverse.
# Fitted on drawn cartoons and the sample of blurred shapes.
_CONTRASTS_TO_NOISE = (15, 60)
# The weight that a refit of the edges starts from, over its first guess, when nothing is blurred.
_PLAIN_FACTOR = 0.1
# What a short solve may leave of a blurred cartoon, over noise. Fitted on drawn cartoons.
_MOST_BLURRED_RESIDUAL = 60.0
# Smaller regions are points, such as stars. The refit's prior favours short edges, so it would
# erase the faint ones.
_LEAST_EXTENT = 16


def candidates(
    observation: Pixels, part: Pixels, recipe: Recipe, goal: Goal
) -> Iterator[Candidate]:
    """`part` is the sample of the observation on which they will be tried."""
    is_open = isinstance(recipe.terms[0], AutoTerm)
    model = (replace(recipe, terms=(TvTerm(),)) if is_open else recipe).with_refit()
    if goal.fast and is_open and observation.blurred:
        model = model.stopping(tolerance=_FAST_TOLERANCE)
    local = Candidate(first_guesses(observation, model), _LEAST_ERROR, tuple(model.open_weights))
    flat = (
        flat_model_for(observation, recipe)
        if is_open
        else recipe
        if gives_flat_regions(recipe)
        else None
    )
    if flat and (exact := _exact(observation, part, flat)):
        yield exact
        return
    spatial = observation.operator.image_shape[1:]
    patched = replace(recipe, terms=(NonlocalTerm(),))
    if is_open and not goal.fast and patched.admits() and sorted(spatial)[-2:][0] >= 24:
        patches = Candidate(with_patches(observation, recipe), _LEAST_ERROR)
        if len(spatial) != 2 or recipe.fidelity.kind != "l2":
            yield from (local, patches)
        elif observation.blurred and observation.data[0].size < _FEWEST_COMPARED:
            yield patches
        else:
            yield from (patches, replace(local, one_sided=observation.blurred))
    else:
        yield local
    if flat and (fit := _plausible_fit(observation, flat)):
        yield _cartoon(observation, flat, fit)


def with_patches(observation: Pixels, recipe: Recipe) -> Recipe:
    from nqrestore.tuning.patches import noise_for_patches, nonlocal_recipe

    seen = (
        observation.plain and known_samples(observation).mean() > 0.999 and not recipe.has_outliers
    )
    threshold = _DENOISING if seen else _DEBLURRING if observation.blurred else _FILLING
    noise, tv_share = recipe.spectrum or NoiseModel(), 0.0
    if observation.blurred and len(recipe.terms) == 1:
        tv_share = _TV_SHARE * max(
            1 - noise.finest_level / noise.leading_level, observation.mismatch.share
        )
    level = noise_for_patches(recipe)
    return nonlocal_recipe(observation, recipe, level, threshold, tv_share, _SCALES)


def flat_model_for(observation: Pixels, recipe: Recipe) -> Recipe | None:
    # Potts removes noise best, but with little noise it is more often trapped.
    potts = recipe.segment or is_noisy(observation.data, recipe)
    # Where the data pins each edge to its pixel, the anisotropic form leaves less room for noise.
    # Where it does not, the isotropic form guesses slanted edges better.
    return flat_model(recipe, potts=potts, isotropic=False if observation.plain else "auto")


def _exact(observation: Pixels, part: Pixels, flat: Recipe) -> Candidate | None:
    """A model that fits clean data with few regions has no error left to estimate."""
    # A coarse pixel or a hole hides where an edge lies, however well the rest is fitted.
    hidden = observation.coarse or (observation.plain and observation.weights is not None)
    if is_noisy(observation.data, flat) or hidden or not _plausible_fit(observation, flat):
        return None
    fit = fit_regions(part, first_guesses(observation, flat), effort=1.5)
    choice = exact_recovery(observation, flat, fit)
    return Candidate(choice.recipe, choice.reason) if choice else None


def _plausible_fit(observation: Pixels, flat: Recipe) -> Fit | None:
    """A short solve on one window, which spares most photographs the trial of a cartoon."""
    busy = busy_window(observation)
    if 1000 * math.prod(busy.operator.image_shape) > BUDGET:
        return None
    fit = fit_regions(busy, first_guesses(observation, flat), effort=0.4)
    most = _MOST_BLURRED_RESIDUAL if observation.blurred else USUAL_RESIDUAL_RATIO
    points = fit.extent < _LEAST_EXTENT and is_noisy(observation.data, flat)
    return fit if not points and (fit.unfinished or fit.plausible(most)) else None


def _cartoon(observation: Pixels, flat: Recipe, fit: Fit) -> Candidate:
    """The refit merges the regions that noise made, but makes none; so the weight errs low."""
    if flat.has_outliers or not is_noisy(observation.data, flat):
        factor = 1.0
    elif observation.blurred:
        # In clear data the refit cannot undo the specks that a small weight leaves along edges.
        factor = min(
            max(contrast_to_noise(observation, flat) * mean_gain(observation) / 20, 0.7), 3
        )
    else:
        factor = _PLAIN_FACTOR
    recipe = first_guesses(observation, flat).times(factor, flat.open_weights)
    if flat.refit in ("auto", "edges"):
        recipe = replace(recipe, refit="edges")
        # The refit needs no more than a rough start.
        recipe = recipe.stopping(tolerance=5e-3) if observation.plain else recipe
    else:
        recipe = first_guesses(observation, flat)
    searched = () if recipe.refit == "edges" else tuple(flat.open_weights)
    confidence = _CARTOON_CONFIDENCE
    if observation.blurred:
        # The estimate misses what a cartoon gains in the stopband, and the clearer the data, the
        # less can a photograph's shading hide in the noise. So in the clearest, flat regions that
        # leave nothing but noise stand unless they are shown to be worse.
        log_contrast = math.log(contrast_to_noise(observation, flat))
        shares = 1, -min(NOISE_ALONE / (fit.residual_ratio or 1), 1)
        confidence *= float(np.interp(log_contrast, np.log(_CONTRASTS_TO_NOISE), shares))
    return Candidate(recipe, FLAT, searched, confidence, _CARTOON_MARGIN)
