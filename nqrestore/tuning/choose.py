"""Filling in what a recipe leaves to `auto`."""

from dataclasses import dataclass, replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import AutoTerm, L1Fidelity, L2Fidelity, PoissonFidelity, TvTerm
from nqrestore.tuning.recipe import Recipe, with_algorithm


@dataclass(frozen=True)
class Goal:
    """What the user asks of the choice."""

    #: Multiplies every automatic weight.
    strength: float = 1.0
    #: Keep to the cheap regularizers.
    fast: bool = False
    #: The result is to be cut into regions, so it must be piecewise constant.
    segment: bool = False


@dataclass(frozen=True)
class Choice:
    recipe: Recipe
    #: One line that says what was chosen and why; empty if nothing was left to choose.
    reason: str


def choose(observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
    """Resolve the noise, the fidelity, the regularizers and their weights from the data alone."""
    image = observation.observed()
    for axis in range(1, image.ndim):
        image = np.diff(image, 2, axis) / np.sqrt(6) if image.shape[axis] > 2 else image
    estimate = observation.sigma or float(np.median(np.abs(image))) / 0.6745
    sigma = estimate if recipe.sigma == "auto" else recipe.sigma / recipe.scale
    noise = "gaussian" if recipe.noise == "auto" else recipe.noise
    fidelity = recipe.fidelity
    if fidelity.kind == "auto":
        fidelity = {"gaussian": L2Fidelity, "impulse": L1Fidelity, "poisson": PoissonFidelity}[
            noise
        ]()
    weight = goal.strength * max(sigma, 1e-4) * (0.7 if recipe.degradation == "identity" else 0.1)
    terms = [TvTerm(weight=t.weight) if isinstance(t, AutoTerm) else t for t in recipe.terms]
    recipe = replace(
        recipe,
        noise=noise,
        sigma=sigma * recipe.scale,
        fidelity=fidelity,
        terms=tuple(t.but(weight=weight) if t.weight == "auto" else t for t in terms),
        refit=any(t.kind == "potts" for t in terms) if recipe.refit == "auto" else recipe.refit,
    )
    return Choice(with_algorithm(recipe, observation)[1], f"noise sigma {recipe.sigma:.3g}")
