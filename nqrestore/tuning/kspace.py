"""The regularizer and its weight for MRI.

Anatomy gets the l1 norm of sliding DCTs. Its best weight follows the noise closely, so no solve is
needed to find it, unless signal reaches so far out in k-space that it hides the noise.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from nqrestore.degradations.mri.coils import outer_noise
from nqrestore.degradations.mri.encoding import zero_filled
from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import AutoTerm, L2Fidelity, TvTerm
from nqrestore.operators.arrays import Array, magnitudes
from nqrestore.operators.fourier import CartesianFourier, CoilEncoding
from nqrestore.tuning.cartoons import try_cartoon
from nqrestore.tuning.recipe import Choice, Goal, Recipe, robust_span
from nqrestore.tuning.risk import trial
from nqrestore.tuning.search import tune
from nqrestore.tuning.weights import LEAST_NOISE, like_tv, stiffness

# TV's weight over (the noise in a zero-filled image) * sqrt(noise / span). Fitted to a brain scan
# and to simulated scans of photographs, at noise from 1% to 7% of the span.
_TV_WEIGHT = 5.2
# How far k-space may stand above the noise at half its radius, if its edge is to be noise alone.
_NOISE_FLOOR = 1.6
# The solver may stop once its steps are this share of the noise, within these limits.
_TOLERANCE_SHARE, _TOLERANCES = 0.2, (1e-4, 2e-3)
# How far the search may stray from the rule. Anatomy gains nothing from a vanishing weight.
_OCTAVES, _ANATOMY_OCTAVES = 10, 4
_HELD_SHARE = 0.1


def choose_for_kspace(observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
    """Fill in the open weights, and the regularizer if that is open too."""
    operator = observation.operator
    assert isinstance(operator, CoilEncoding)
    span = robust_span(magnitudes(observation.observed()))
    noise = max(recipe.noise_level, LEAST_NOISE * span)
    by_rule, reach = False, _OCTAVES
    if isinstance(recipe.terms[0], AutoTerm):
        if _may_be_cartoon(operator) and (cartoon := try_cartoon(observation, recipe)):
            return cartoon
        recipe, by_rule = _for_anatomy(recipe, len(operator.image_shape) - 1, noise / span)
        reach = _ANATOMY_OCTAVES

    density = min(1, operator.data_shape[1] / math.prod(operator.image_shape[1:]))
    weight = _TV_WEIGHT * noise * math.sqrt(density * noise / span) * stiffness(observation, recipe)
    guesses = like_tv(recipe, weight, edge=max(2 * noise, 0.02 * span))
    if by_rule and _edge_is_noise(observation, operator, noise):
        return Choice(guesses, "from the noise and the share of k-space")
    tuned = tune(_HeldOutSamples(observation, operator, recipe.seed), recipe, guesses, reach)
    if by_rule and tuned.factor > 1:
        # Signal can only have inflated the noise estimate, so the rule is an upper limit.
        return Choice(guesses, "from the noise and the share of k-space")
    return Choice(tuned.recipe, "least error on held-out samples")


def _may_be_cartoon(operator: CoilEncoding) -> bool:
    """Under the coils' shading and phase nothing is flat, and off the grid the trial is dear."""
    return operator.real or (operator.maps is None and isinstance(operator, CartesianFourier))


def _for_anatomy(recipe: Recipe, rank: int, noise: float) -> tuple[Recipe, bool]:
    """Sliding DCTs if the algorithm takes them, and whether the rule for their weight holds."""
    # Shrinking the channels apart pays because the maps leave a nearly real image. A volume has
    # no memory for larger windows.
    term = TvTerm(transform="sliding-dct", isotropic=False, window=4 if rank < 3 else 2)
    candidate = replace(recipe, terms=(term,))
    if not candidate.admits():
        return replace(recipe, terms=(TvTerm(),)), False
    parameters = recipe.parameters
    if parameters.kind == "auto" and "tolerance" not in parameters.model_fields_set:
        tolerance = float(f"{np.clip(_TOLERANCE_SHARE * noise, *_TOLERANCES):.1g}")
        candidate = replace(candidate, parameters=parameters.but(tolerance=tolerance))
    return candidate, isinstance(recipe.fidelity, L2Fidelity)


def _edge_is_noise(observation: Observation, operator: CoilEncoding, noise: float) -> bool:
    radii = np.linalg.norm(operator.frequencies, axis=1)
    inner = radii <= np.quantile(radii, 0.95) / 2
    return bool(inner.any()) and (
        outer_noise(observation.data[:, inner], radii[inner]) < _NOISE_FLOOR * noise
    )


class _HeldOutSamples:
    """The error in predicting samples from the outer half of k-space that the solver did not see.

    A few strong central samples would decide the error alone, and favour too much smoothing. The
    solver gets an operator without the held samples: weights would cost it the fast K'K.
    """

    def __init__(self, observation: Observation, operator: CoilEncoding, seed: int) -> None:
        order = np.argsort(np.linalg.norm(operator.frequencies, axis=1), kind="stable")
        outer = np.random.default_rng(seed).permutation(order[(len(order) + 1) // 2 :])
        self._held = np.zeros(len(order), bool)
        self._held[outer[: math.ceil(_HELD_SHARE * len(outer))]] = True
        self._whole, shown = observation, operator.only(~self._held)
        self._shown = replace(
            observation,
            operator=shown,
            data=np.ascontiguousarray(observation.data[:, ~self._held]),
            direct=partial(zero_filled, shown),
        )
        self._image: Array | None = None

    def __call__(self, recipe: Recipe) -> float:
        self._image = trial(self._shown, recipe, self._image)
        errors = np.abs(self._whole.operator.forward(self._image) - self._whole.data)[:, self._held]
        return float(np.sum(errors if recipe.noise == "impulse" else errors**2, dtype=np.float64))
