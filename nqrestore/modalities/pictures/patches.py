"""When a picture gets `lq-nonlocal`, and how much TV goes with it."""

from dataclasses import replace

import numpy as np

from nqrestore.energy.settings import PoissonFidelity
from nqrestore.kernels.statistics import robust_span, thinned
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.solvers.patches.schedule import sees_every_pixel
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import build_problem
from nqrestore.tuning.noise.patches import estimate_sigma
from nqrestore.tuning.patches import has_room, noise_for_patches, nonlocal_recipe

# At its fullest, TV gets this share of the weight that it would have alone, and the patches give up
# a little more than that share of theirs.
_TV_SHARE = 0.3


def nonlocal_wins(observation: Pixels, recipe: Recipe) -> bool:
    """Whether `auto` should take `lq-nonlocal` for a picture that is not piecewise constant."""
    if not has_room(observation):
        return False
    if isinstance(recipe.fidelity, PoissonFidelity):
        # One threshold serves all pixels, so the brightest must not be much noisier than most.
        counts = thinned(observation.data) - recipe.fidelity.offset / recipe.scale
        return bool(np.percentile(counts, 99) < 4 * counts.mean())
    if recipe.fidelity.kind != "l2":
        return False
    if not observation.blurred:
        return True
    # In an empty sky, amplified noise finds its like nearby and stays as a texture.
    sigma = recipe.noise_level
    return not (_is_mostly_empty(observation, sigma) or _is_exact_and_smooth(observation, sigma))


def _is_exact_and_smooth(observation: Pixels, sigma: float) -> bool:
    """Whether much is left to gain from waves too faint for a few stages to restore."""
    operator = observation.operator
    passed = np.median(operator.spectrum(operator.basis()).values)
    return bool(passed < 1e-3 and sigma < 3e-4 * robust_span(observation.data))


def _is_mostly_empty(observation: Pixels, sigma: float) -> bool:
    """Whether half the pixels are one level and noise, and the rest reach far beyond it."""
    values = thinned(observation.data)
    distances = np.abs(values - np.median(values))
    half, nearly_all = np.percentile(distances, [50, 99.9])
    return bool(half < 2 * sigma and nearly_all > 15 * sigma)


def _need_for_tv(observation: Pixels, recipe: Recipe, noise: float) -> float:
    """From 0 for a busy picture, whose texture TV would flatten, to 1 for a smooth one.

    In smooth areas a group's mean patch keeps some noise, or the ringing of an inexact PSF.
    """
    from scipy import ndimage

    blurred = observation.blurred
    if blurred and noise > 1.2 * recipe.noise_level:
        return 1.0
    slopes = [ndimage.gaussian_gradient_magnitude(each, 2) for each in observation.data]
    # Noise alone has a slope of 0.06 of its level. Deblurring amplifies it in any smooth area,
    # however busy the rest.
    slope, ends = (np.median(slopes), (0.12, 0.25)) if blurred else (np.mean(slopes), (0.09, 0.125))
    return float(np.interp(slope / (noise or 1.0), ends, (1, 0)))


def _effective_noise(observation: Pixels, recipe: Recipe) -> float:
    """The level of the white noise that would do as much harm.

    Under blur, sigma is measured where the PSF stops the scene. If that is more than the finest
    grain shows, the error rises towards low frequencies, as that of an inexact PSF does, and it is
    larger again in the octave below, which deblurring restores.
    """
    sigma = recipe.noise_level
    if recipe.fidelity.kind == "poisson" or not observation.blurred or sigma == 0:
        return noise_for_patches(recipe)
    known = None if observation.weights is None else observation.weights > 0
    grain = estimate_sigma(observation.data, known)
    return sigma * sigma / min(max(grain, sigma / 1.9), sigma)


def patches_for_picture(observation: Pixels, recipe: Recipe) -> Recipe:
    noise = _effective_noise(observation, recipe)
    denoising = sees_every_pixel(build_problem(observation, replace(recipe, terms=())))
    # Across a hole or within a coarse pixel, TV would only pull edges out of line.
    helped = len(recipe.terms) == 1 and (denoising or observation.blurred)
    tv_share = _TV_SHARE * _need_for_tv(observation, recipe, noise) if helped else 0.0
    threshold = 0.55 if denoising else 0.33 if observation.blurred else 0.4
    return nonlocal_recipe(observation, recipe, noise, threshold, tv_share)
