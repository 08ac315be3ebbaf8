"""The regularizer and the weight for a sinogram.

The weight follows from how rough the sinogram is: noise, and detail too fine for the pixels, both
reach a pixel through every view. Held-out views would ask for two to four times too little, since
they reward detail that fits the rays but not the pixels. They decide only where pixels explain the
data, as they do a sinogram that was computed from an image.
"""

import math
from dataclasses import replace

import numpy as np

from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import AutoTerm, ConcaveTerm, L2Fidelity, LocalTerm, Term, TvTerm
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.observe import coarsened, observe_sinogram
from nqrestore.modalities.ct.operators.backprojection import ramp_filter
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.fourier import FourierRadon
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.rule import rule_weight
from nqrestore.modalities.ct.texture import texture_factor
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.cartoons import try_cartoon
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.risk import trial
from nqrestore.tuning.search import tune
from nqrestore.tuning.tuner import Tuner
from nqrestore.tuning.weights import fidelity_curvature, like_tv

_PILOT_SIDE, _PILOT_VIEWS = 224, 48
# The object counts as flat once this share of a pilot image's total variation lies in edges.
_FLAT_SHARE = 0.75
# The noise in a pixel, over the contrast, from which a concave potential places edges better.
_NOISY_SHARE = 0.08
_MILD_CONCAVITY, _STRONG_CONCAVITY = 2.0, 20.0
# The held-out error must fall this many times for the rule to be overruled.
_DECISIVE_RATIO = 2.5
# Held-out views are tried on any image up to this size, and beyond it on nearly noise-free data.
_CHEAP_PIXELS = 270**2
# Measured data is no better served by a closer solve.
_TOLERANCE = 4e-4
# With many views a solve costs little. Joined rows, or one material, gain far more than a closer
# solve would add.
_NEWTON_TOLERANCE, _LOOSE_TOLERANCE = 1.5e-4, 1e-3
# Below this share of the rule's weight, the object is no longer mostly flat.
_TEXTURED_SHARE = 0.8


class HeldOutViews:
    """The error in predicting every eighth view, beyond most of what the noise accounts for.

    The ramp filter weighs the frequencies as they count in the image.
    """

    def __init__(self, observation: Observation, operator: Radon, noise: float) -> None:
        data, weights, geometry = observation.data, observation.weights, operator.geometry
        count = max(round(len(data) / 8), 2)
        places = ((np.arange(count) + 0.5) * len(data) / count).astype(int)
        held = np.isin(np.arange(len(data)), np.argsort(geometry.angles)[places])
        kept = observe_sinogram(Radon(geometry.views(~held), operator.grid), data[~held])
        self._kept = replace(kept, weights=None if weights is None else weights[~held])
        self._operator, self._data = Radon(geometry.views(held), operator.grid), data[held]
        self._alive = 1.0 if weights is None else weights[held]
        # White noise leaves the ramp filter with a quarter of its power.
        self._floor = 0.8 * noise**2 / 4

    def __call__(self, recipe: Recipe) -> float:
        residual = (self._operator.forward(trial(self._kept, recipe)) - self._data) * self._alive
        error = float(np.mean(residual * ramp_filter(residual)))
        return max(error - self._floor, 0.15 * error)


