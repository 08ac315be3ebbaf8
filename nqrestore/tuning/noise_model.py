"""Resolving the kind of noise, its level, and the fidelity that suits it."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import (
    FidelitySettings,
    L1Fidelity,
    L2Fidelity,
    PoissonFidelity,
    TvTerm,
)
from nqrestore.errors import InputError, warn
from nqrestore.operators.arrays import Array
from nqrestore.solvers.algorithm import Parameters
from nqrestore.tuning.holes import sigma_among_holes
from nqrestore.tuning.impulses import impulse_share, outliers, without_impulses
from nqrestore.tuning.noise import coarse_sigma, estimate_sigma, value_step
from nqrestore.tuning.photons import PhotonNoise, fit_photons
from nqrestore.tuning.recipe import Noise, Recipe, known_samples, robust_span
from nqrestore.tuning.risk import HeldOut, trial
from nqrestore.tuning.search import tune
from nqrestore.tuning.stopband import stopband_sigma
from nqrestore.tuning.weights import first_guesses

_SWAMPED = 0.03
# Where no choice rests on the noise level, it is only reported, and this many patches will do.
_FEW_PATCHES = 2000
# The fidelities for each kind of noise, best first.
_SUITED: dict[str, tuple[FidelitySettings, ...]] = {
    "gaussian": (L2Fidelity(), L1Fidelity()),
    "impulse": (L1Fidelity(), L2Fidelity()),
    "poisson": (PoissonFidelity(), L2Fidelity(), L1Fidelity()),
}


def screened(observation: Observation, recipe: Recipe) -> Observation:
    """The observation as every solve takes it under this kind of noise."""
    if recipe.noise != "impulse" or observation.window is None:
        return observation
    return without_impulses(observation, blurred=recipe.degradation == "blur")


def resolve_noise(observation: Observation, recipe: Recipe) -> tuple[Observation, Recipe]:
    """The screened observation, and the recipe with its noise, sigma and fidelity resolved."""
    if recipe.noise == "auto":
        recipe = replace(recipe, noise=_kind_of_noise(observation, recipe))
    given, observation = observation, screened(observation, recipe)
    if recipe.fidelity.kind == "auto":
        # Once the saturated impulses are set aside, there may be none left.
        cleared = observation is not given and not impulse_share(observation.data)
        fidelities = _SUITED["gaussian" if cleared else recipe.noise]
        suited = [replace(recipe, fidelity=fidelity) for fidelity in fidelities]
        recipe = next((each for each in suited if each.admits()), suited[0])
        if isinstance(recipe.fidelity, PoissonFidelity):
            offset = _photons(observation, None).offset * recipe.scale
            recipe = replace(recipe, fidelity=PoissonFidelity(offset=offset))

    fidelity, sigma = recipe.fidelity, recipe.sigma
    if isinstance(fidelity, PoissonFidelity):
        if np.iscomplexobj(observation.data):
            raise InputError("Complex data holds no photon counts. Use another noise or fidelity.")
        offset = fidelity.offset / recipe.scale
        if fidelity.gain == "auto":
            gain = max(_photons(observation, offset).gain, 1e-8) * recipe.scale
            recipe = replace(recipe, fidelity=(fidelity := fidelity.but(gain=gain)))
        if sigma == "auto":
            mean = max(float(observation.data.mean()) - offset, 0)
            sigma = math.sqrt(float(fidelity.gain) / recipe.scale * mean) * recipe.scale
    elif sigma == "auto":
        sigma = _sigma(observation, recipe) * recipe.scale
    return observation, replace(recipe, sigma=sigma)


def _kind_of_noise(observation: Observation, recipe: Recipe) -> Noise:
    kind = recipe.fidelity.kind
    if kind == "poisson":
        return "poisson"
    if kind == "l2" or observation.window is None or recipe.parameters.kind == "direct":
        return "gaussian"
    if not any(recipe.open_weights):
        # A weight means nothing under another fidelity than the one that it was given for.
        if kind == "auto" and impulse_share(observation.data, _FEW_PATCHES // 2) > _SWAMPED:
            warn("The input seems to hold impulse noise. If it does, add --noise impulse.")
        return "gaussian"
    if impulse_share(observation.data) > 0:
        return "impulse"
    if kind == "auto" and recipe.sigma == "auto" and _photons(observation, None).evident:
        return "poisson"
    return "gaussian"


def _known(observation: Observation) -> Array | None:
    return None if observation.weights is None else known_samples(observation)


def _photons(observation: Observation, offset: float | None) -> PhotonNoise:
    if observation.window is None:
        return PhotonNoise(value_step(observation.data.real), offset or 0.0, evident=False)
    return fit_photons(observation.data, _known(observation), offset)


def _sigma(observation: Observation, recipe: Recipe) -> float:
    if observation.sigma is not None:
        return observation.sigma
    if observation.window is None:
        return _sigma_by_validation(observation, recipe) if any(recipe.open_weights) else 0.0
    data, known = observation.data, _known(observation)
    if not any(recipe.open_weights):
        return estimate_sigma(data, known, _FEW_PATCHES)
    if recipe.has_outliers:
        known = ~outliers(data) if known is None else known & ~outliers(data)
    sigma = estimate_sigma(data, known)
    if recipe.degradation == "identity" and known is None:
        return coarse_sigma(data, sigma)
    if recipe.degradation in ("identity", "mask") and known is not None:
        return sigma if recipe.has_outliers else sigma_among_holes(data, known, sigma)
    if recipe.degradation == "blur":
        # A blurred picture has every shade between its plateaus, so steps come from rounding.
        step = value_step(data if known is None else data[known])
        if step < np.ptp(data) / 100:
            sigma = max(sigma, step / math.sqrt(12))
        if known is None:
            sigma = stopband_sigma(observation, sigma)
    return sigma


def _sigma_by_validation(observation: Observation, recipe: Recipe) -> float:
    """The noise in data of no known structure.

    A fit misses its own samples by less than the noise, and held-out ones by as many times more.
    """
    level = 0.01 * robust_span(observation.data.real) * recipe.scale
    pilot = Recipe(
        recipe.degradation, L2Fidelity(), (TvTerm(),), Parameters(), recipe.scale, sigma=level
    )
    tuned = tune(HeldOut(observation, recipe.seed), pilot, first_guesses(observation, pilot))
    residual = observation.operator.forward(trial(observation, tuned.recipe)) - observation.data
    own = np.mean(np.abs(residual[known_samples(observation)]) ** 2)
    return float((own * tuned.risk) ** 0.25)
