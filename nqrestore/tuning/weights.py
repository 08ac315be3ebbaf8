"""First guesses of a weight, which a search then corrects."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.energy.build import build_fidelity, build_potential
from nqrestore.energy.fidelities import Lp, Poisson
from nqrestore.energy.settings import AutoTerm, LocalTerm, NonlocalTerm, Term, TvTerm
from nqrestore.kernels.statistics import robust_span
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import LEAST_NOISE, Recipe

# Impulses call for the weight that this much Gaussian noise would.
_IMPULSE_NOISE = 0.03

# A transform's weight over the gradient's, at equal smoothing.
_TRANSFORM_FACTORS = {
    "gradient": 1.0,
    "second-difference": 0.5,
    "axial-second-difference": 0.5,
    "neighbours": 0.7,
    "laplacian": 0.5,
    "identity": 1.0,
    "sliding-dct": 0.25,
    "frame-dct": 0.25,
    "frame-difference": 1.0,
}


def working_noise(observation: Observation, recipe: Recipe) -> float:
    """The noise that weights are scaled by."""
    least = _IMPULSE_NOISE if recipe.has_outliers else LEAST_NOISE
    return max(recipe.noise_level, least * robust_span(observation.data.real))


def mean_gain(observation: Observation) -> float:
    """The root mean square of the data that one pixel of value 1 gives."""
    return observation.operator.column_norm(observation.data.real.dtype) or 1.0


def fidelity_curvature(observation: Observation, recipe: Recipe, residual: float = 0.0) -> float:
    """What a weight for l2 is multiplied by: the fidelity's curvature at a typical residual.

    That is the noise, unless a larger `residual` is expected.
    """
    fidelity = build_fidelity(recipe.fidelity, recipe.scale)
    span, noise = robust_span(observation.data.real), working_noise(observation, recipe)
    if isinstance(fidelity, Poisson):
        return 1 / max(float(observation.data.mean()) - fidelity.offset, 0.01 * span)
    assert isinstance(fidelity, Lp)
    return float(max(1.25 * noise, residual) ** (fidelity.p - 2))


def first_guesses(observation: Observation, recipe: Recipe) -> Recipe:
    """The recipe with its open weights guessed from the noise."""
    noise, gain = working_noise(observation, recipe), mean_gain(observation)
    contrast = robust_span(observation.observed())
    # The noise as one pixel sees it, as a share of the contrast.
    relative_noise = min(noise / (gain * contrast), 1.0)
    # Where the degradation loses detail, the best weight falls faster as the noise does. The
    # factors and powers were fitted on scikit-image's samples and drawn cartoons.
    kept = min(gain / math.sqrt(observation.operator.largest_gain() or 1.0), 1.0)
    weight = 1.7 * noise * gain * relative_noise ** (0.66 - 0.33 * kept)
    edge = contrast * min(max(2.5 * relative_noise**0.55, 0.1), 1.0)
    colour = math.sqrt(observation.operator.image_shape[0])
    return like_tv(recipe, weight * colour * fidelity_curvature(observation, recipe), edge * colour)


def like_tv(recipe: Recipe, tv_weight: float, edge: float) -> Recipe:
    """Open weights at which the terms together charge a step of size `edge` what TV would."""

    def guessed(term: Term) -> Term:
        if isinstance(term, AutoTerm):
            term = TvTerm(weight=term.weight)
        if term.weight != "auto":
            return term
        factor = _TRANSFORM_FACTORS[term.transform] if isinstance(term, LocalTerm) else 1.0
        charge = (
            edge
            if isinstance(term, NonlocalTerm)
            else float(build_potential(term).value(np.array(edge)))
        )
        return term.but(weight=tv_weight * factor * edge / charge / len(recipe.terms))

    return replace(recipe, terms=tuple(map(guessed, recipe.terms)))
