"""The solver for `lq-nonlocal`: a few stages, each with new groups.

A stage draws the image towards the data and towards a copy of itself, matches patches in that
image, and shrinks them into the next copy. The penalty that ties the two rises, so the threshold on
the singular values falls. The copy has no multiplier, which in so few stages would gain nothing and
feed noise back.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from nqrestore.energy.fidelities import Lp, Poisson
from nqrestore.energy.lq_nonlocal import Level, NonlocalRegularizer, step_for, threshold_of
from nqrestore.energy.potentials import Lq, Potential
from nqrestore.energy.problem import Energy, Problem, Regularizer
from nqrestore.kernels.arrays import Array, add_scaled, norm
from nqrestore.operators.base import Identity
from nqrestore.operators.blur import Convolution
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm import graduated
from nqrestore.solvers.admm.image_steps import image_step
from nqrestore.solvers.admm.splits import Split
from nqrestore.solvers.admm.splitting import data_split, regularizer_split
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.step import Step

# ADMM's iterations at each penalty of the data's split, between one shrinkage and the next.
_FIT_ITERATIONS = 3
# The share of the full step that a stage takes. What one stage removes the next does not restore,
# so full steps give an image that suits the energy of a weight two to three times as large.
_DAMPING = 0.4
# A margin of a sixth of the image gets the pilot's full length. Fitted on two of Levin's scenes.
_MARGIN_WEIGHT = 6
# Each stage's threshold in denoising, over the level that `weight_for` takes.
_DENOISING = (2.0, 1.36, 0.95, 0.62, 0.33)
_PYRAMID_DENOISING = (2.0, 1.2, 0.7, 0.35)


def solve(problem: Problem, start: Array, parameters: AdmmParameters) -> Iterator[Step]:
    terms = [term for term in problem.regularizers if term.weight > 0]
    term = next(term for term in terms if isinstance(term, NonlocalRegularizer))
    rest = replace(problem, regularizers=tuple(other for other in terms if other is not term))
    level = threshold_of(term.potential, _DAMPING * term.weight / _stiffness(problem))
    penalties = _penalties(problem, term, level, parameters)
    if _needs_pilot(problem):
        start = _pilot(problem, start, level, brief=term.scales > 1)
    fit = _Fit(rest, start)

    def energy(image: Array, groups: list[Level], value: float | None) -> Energy:
        fidelity, others = rest.energy(image)
        return Energy(fidelity, others + (term.value(image, groups) if value is None else value))

    copy = start
    for stage, penalty in enumerate(penalties):
        image, value = fit.near(copy, penalty), None
        if stage < len(penalties) - 1:
            if term.scales == 1 or stage % 2 == 0:
                groups = term.match(image, phase=2 * stage if term.scales == 1 else stage)
            copy, value = term.prox(image, _DAMPING / penalty, groups)
        measure = partial(energy, image, groups, value)
        yield Step(image, stage, may_stop=False, energy=measure, planned=len(penalties))


def weight_for(problem: Problem, potential: Potential, level: float) -> float:
    """The weight under which the copy and the data pull equally hard at a threshold of `level`."""
    return _stiffness(problem) * step_for(potential, level) / _DAMPING


def _stiffness(problem: Problem) -> float:
    return problem.gain * _curvature(problem)


def _curvature(problem: Problem) -> float:
    """That of the parabola which stands for the fidelity at a typical misfit."""
    fidelity = problem.fidelity
    if isinstance(fidelity, Poisson):
        return 1 / max(float(np.mean(problem.data)) - fidelity.offset, 1e-3)
    assert isinstance(fidelity, Lp)
    return float((0.03 * problem.contrast) ** (fidelity.p - 2))


def sees_every_pixel(problem: Problem) -> bool:
    """Whether the data is the image itself, with next to nothing missing and no outliers."""
    complete = problem.weights is None or np.mean(problem.weights > 0) > 0.999
    return isinstance(problem.operator, Identity) and bool(complete) and not _has_outliers(problem)


def _has_outliers(problem: Problem) -> bool:
    return isinstance(problem.fidelity, Lp) and problem.fidelity.p < 2


def _is_blurred(problem: Problem) -> bool:
    """Whether the data sees some frequencies better than others."""
    return np.ndim(problem.operator.spectrum(problem.operator.basis()).values) > 0


def _penalties(
    problem: Problem, term: NonlocalRegularizer, level: float, parameters: AdmmParameters
) -> list[float]:
    """One for each stage, and a last one for the result."""
    potential, weight, contrast = term.potential, _DAMPING * term.weight, problem.contrast
    if sees_every_pixel(problem):
        shares = _DENOISING if term.scales == 1 else _PYRAMID_DENOISING
        stages, course = len(shares), [share * level for share in shares]
    else:
        # What the data leaves open is filled in only while the threshold exceeds its error.
        stages = 8 if _needs_pilot(problem) else 14
        course = [max(2.1 * level, 0.15 * contrast), max(1.5 * level, 0.005 * contrast)]
    stages = stages if parameters.stages == "auto" else parameters.stages
    if parameters.penalty != "auto":
        return [parameters.penalty] * (stages + 1)
    places = np.linspace(0, len(course) - 1, stages)
    falling = np.exp(np.interp(places, range(len(course)), np.log(course)))
    thresholds = [*falling, min(course[-1] / 4, 0.001 * contrast)]
    return [weight / step_for(potential, threshold) for threshold in thresholds]


def _needs_pilot(problem: Problem) -> bool:
    return _is_blurred(problem) or _has_outliers(problem)


def _pilot(problem: Problem, start: Array, level: float, *, brief: bool) -> Array:
    """A smooth TV solution. Ringing along a border has a low rank, so the groups would keep it."""
    weight = _stiffness(problem) * max(level / 4, 0.004 * problem.contrast)
    tv = Regularizer(weight, Lq(1), Gradient(start.shape))
    iterations = 30 if brief else 40
    if isinstance(problem.operator, Convolution):
        # The wider the margin outside the frame, the more slowly it settles.
        extra = min(8 * int(np.subtract(start.shape, problem.data.shape).max()), 260)
        # It is worth waiting for as far as it is a large part of the image.
        outside = 1 - problem.data.size / start.size
        iterations += round(extra * min(_MARGIN_WEIGHT * outside, 1)) if brief else extra
    steps = graduated.solve(replace(problem, regularizers=(tv,)), start, AdmmParameters())
    *_, last = islice(steps, iterations)
    return last.image


class _Tether(Split):
    """penalty * |u - copy|^2 / 2, for a copy that stays put."""

    def advance(self, mapped: Array) -> Array:
        return np.asarray(self.penalty * (self.copy - mapped))


class _Fit:
    """ADMM on a problem tethered to a copy. Its multipliers carry over from stage to stage."""

    def __init__(self, problem: Problem, start: Array) -> None:
        self._problem, self._image = problem, start.copy()
        self._tether = _Tether(Identity(start.shape), start, 1.0)
        others = [regularizer_split(t, start, problem.contrast) for t in problem.regularizers]
        self._splits = [self._tether, *others]
        self._data = data_split(problem, start, 1.0)
        self._step = image_step(problem, self._data, self._splits)
        self._gain, self._is_blurred = problem.gain, _is_blurred(problem)
        self._curvature = _curvature(problem)

    def near(self, copy: Array, penalty: float) -> Array:
        """The image within the bounds that balances the problem's terms against the tether."""
        problem, image, splits = self._problem, self._image, self._splits
        self._tether.copy, self._tether.penalty = copy, penalty
        # A soft split of the data frees the pixels that it does not see, and a stiff one restores
        # the frequencies that it barely sees. No one penalty does both, so each has its turn.
        softest = sum(split.penalty for split in splits) / self._gain
        stiffest = 3 * math.sqrt(softest * self._curvature) if self._is_blurred else softest
        for data_penalty in np.geomspace(softest, stiffest, 4):
            if self._data:
                self._data.set_penalty(min(float(data_penalty), self._curvature))
            self._step.refresh(image)
            for _ in range(_FIT_ITERATIONS):
                move = self._step(image, np.asarray(sum(split.pull(image) for split in splits)))
                add_scaled(image, 1, move)
            if not self._data and norm(move) <= 1e-3 * norm(image - copy):
                break
        for split in splits:
            split.graduate(0.03 * problem.contrast)
        return problem.clip(image).copy()
