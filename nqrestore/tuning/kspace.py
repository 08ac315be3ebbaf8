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
# How far the search may stray from the rule. Anatomy gains nothing from a vanishing weight.
_OCTAVES, _ANATOMY_OCTAVES = 10, 4
_HELD_SHARE = 0.1
# The solver may stop once its steps are this share of the noise.
_TOLERANCE_SHARE = 0.5


def choose_for_kspace(observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
    """Fill in the open weights, and the regularizer if that is open too."""
    operator = observation.operator
    assert isinstance(operator, CoilEncoding)
    anatomy = False
    if isinstance(recipe.terms[0], AutoTerm):
        if _may_be_cartoon(operator) and (cartoon := try_cartoon(observation, recipe)):
            return cartoon
        sliding = replace(recipe, terms=(_sliding_term(operator),))
        anatomy = sliding.admits()
        recipe = sliding if anatomy else replace(recipe, terms=(TvTerm(),))

    span = robust_span(magnitudes(observation.observed()))
    noise = max(recipe.noise_level, LEAST_NOISE * span)
    density = min(1, operator.data_shape[1] / math.prod(operator.image_shape[1:]))
    weight = _TV_WEIGHT * noise * math.sqrt(density * noise / span) * stiffness(observation, recipe)
    ruled = like_tv(recipe, weight, edge=max(2 * noise, 0.02 * span))
    by_rule, held_out = "from the noise and the share of k-space", "least error on held-out samples"
    if not (anatomy and isinstance(recipe.fidelity, L2Fidelity)):
        risk = _HeldOutSamples(observation, operator, recipe.seed)
        return Choice(tune(risk, recipe, ruled, _OCTAVES).recipe, held_out)

    tolerance = _TOLERANCE_SHARE * noise / span
    if _edge_is_noise(observation, operator, noise):
        return Choice(_stopping_at(ruled, min(tolerance, 5e-3)), by_rule)
    risk = _HeldOutSamples(observation, operator, recipe.seed)
    tuned = tune(risk, recipe, ruled, _ANATOMY_OCTAVES)
    # Signal can only have inflated the noise estimate, so the rule is an upper limit.
    chosen, reason = (ruled, by_rule) if tuned.factor > 1 else (tuned.recipe, held_out)
    return Choice(_stopping_at(chosen, min(tolerance, 1e-3)), reason)


def _may_be_cartoon(operator: CoilEncoding) -> bool:
    """Under the coils' shading and phase nothing is flat, and off the grid the trial is dear."""
    return operator.real or (operator.maps is None and isinstance(operator, CartesianFourier))


def _sliding_term(operator: CoilEncoding) -> TvTerm:
    """Shrinking the channels apart pays, because the maps leave a nearly real image."""
    # A volume has no memory for larger windows.
    window = 2 if len(operator.image_shape[1:]) == 3 else 4
    return TvTerm(transform="sliding-dct", isotropic=False, window=window)


def _stopping_at(recipe: Recipe, tolerance: float) -> Recipe:
    """The recipe with a looser tolerance, unless the user chose one or named an algorithm."""
    parameters = recipe.parameters
    if parameters.kind != "auto" or "tolerance" in parameters.model_fields_set:
        return recipe
    looser = max(parameters.tolerance, float(f"{tolerance:.1g}"))
    return replace(recipe, parameters=parameters.but(tolerance=looser))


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
