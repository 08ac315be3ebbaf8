"""When to take `lq-nonlocal`, and its weight and patch size from the noise level alone.

A trial would cost as much as the solve, so there is no search. None is needed: the best threshold
on the singular values lies at a fixed share of those of the noise.
"""

import math
from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import NonlocalTerm, PoissonFidelity, Term
from nqrestore.operators.matching import Grouping
from nqrestore.solvers.regrouping import gain, sees_every_pixel, weight_for
from nqrestore.tuning.noise import estimate_sigma
from nqrestore.tuning.recipe import Recipe, build_problem, robust_span, thinned

# Shorter sides leave too few patches to choose from.
_LEAST_SIDE = 24
# In denoising, a patch grows by a pixel as the noise passes each of these shares of the contrast.
_PATCH_STEPS = (0.01, 0.062, 0.09, 0.105)


def nonlocal_wins(observation: Observation, recipe: Recipe) -> bool:
    """Whether `auto` should take `lq-nonlocal` for a picture that is not piecewise constant."""
    spatial = observation.operator.image_shape[1:]
    if len(spatial) != 2 or min(spatial) < _LEAST_SIDE:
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
    noise = _effective_noise(observation, recipe) / math.sqrt(gain(problem))
    # Outliers have no sigma, and yield only to a threshold of their own size.
    noise = max(noise, (0.1 if recipe.has_outliers else 1e-4) * problem.contrast)
    patch = Grouping.around(None, spatial).patch
    if denoising and len(spatial) == 2:
        patch += sum(noise > share * problem.contrast for share in _PATCH_STEPS)

    def filled(term: Term) -> Term:
        if term.kind == "auto":
            term = NonlocalTerm(weight=term.weight)
        if not isinstance(term, NonlocalTerm):
            return term
        if term.weight == "auto":
            level = noise * (0.55 if denoising else 0.33 if recipe.degradation == "blur" else 0.4)
            term = term.but(weight=weight_for(problem, build_potential(term), level))
        return term.but(patch=patch) if term.patch == "auto" else term

    return replace(recipe, terms=tuple(map(filled, recipe.terms)))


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
