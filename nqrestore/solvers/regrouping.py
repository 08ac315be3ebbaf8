"""The default solver's schedule for `lq-nonlocal`: a few stages, each with new groups.

A stage draws the image towards the data and towards a copy of itself, matches patches in that
image, and shrinks them into the next copy. The penalty that ties the two rises, so the threshold on
the singular values falls. The copy has no multiplier, which in so few stages would gain nothing and
feed noise back.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nqrestore.energy.fidelities import Lp, Poisson
from nqrestore.energy.lq_nonlocal import NonlocalRegularizer, step_for, threshold_of
from nqrestore.energy.problem import Energy, Problem
from nqrestore.operators.arrays import Array, add_scaled, norm
from nqrestore.operators.base import Identity
from nqrestore.operators.patches import Groups
from nqrestore.solvers.driver import Step
from nqrestore.solvers.image_steps import image_step
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.splits import Split
from nqrestore.solvers.splitting import data_split, regularizer_split

# ADMM's iterations between one shrinkage and the next.
_FIT_ITERATIONS = 8


def solve(problem: Problem, start: Array, parameters: AdmmParameters) -> Iterator[Step]:
    terms = [term for term in problem.regularizers if term.weight > 0]
    term = next(term for term in terms if isinstance(term, NonlocalRegularizer))
    rest = replace(problem, regularizers=tuple(other for other in terms if other is not term))
    fit = _Fit(rest, start)
    penalties = _penalties(problem, term, parameters)

    def energy(image: Array, groups: Groups, value: float | None) -> Energy:
        fidelity, others = rest.energy(image)
        return Energy(fidelity, others + (term.value(image, groups) if value is None else value))

    copy = start
    for stage, penalty in enumerate(penalties):
        image, value = fit.near(copy, penalty), None
        if stage < len(penalties) - 1:
            groups = Groups(image, term.grouping, phase=2 * stage)
            copy, value = term.prox(image, 1 / penalty, groups)
        measure = partial(energy, image, groups, value)
        yield Step(image, stage, may_stop=False, energy=measure, planned=len(penalties))


def gain(problem: Problem) -> float:
    """The largest eigenvalue of K'K."""
    return float(np.max(_spectrum(problem))) or 1.0


def stiffness(problem: Problem) -> float:
    """The fidelity's largest second derivative with respect to the image."""
    return gain(problem) * _curvature(problem)


def _curvature(problem: Problem) -> float:
    """That of the parabola which stands for the fidelity at a typical misfit."""
    fidelity = problem.fidelity
    if isinstance(fidelity, Poisson):
        return 1 / max(float(np.mean(problem.data)) - fidelity.offset, 1e-3)
    assert isinstance(fidelity, Lp)
    return float((0.03 * problem.contrast) ** (fidelity.p - 2))


def sees_every_pixel(problem: Problem) -> bool:
    """Whether the data is the image itself, with next to nothing missing and no outliers."""
    robust = isinstance(problem.fidelity, Lp) and problem.fidelity.p < 2
    complete = problem.weights is None or np.mean(problem.weights > 0) > 0.999
    return isinstance(problem.operator, Identity) and bool(complete) and not robust


def _spectrum(problem: Problem) -> Array | float:
    return problem.operator.spectrum(problem.operator.basis()).values


def _penalties(
    problem: Problem, term: NonlocalRegularizer, parameters: AdmmParameters
) -> list[float]:
    """One for each stage, and a last one for the result."""
    potential, contrast = term.potential, problem.contrast
    # The threshold at which the copy and the data pull equally hard.
    level = threshold_of(potential, term.weight / stiffness(problem))
    if sees_every_pixel(problem):
        stages, first, last = 4, 2.1 * level, 0.43 * level
    else:
        # What the data leaves open is filled in only while the threshold exceeds its error.
        stages = 16
        first, last = max(2.1 * level, 0.25 * contrast), max(1.5 * level, 0.005 * contrast)
    stages = stages if parameters.stages == "auto" else parameters.stages
    if parameters.penalty != "auto":
        return [parameters.penalty] * (stages + 1)
    thresholds = [*np.geomspace(first, last, stages), min(last / 4, 0.001 * contrast)]
    return [term.weight / step_for(potential, threshold) for threshold in thresholds]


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
        self._mean_gain = float(np.mean(_spectrum(problem))) or 1.0
        self._curvature = _curvature(problem)

    def near(self, copy: Array, penalty: float) -> Array:
        """The image within the bounds that balances the problem's terms against the tether."""
        problem, image, splits = self._problem, self._image, self._splits
        self._tether.copy, self._tether.penalty = copy, penalty
        if self._data:
            # A stiffer split would hold back the pixels that the data does not see.
            stiff = sum(split.penalty for split in splits) / self._mean_gain
            self._data.set_penalty(min(0.3 * stiff, self._curvature))
        self._step.refresh(image)
        for _ in range(_FIT_ITERATIONS):
            move = self._step(image, np.asarray(sum(split.pull(image) for split in splits)))
            add_scaled(image, 1, move)
            if not self._data and norm(move) <= 1e-5 * norm(image):
                break
        for split in splits:
            split.graduate(0.03 * problem.contrast)
        return problem.clip(image).copy()
