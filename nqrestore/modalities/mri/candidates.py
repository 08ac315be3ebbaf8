"""The regularizer and its weight for MRI.

Anatomy gets the l1 norm of sliding DCTs. Its best weight follows the noise closely, so no solve is
needed to find it, unless signal reaches so far out in k-space that it hides the noise. A phantom
gets TV^q if that predicts held-out samples better, and a real picture similar patches.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import AutoTerm, L2Fidelity, NonlocalTerm, TvqTerm, TvTerm
from nqrestore.kernels.arrays import Array, magnitudes
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.mri.calibration.coils import outer_noise
from nqrestore.modalities.mri.encoding import zero_filled
from nqrestore.modalities.mri.operators.fourier import CartesianFourier, CoilEncoding
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import LEAST_NOISE, Recipe
from nqrestore.solvers.restore import build_problem, restore
from nqrestore.tuning.cartoons import try_cartoon
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.flatness import looks_flat
from nqrestore.tuning.risk import trial
from nqrestore.tuning.search import Risk, tune
from nqrestore.tuning.tuner import Tuner
from nqrestore.tuning.weights import like_tv, stiffness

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
_PILOT = Parameters(max_iterations=6)
# TV^q leaves large steps alone, so it bears a larger weight than one that matches TV's.
_CONCAVE_FACTOR = 1.5
# Gaps in the centre of k-space leave slow waves to the regularizer alone.
_GAP_FACTOR = 1.4

_BY_RULE = "from the noise and the share of k-space"
_HELD_OUT = "least error on held-out samples"


class KspaceTuner(Tuner[Observation]):
    def choose(self, observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
        return choose_for_kspace(observation, recipe, goal)


def choose_for_kspace(observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
    """Fill in the open weights, and the regularizer if that is open too."""
    operator = observation.operator
    assert isinstance(operator, CoilEncoding)
    if _may_be_cartoon(operator) and (cartoon := _for_cartoon(observation, recipe)):
        return cartoon
    rule, risk = _Rule(observation, recipe), _HeldOutSamples(observation, operator, recipe.seed)
    has_centre = _has_centre(operator)
    if isinstance(recipe.terms[0], AutoTerm):
        anatomy = replace(recipe, terms=(_sliding_term(operator),))
        suited = anatomy.admits() and has_centre
        if suited and isinstance(recipe.fidelity, L2Fidelity):
            choice = _for_anatomy(observation, anatomy, rule, risk)
            phantom = None if goal.fast else _for_phantom(observation, recipe, rule)
            if phantom and risk(phantom) < risk(choice.recipe):
                return Choice(phantom, "few edges, and the least error on held-out samples")
            patches = None if goal.fast else _for_photograph(observation, recipe, rule)
            return Choice(patches, "a real picture, not piecewise constant") if patches else choice
        recipe = anatomy if suited else replace(recipe, terms=(TvTerm(),))
    is_tv = recipe.terms[0].kind == "tv"
    if is_tv and _edge_is_noise(observation, rule.noise):
        return Choice(rule.fill(recipe), _BY_RULE)
    # Where the centre has gaps, a few held-out samples sway the search.
    reach = 1 if is_tv and not has_centre else _OCTAVES
    return Choice(tune(risk, recipe, rule.fill(recipe), reach).recipe, _HELD_OUT)


class _Rule:
    """Weights from the noise and the share of k-space that was measured."""

    def __init__(self, observation: Observation, recipe: Recipe) -> None:
        operator = observation.operator
        assert isinstance(operator, CoilEncoding)
        self.span = robust_span(magnitudes(observation.observed()))
        self.noise = max(recipe.noise_level, LEAST_NOISE * self.span)
        density = min(1, operator.data_shape[1] / math.prod(operator.image_shape[1:]))
        weight = _TV_WEIGHT * self.noise * math.sqrt(density * self.noise / self.span)
        weight *= 1 if _has_centre(operator) else _GAP_FACTOR
        self._tv_weight = weight * stiffness(observation, recipe)

    def fill(self, recipe: Recipe) -> Recipe:
        return like_tv(recipe, self._tv_weight, edge=max(2 * self.noise, 0.02 * self.span))


def _for_anatomy(observation: Observation, recipe: Recipe, rule: _Rule, risk: Risk) -> Choice:
    ruled = rule.fill(recipe)
    tolerance = max(float(f"{_TOLERANCE_SHARE * rule.noise / rule.span:.1g}"), 1e-4)
    if _edge_is_noise(observation, rule.noise):
        return Choice(ruled.stopping(tolerance=min(tolerance, 5e-3)), _BY_RULE)
    tuned = tune(risk, recipe, ruled, _ANATOMY_OCTAVES)
    # Signal can only have inflated the noise estimate, so the rule is an upper limit.
    chosen, reason = (ruled, _BY_RULE) if tuned.factor > 1 else (tuned.recipe, _HELD_OUT)
    return Choice(chosen.stopping(tolerance=min(tolerance, 1e-3)), reason)


def _for_phantom(observation: Observation, recipe: Recipe, rule: _Rule) -> Recipe | None:
    """TV^q, if a rough TV image has few edges. Shading leaves no flat regions to refit."""
    concave = replace(recipe, terms=(TvqTerm(),))
    if not concave.admits():
        return None
    pilot = rule.fill(replace(recipe, terms=(TvTerm(),), parameters=_PILOT, init="auto")).times(2)
    if not looks_flat(restore(observation, replace(pilot, refit=False)).image):
        return None
    return rule.fill(concave).times(_CONCAVE_FACTOR).stopping(tolerance=1e-3)


def _for_cartoon(observation: Observation, recipe: Recipe) -> Choice | None:
    if recipe.terms[0].kind != "tv":
        return try_cartoon(observation, recipe)
    if not (cartoon := try_cartoon(observation, replace(recipe, terms=(AutoTerm(),)))):
        return None
    # TV needs the noise level that the flat regions reveal.
    recipe = replace(recipe, sigma=cartoon.recipe.sigma)
    return Choice(_Rule(observation, recipe).fill(recipe), _BY_RULE)


def _for_photograph(observation: Observation, recipe: Recipe, rule: _Rule) -> Recipe | None:
    """Similar patches with some TV, for a real picture seen by one coil on the grid."""
    operator, term = observation.operator, NonlocalTerm(patch=5)
    if not (isinstance(operator, CartesianFourier) and operator.real and operator.maps is None):
        return None
    from nqrestore.solvers.patches.schedule import weight_for
    from nqrestore.tuning.patches import has_room

    if not (has_room(observation) and replace(recipe, terms=(term,)).admits()):
        return None
    problem = build_problem(observation, replace(recipe, terms=()))
    weight = weight_for(problem, build_potential(term), 0.27 * rule.noise)
    share = 0.3 * float(rule.fill(replace(recipe, terms=(TvTerm(),))).terms[0].weight) / weight
    return replace(recipe, terms=(term.but(weight=weight, tv=float(f"{share:.2g}")),))


def _has_centre(operator: CoilEncoding) -> bool:
    """Whether the slowest waves are measured, or other coils make up for them.

    Sliding DCTs hardly restrain those waves, and TV does.
    """
    if operator.maps is not None:
        return True
    sides = np.array(operator.image_shape[1:])
    near = np.abs(operator.frequencies * sides / (2 * np.pi)).max(axis=1) < 3.5
    return bool(near.sum() >= 0.7 * np.prod(np.minimum(sides, 7)))


def _may_be_cartoon(operator: CoilEncoding) -> bool:
    """Under the coils' shading and phase nothing is flat, and off the grid the trial is dear."""
    return operator.real or (operator.maps is None and isinstance(operator, CartesianFourier))


