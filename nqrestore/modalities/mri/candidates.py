"""The regularizer and its weight for MRI.

Anatomy gets the l1 norm of sliding DCTs, and a series whichever coupling of its frames predicts
held-out samples best. A phantom gets TV^q if that predicts them better, and a real picture similar
patches. A rule gives the first weight, and the held-out error corrects it.
"""

import math
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import (
    AutoTerm,
    ConcaveTerm,
    L2Fidelity,
    LocalTerm,
    NonlocalTerm,
    TvqTerm,
    TvTerm,
)
from nqrestore.kernels.arrays import magnitudes
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.mri.calibration.coils import edge_is_noise
from nqrestore.modalities.mri.encoding import KspaceObservation
from nqrestore.modalities.mri.operators.fourier import CartesianFourier
from nqrestore.modalities.mri.operators.frames import JointEncoding
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.recipe import LEAST_NOISE, Recipe
from nqrestore.solvers.restore import build_problem, restore
from nqrestore.tuning.cartoons import try_cartoon
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.flatness import looks_flat
from nqrestore.tuning.risk import HeldOut
from nqrestore.tuning.search import Tuned, tune
from nqrestore.tuning.tuner import Tuner
from nqrestore.tuning.weights import fidelity_curvature, like_tv

# TV's weight over (the noise in a zero-filled image) * sqrt(noise / span). Fitted to a brain scan
# and to simulated scans of photographs, at noise from 1% to 7% of the span.
_TV_WEIGHT = 5.2
# How far the search may stray from the rule: for any regularizer, and for anatomy where signal
# hides the noise and where it does not.
_OCTAVES, _HIDDEN_NOISE_OCTAVES, _ANATOMY_OCTAVES = 10, 4, 2
# A held-out sample has measured neighbours, and so is predicted best by more smoothing than suits
# the wide gaps. The weight is multiplied by the share of k-space to this power, which was fitted
# to one brain at shares of 1/4, 1/3 and 1, and holds on other scans from 0.1 to 0.6.
_GAP_EXPONENT = 0.3
# The innermost samples are never held out: a few strong ones would decide the error alone.
_CENTRAL_SHARE = 0.2
_TRIAL_EFFORT = 0.25
# The solver may stop once its steps are this share of the noise.
_TOLERANCE_SHARE = 0.5
_PILOT = Parameters(max_iterations=6)
# TV^q leaves large steps alone, so it bears a larger weight than one that matches TV's.
_CONCAVE_FACTOR = 1.5
# Gaps in the centre of k-space leave low frequencies to the regularizer alone.
_GAP_FACTOR = 1.4
# The penalty on a change between frames: its slope at zero over the weight of the DCTs, and the
# change, as a share of the span, at which that slope has halved. Fitted to a simulated cine.
_CHANGE_SLOPE, _CHANGE_KNEE = 3.0, 0.2

# TV^q must cut the held-out error to this share, since most of that error is noise and false edges
# look real. Fitted on the simulated head among the samples, and checked on BART's phantoms.
_DECISIVE_RATIO = 0.99
_BY_RULE = "from the noise and the share of k-space"
_HELD_OUT = "least error on held-out samples"


class KspaceTuner(Tuner[KspaceObservation]):
    def choose(self, observation: KspaceObservation, recipe: Recipe, goal: Goal) -> Choice:
        return _Chooser(observation, recipe, goal).choose()


def is_textured(recipe: Recipe) -> bool:
    """Whether the model is one for anatomy, rather than for flat regions."""
    term = recipe.terms[0]
    return isinstance(term, LocalTerm) and term.transform in ("sliding-dct", "frame-dct")


