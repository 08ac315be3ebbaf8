"""What the shared core asks of a modality in order to fill in `auto`."""

import math
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from nqrestore.energy.settings import (
    AutoTerm,
    FidelitySettings,
    L1Fidelity,
    L2Fidelity,
    PoissonFidelity,
    TvTerm,
)
from nqrestore.errors import InputError
from nqrestore.kernels.statistics import robust_span
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import Observation, known_samples
from nqrestore.solvers.recipe import Noise, Recipe
from nqrestore.tuning.cartoons import flat_model, try_cartoon
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.noise.patches import value_step
from nqrestore.tuning.noise.photons import PhotonNoise
from nqrestore.tuning.risk import HeldOut, trial
from nqrestore.tuning.search import tune
from nqrestore.tuning.weights import first_guesses

Data = TypeVar("Data", bound=Observation)

# The fidelities for each kind of noise, best first.
_SUITED: dict[str, tuple[FidelitySettings, ...]] = {
    "gaussian": (L2Fidelity(), L1Fidelity()),
    "impulse": (L1Fidelity(), L2Fidelity()),
    "poisson": (PoissonFidelity(), L2Fidelity(), L1Fidelity()),
}


class Tuner(Generic[Data]):
    """The defaults suit data of no known structure. A modality overrides what it knows better."""

    def calibrate(self, observation: Data, recipe: Recipe, *, measure: bool = True) -> Recipe:
        """Resolve the noise, the fidelity and sigma. `measure` allows a noise model."""
        if recipe.noise == "auto":
            counted = recipe.fidelity.kind == "poisson"
            recipe = replace(
                recipe, noise="poisson" if counted else self.noise(observation, recipe)
            )
        given, observation = observation, self.without_outliers(observation, recipe)
        if recipe.fidelity.kind == "auto":
            cleared = observation is not given and not self.has_outliers(observation)
            fidelities = _SUITED["gaussian" if cleared else recipe.noise]
            suited = [replace(recipe, fidelity=fidelity) for fidelity in fidelities]
            recipe = next((each for each in suited if each.admits()), suited[0])
            if isinstance(recipe.fidelity, PoissonFidelity):
                offset = self.photons(observation, None).offset * recipe.scale
                recipe = replace(recipe, fidelity=PoissonFidelity(offset=offset))
        fidelity, sigma = recipe.fidelity, recipe.sigma
        if isinstance(fidelity, PoissonFidelity):
            if np.iscomplexobj(observation.data):
                raise InputError(
                    "Complex data holds no photon counts. Use another noise or fidelity."
                )
            offset = fidelity.offset / recipe.scale
            if fidelity.gain == "auto":
                gain = max(self.photons(observation, offset).gain, 1e-8) * recipe.scale
                recipe = replace(recipe, fidelity=(fidelity := fidelity.but(gain=gain)))
            if sigma == "auto":
                mean = max(float(observation.data.mean()) - offset, 0)
                sigma = math.sqrt(float(fidelity.gain) / recipe.scale * mean) * recipe.scale
        elif sigma == "auto":
            sigma = self.sigma(observation, recipe) * recipe.scale
        return replace(recipe, sigma=sigma)

    def noise(self, observation: Data, recipe: Recipe) -> Noise:
        return "gaussian"

    def has_outliers(self, observation: Data) -> bool:
        return True

    def photons(self, observation: Data, offset: float | None) -> PhotonNoise:
        return PhotonNoise(value_step(observation.data.real), offset or 0.0)

    def sigma(self, observation: Data, recipe: Recipe) -> float:
        """The noise's standard deviation, in the units of the scaled data."""
        if observation.sigma is not None:
            return observation.sigma
        return _sigma_by_validation(observation, recipe) if any(recipe.open_weights) else 0.0

    def without_outliers(self, observation: Data, recipe: Recipe) -> Data:
        """With the samples marked as missing that the recipe's noise has plainly replaced."""
        return observation

    def sample(self, observation: Data) -> Observation:
        """A part that stands for the whole in trials."""
        return observation

    def flat_model(self, observation: Data, recipe: Recipe) -> Recipe | None:
        """The regularizer for a piecewise constant object, with an open weight."""
        return flat_model(recipe, potts=recipe.segment)

    def with_patches(self, observation: Data, recipe: Recipe) -> Recipe:
        """The recipe with what its `lq-nonlocal` term leaves open filled in."""
        from nqrestore.tuning.patches import noise_for_patches, nonlocal_recipe

        return nonlocal_recipe(observation, recipe, noise_for_patches(recipe))

    def choose(self, observation: Data, recipe: Recipe, goal: Goal) -> Choice:
        """Fill in the open weights, and the regularizer if that is open too."""
        if cartoon := try_cartoon(observation, recipe):
            return cartoon
        is_open = isinstance(recipe.terms[0], AutoTerm)
        model = (replace(recipe, terms=(TvTerm(),)) if is_open else recipe).with_refit()
        risk = HeldOut(observation, model.seed, robust=model.has_outliers)
        tuned = tune(risk, model, first_guesses(observation, model))
        return Choice(tuned.recipe, "not piecewise constant, " * is_open + "least estimated error")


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
