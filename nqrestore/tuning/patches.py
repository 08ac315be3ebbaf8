"""When to take `lq-nonlocal`, and its weight and patch size from the noise level alone.

A trial would cost as much as the solve, so there is no search. None is needed: the best threshold
on the singular values lies at a fixed share of those of the noise.
"""

import math
from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import NonlocalTerm, PoissonFidelity, Term, TvTerm
from nqrestore.operators.matching import Grouping
from nqrestore.solvers.regrouping import sees_every_pixel, weight_for
from nqrestore.tuning.noise import estimate_sigma
from nqrestore.tuning.recipe import Recipe, build_problem, robust_span, thinned
from nqrestore.tuning.weights import first_guesses

# At its fullest, TV gets this share of the weight that it would have alone, and the patches give up
# a little more than that share of theirs.
_TV_SHARE = 0.3
# Shorter sides leave too few patches to choose from.
_LEAST_SIDE = 24
# In denoising, a patch grows by a pixel as the noise passes each of these shares of the contrast.
_PATCH_STEPS = (0.01, 0.062, 0.09, 0.105)


def has_room(observation: Observation) -> bool:
    """Whether the image is a picture with enough patches to choose from."""
    spatial = observation.operator.image_shape[1:]
    return len(spatial) == 2 and min(spatial) >= _LEAST_SIDE


def nonlocal_wins(observation: Observation, recipe: Recipe) -> bool:
    """Whether `auto` should take `lq-nonlocal` for a picture that is not piecewise constant."""
    if not has_room(observation):
        return False
    if isinstance(recipe.fidelity, PoissonFidelity):
        # One threshold serves all pixels, so the brightest must not be much noisier than most.
        counts = thinned(observation.data) - recipe.fidelity.offset / recipe.scale
        return bool(np.percentile(counts, 99) < 4 * counts.mean())
    if recipe.fidelity.kind != "l2":
        return False
    if recipe.degradation != "blur":
        return True
    # In an empty sky, amplified noise finds its like nearby and stays as a texture.
    sigma = recipe.noise_level
    return not (_is_mostly_empty(observation, sigma) or _is_exact_and_smooth(observation, sigma))


def _is_exact_and_smooth(observation: Observation, sigma: float) -> bool:
    """Whether much is left to gain from waves too faint for a few stages to restore."""
    operator = observation.operator
    passed = np.median(operator.spectrum(operator.basis()).values)
    return bool(passed < 1e-3 and sigma < 3e-4 * robust_span(observation.data))


def _is_mostly_empty(observation: Observation, sigma: float) -> bool:
    """Whether half the pixels are one level and noise, and the rest reach far beyond it."""
    values = thinned(observation.data)
    distances = np.abs(values - np.median(values))
    half, nearly_all = np.percentile(distances, [50, 99.9])
    return bool(half < 2 * sigma and nearly_all > 15 * sigma)


def nonlocal_recipe(observation: Observation, recipe: Recipe) -> Recipe:
    """The recipe with `lq-nonlocal` for `auto`, and with what that term leaves open filled in."""
    problem = build_problem(observation, replace(recipe, terms=()))
    denoising, spatial = sees_every_pixel(problem), observation.operator.image_shape[1:]
    effective = _effective_noise(observation, recipe)
    noise = effective / math.sqrt(problem.gain)
    # Outliers have no sigma, and yield only to a threshold of their own size.
    noise = max(noise, (0.1 if recipe.has_outliers else 1e-4) * problem.contrast)
    patch = Grouping.around(None, spatial).patch
    if denoising and len(spatial) == 2:
        patch += sum(noise > share * problem.contrast for share in _PATCH_STEPS)

    level = noise * (0.55 if denoising else 0.33 if recipe.degradation == "blur" else 0.4)
    alone = replace(recipe, terms=(TvTerm(),), sigma=effective * recipe.scale)
    # Across a hole or within a coarse pixel, TV would only pull edges out of line.
    helped = len(recipe.terms) == 1 and (denoising or recipe.degradation == "blur")
    tv_share = _TV_SHARE * _need_for_tv(observation, recipe, effective) if helped else 0.0

    def filled(term: Term) -> Term:
        if term.kind == "auto":
            term = NonlocalTerm(weight=term.weight)
        if not isinstance(term, NonlocalTerm):
            return term
        weight, tv = weight_for(problem, build_potential(term), level), 0.0
        if tv_share and term.tv != 0:
            weight *= 1 - 1.1 * tv_share
            tv = tv_share * float(first_guesses(observation, alone).terms[0].weight) / weight
        found = {"weight": weight, "patch": patch, "tv": float(f"{tv:.2g}")}
        return term.but(**{key: found[key] for key in found if getattr(term, key) == "auto"})

    return replace(recipe, terms=tuple(map(filled, recipe.terms)))


def _need_for_tv(observation: Observation, recipe: Recipe, noise: float) -> float:
    """From 0 for a busy picture, whose texture TV would flatten, to 1 for a smooth one.

    In smooth areas a group's mean patch keeps some noise, or the ringing of an inexact PSF.
    """
    from scipy import ndimage

    blurred = recipe.degradation == "blur"
    if blurred and noise > 1.2 * recipe.noise_level:
        return 1.0
    slopes = [ndimage.gaussian_gradient_magnitude(each, 2) for each in observation.data]
    # Noise alone has a slope of 0.06 of its level. Deblurring amplifies it in any smooth area,
    # however busy the rest.
    slope, ends = (np.median(slopes), (0.12, 0.25)) if blurred else (np.mean(slopes), (0.09, 0.125))
    return float(np.interp(slope / (noise or 1.0), ends, (1, 0)))


def _effective_noise(observation: Observation, recipe: Recipe) -> float:
    """The level of the white noise that would do as much harm.

    Under blur, sigma is measured where the PSF stops the scene. If that is more than the finest
    grain shows, the error rises towards low frequencies, as that of an inexact PSF does, and it is
    larger again in the octave below, which deblurring restores.
    """
    sigma = recipe.noise_level
    if recipe.fidelity.kind == "poisson":
        # Sigma is that of the mean count, and brighter pixels have more.
        return 1.1 * sigma
    if recipe.degradation != "blur" or sigma == 0:
        return sigma
    known = None if observation.weights is None else observation.weights > 0
    grain = estimate_sigma(observation.data, known)
    return sigma * sigma / min(max(grain, sigma / 1.9), sigma)