def _sliding_term(operator: CoilEncoding) -> TvTerm:
    """Shrinking the channels apart pays, because the maps leave a nearly real image."""
    # A volume has no memory for larger windows.
    window = 2 if len(operator.image_shape[1:]) == 3 else 4
    return TvTerm(transform="sliding-dct", isotropic=False, window=window)


def _radii(observation: Observation) -> Array:
    assert isinstance(observation.operator, CoilEncoding)
    return np.asarray(np.linalg.norm(observation.operator.frequencies, axis=1))


def _edge_is_noise(observation: Observation, noise: float) -> bool:
    radii = _radii(observation)
    inner = radii <= np.quantile(radii, 0.95) / 2
    return bool(inner.any()) and (
        outer_noise(observation.data[:, inner], radii[inner]) < _NOISE_FLOOR * noise
    )


class _HeldOutSamples:
    """The error in predicting samples from the outer half of k-space that the solver did not see.

    A few strong central samples would decide the error alone, and favour too much smoothing. They
    take part only if the centre has gaps, since the image's error then lies there too. The
    solver gets an operator without the held samples: weights would cost it the fast K'K.
    """

    def __init__(self, observation: Observation, operator: CoilEncoding, seed: int) -> None:
        order = np.argsort(_radii(observation), kind="stable")
        first = (len(order) + 1) // 2 if _has_centre(operator) else 1
        outer = np.random.default_rng(seed).permutation(order[first:])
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