class _Chooser:
    def __init__(self, observation: KspaceObservation, recipe: Recipe, goal: Goal) -> None:
        self._observation, self._recipe, self._fast = observation, recipe, goal.fast
        operator = observation.operator
        self._joint = isinstance(operator, JointEncoding)
        self._first = operator.frames[0] if isinstance(operator, JointEncoding) else operator
        self._span = robust_span(magnitudes(observation.observed()))
        self._share = min(1, operator.data_shape[1] / math.prod(operator.image_shape[1:]))
        self._noise = max(recipe.noise_level, LEAST_NOISE * self._span)
        self._noise_is_visible = edge_is_noise(observation.data, observation.radii, self._noise)
        self._risk = cache(lambda recipe: self._held_out(recipe))

    def choose(self) -> Choice:
        recipe = self._recipe
        is_open = isinstance(recipe.terms[0], AutoTerm)
        anatomy = replace(recipe, terms=(self._sliding_term(),))
        suited = is_open and anatomy.admits() and self._has_centre
        is_plain = suited and isinstance(recipe.fidelity, L2Fidelity)
        # Noise can hide texture from the test for flat regions, so there they have to win a trial.
        must_compete = is_plain and self._noise_is_visible
        if not must_compete and (cartoon := self._cartoon()):
            return cartoon
        if is_plain:
            wanted = not self._fast or (must_compete and self._may_be_cartoon)
            phantom = self._phantom() if wanted and not self._joint else None
            if not phantom and (photograph := self._for_photograph()):
                return photograph
            choice, risk = self._for_anatomy(anatomy)
            if phantom and self._risk(phantom) < _DECISIVE_RATIO * risk:
                if must_compete and (cartoon := self._cartoon()):
                    return cartoon
                if not self._fast:
                    return Choice(phantom, "few edges, and the least error on held-out samples")
            return self._for_photograph() or choice
        if is_open:
            recipe = anatomy if suited else replace(recipe, terms=(TvTerm(),))
        is_tv = recipe.terms[0].kind == "tv"
        if is_tv and self._noise_is_visible:
            return Choice(self._by_rule(recipe), _BY_RULE)
        # Where the centre has gaps, a few held-out samples decide the search.
        reach = 1 if is_tv and not self._has_centre else _OCTAVES
        return Choice(tune(self._risk, recipe, self._by_rule(recipe), reach).recipe, _HELD_OUT)

    def _by_rule(self, recipe: Recipe) -> Recipe:
        """With weights from the noise and the share of k-space that was measured."""
        noise = max(recipe.noise_level, LEAST_NOISE * self._span)
        weight = _TV_WEIGHT * noise * math.sqrt(self._share * noise / self._span)
        weight *= (1 if self._has_centre else _GAP_FACTOR) * fidelity_curvature(
            self._observation, recipe
        )
        return like_tv(recipe, weight, edge=max(2 * noise, 0.02 * self._span))

    @cached_property
    def _held_out(self) -> HeldOut:
        """The centre takes part only if it has gaps, since the image's error then lies there."""
        radii, recipe = self._observation.radii, self._recipe
        outer = radii > np.quantile(radii, _CENTRAL_SHARE if self._has_centre else 0)
        return HeldOut(
            self._observation,
            recipe.seed,
            outer if outer.any() else 1.0,
            robust=recipe.noise == "impulse",
            effort=_TRIAL_EFFORT if isinstance(recipe.terms[0], AutoTerm) else 1.0,
        )

    def _for_anatomy(self, recipe: Recipe) -> tuple[Choice, float]:
        """With the least held-out error that was met."""
        by_rule, reason = self._by_rule(recipe), _HELD_OUT
        reach = _ANATOMY_OCTAVES if self._noise_is_visible else _HIDDEN_NOISE_OCTAVES
        if self._joint:
            # The couplings compete at the weight that suits the first.
            factor = self._tuned(next(iter(self._couplings(by_rule).values())), reach).factor
            couplings = self._couplings(by_rule.times(2.0 ** round(math.log2(factor))))
            coupling = min(couplings, key=lambda name: self._risk(couplings[name]))
            by_rule, reason, reach = couplings[coupling], f"{coupling}, and the {reason}", 1
        tuned = self._tuned(by_rule, reach)
        tolerance = max(float(f"{_TOLERANCE_SHARE * self._noise / self._span:.1g}"), 1e-4)
        tolerance = min(tolerance, 5e-3 if self._noise_is_visible else 1e-3)
        chosen = tuned.recipe.times(self._share**_GAP_EXPONENT).stopping(tolerance=tolerance)
        return Choice(chosen, reason), tuned.risk

    def _tuned(self, guesses: Recipe, octaves: int) -> Tuned:
        every = replace(guesses, terms=tuple(term.but(weight="auto") for term in guesses.terms))
        return tune(self._risk, every, guesses, octaves)

    def _couplings(self, apart: Recipe) -> dict[str, Recipe]:
        """The ways to solve a series, by what each assumes of its frames."""
        (term,) = apart.terms
        weight, knee = float(term.weight), float(f"{_CHANGE_KNEE * self._span:.2g}")
        change = ConcaveTerm(
            transform="frame-difference",
            potential="log",
            concavity=float(f"{1 / knee:.3g}"),
            weight=_CHANGE_SLOPE * weight * knee,
        )
        frames = self._observation.operator.image_shape[1]
        shared_edges = term.but(isotropic=True, weight=weight * math.sqrt(frames))
        return {
            "frames that change in few places": replace(apart, terms=(term, change)),
            "frames that share their edges": replace(apart, terms=(shared_edges,)),
            "unrelated frames": apart,
        }

    def _phantom(self) -> Recipe | None:
        """TV^q, if a rough TV image has few edges. Shading leaves no flat regions to refit."""
        concave = replace(self._recipe, terms=(TvqTerm(),))
        if not concave.admits():
            return None
        rough = replace(
            self._recipe, terms=(TvTerm(),), parameters=_PILOT, init="auto", refit=False
        )
        if not looks_flat(restore(self._observation, self._by_rule(rough).times(2)).image):
            return None
        return self._by_rule(concave).times(_CONCAVE_FACTOR).stopping(tolerance=1e-3)

    def _cartoon(self) -> Choice | None:
        recipe = self._recipe
        if not self._may_be_cartoon:
            return None
        if recipe.terms[0].kind != "tv":
            return try_cartoon(self._observation, recipe)
        if not (cartoon := try_cartoon(self._observation, replace(recipe, terms=(AutoTerm(),)))):
            return None
        # TV needs the noise level that the flat regions reveal.
        return Choice(self._by_rule(replace(recipe, sigma=cartoon.recipe.sigma)), _BY_RULE)

    def _for_photograph(self) -> Choice | None:
        """Similar patches with some TV, for a real picture seen by one coil on the grid."""
        observation, recipe, term = self._observation, self._recipe, NonlocalTerm(patch=5)
        if self._fast or not (self._first.real and self._is_one_plain_coil):
            return None
        from nqrestore.solvers.patches.schedule import weight_for
        from nqrestore.tuning.patches import has_room

        if not (has_room(observation) and replace(recipe, terms=(term,)).admits()):
            return None
        problem = build_problem(observation, replace(recipe, terms=()))
        weight = weight_for(problem, build_potential(term), 0.27 * self._noise)
        share = (
            0.3 * float(self._by_rule(replace(recipe, terms=(TvTerm(),))).terms[0].weight) / weight
        )
        patches = replace(recipe, terms=(term.but(weight=weight, tv=float(f"{share:.2g}")),))
        return Choice(patches, "a real picture, not piecewise constant")

    @cached_property
    def _has_centre(self) -> bool:
        """Whether the lowest frequencies are measured, or other coils or frames make up for them.

        Sliding DCTs hardly restrain those, and TV does.
        """
        if self._first.maps is not None or self._joint:
            return True
        sides = np.array(self._first.image_shape[1:])
        near = np.abs(self._first.frequencies * sides / (2 * np.pi)).max(axis=1) < 3.5
        return bool(near.sum() >= 0.7 * np.prod(np.minimum(sides, 7)))

    @property
    def _is_one_plain_coil(self) -> bool:
        operator = self._observation.operator
        return isinstance(operator, CartesianFourier) and operator.maps is None

    @property
    def _may_be_cartoon(self) -> bool:
        """Under the coils' shading and phase nothing is flat, and off the grid a trial is slow."""
        return self._first.real or self._is_one_plain_coil

    def _sliding_term(self) -> TvTerm:
        """Shrinking the channels apart pays, because the maps leave a nearly real image."""
        # A volume has no memory for larger windows.
        window = 2 if len(self._first.image_shape[1:]) == 3 else 4
        transform = "frame-dct" if self._joint else "sliding-dct"
        return TvTerm(transform=transform, isotropic=False, window=window)