class SinogramTuner(Tuner[Observation]):
    """It looks at one slice, also where rows are joined with this coupling."""

    def __init__(self, coupling: float = 0.0, *, one_material: bool = False) -> None:
        self._coupling, self._one_material = coupling, one_material

    def choose(self, observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
        if self._one_material:
            data = observation.data
            term = TvTerm(
                weight=rule_weight(data, max(roughness_behind_object(data), recipe.noise_level))
            )
            return Choice(
                replace(recipe, terms=(term,)).stopping(tolerance=_LOOSE_TOLERANCE),
                "from the sinogram's noise",
            )
        tolerance = _LOOSE_TOLERANCE if self._coupling else _NEWTON_TOLERANCE
        choice = choose_for_sinogram(observation, recipe, goal, tolerance)
        if not self._coupling:
            return choice
        # The steps between rows take over a part of the smoothing.
        factor = 1 / math.sqrt(1 + self._coupling**2)
        which = recipe.open_weights if len(recipe.terms) > 1 else None
        return Choice(choice.recipe.times(factor, which), f"{choice.reason}; rows are joined")


def choose_for_sinogram(
    observation: Observation, recipe: Recipe, goal: Goal, newton_tolerance: float
) -> Choice:
    operator, data, noise = observation.operator, observation.data, recipe.noise_level
    assert isinstance(operator, Radon)
    # What the object adds to the open beam's noise stays when the user states another sigma.
    added = roughness_behind_object(data) ** 2 - (observation.sigma or 0) ** 2
    roughness = math.sqrt(noise**2 + max(added, 0))
    span = robust_span(observation.observed())

    def weighted(terms: tuple[Term, ...], level: float) -> Recipe:
        weight = rule_weight(data, level)
        weight *= fidelity_curvature(observation, replace(recipe, sigma=level * recipe.scale))
        return like_tv(replace(recipe, terms=terms), weight, span)

    usual = sharpest = recipe.terms
    flat, why = _step_share(operator, data, recipe) >= _FLAT_SHARE, "from the sinogram's noise"
    pixel_noise, is_open = roughness / (math.sqrt(len(data)) * span), isinstance(usual[0], AutoTerm)
    if is_open:
        usual = sharpest = (TvTerm(),)
        concave = replace(recipe, terms=(_logarithm(_MILD_CONCAVITY, span),))
        if flat and concave.admits():
            sharpest = (_logarithm(_STRONG_CONCAVITY, span),)
            if pixel_noise > _NOISY_SHARE or has_missing_wedge(operator.geometry):
                usual, why = concave.terms, "mostly flat regions, whose edges the data leaves open"

    rule_applies, is_fourier = all(map(_penalises_steps, usual)), isinstance(operator, FourierRadon)
    complete = not has_missing_wedge(operator.geometry)
    if rule_applies and is_fourier and complete and min(operator.grid.shape) >= _PILOT_SIDE:
        factor = texture_factor(observation, operator, rule_weight(data, roughness), pixel_noise)
        if factor < _TEXTURED_SHARE:
            usual, why = (TvTerm(),) if is_open else usual, "the object has fine texture"
        return Choice(weighted(usual, roughness * factor).stopping(tolerance=newton_tolerance), why)

    # Texture takes less smoothing than flat regions do, unless noise has drowned it.
    factor = 1 if flat else float(np.clip(2.4 * math.sqrt(pixel_noise), 0.55, 1))
    ruled = weighted(usual, roughness * factor)
    by_rule = Choice(ruled.stopping(tolerance=_TOLERANCE), why)
    cheap = math.prod(operator.image_shape) <= _CHEAP_PIXELS
    too_costly = is_fourier or (not cheap and noise >= roughness / 8)
    if len(data) < 6 or (rule_applies and too_costly):
        return by_rule
    risk = HeldOutViews(observation, operator, noise)
    if not rule_applies:
        tuned = tune(risk, recipe, ruled, reach=6).recipe.times(2, recipe.open_weights)
        return Choice(tuned.stopping(tolerance=_TOLERANCE), "from held-out views")

    low_weight = weighted(sharpest, max(noise / 2, roughness / 12))
    from_pixels = _DECISIVE_RATIO * risk(low_weight) < risk(ruled)
    if flat and not goal.fast and (from_pixels or cheap):
        if cartoon := try_cartoon(observation, recipe):
            return cartoon
        if not (from_pixels or is_open):
            from_pixels = try_cartoon(observation, replace(recipe, terms=(AutoTerm(),))) is not None
    if not from_pixels:
        return by_rule
    tuned = tune(risk, replace(recipe, terms=sharpest), low_weight, reach=6).recipe
    return Choice(tuned, "pixels explain the data closely; from held-out views")


def _logarithm(concavity: float, span: float) -> Term:
    return ConcaveTerm(potential="log", concavity=float(f"{concavity / span:.2g}"))


def _penalises_steps(term: Term) -> bool:
    """Whether the rule, which was made for TV, carries over to it."""
    if not isinstance(term, LocalTerm) or term.transform != "gradient":
        return False
    return term.kind == "tv" or not build_potential(term).convex


def _step_share(operator: Radon, sinogram: Array, recipe: Recipe) -> float:
    """How much of a coarse TV reconstruction's variation lies in steps rather than in slopes."""
    pilot = coarsened(operator, sinogram, _PILOT_SIDE, _PILOT_VIEWS)
    term = TvTerm(weight=rule_weight(pilot.data, roughness_behind_object(pilot.data)))
    convex = replace(recipe, fidelity=L2Fidelity(), terms=(term,), refit=False)
    image = trial(pilot, replace(convex, parameters=Parameters()), effort=0.3)[0]
    steps = np.hypot(np.diff(image, axis=0)[:, :-1], np.diff(image, axis=1)[:-1])
    return float(steps[steps > 0.1 * robust_span(image)].sum() / (steps.sum() or 1))
