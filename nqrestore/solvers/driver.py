"""The one loop that runs every algorithm. It owns stopping, the history and the NaN check."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nqrestore.energy.problem import Energy, Problem
from nqrestore.errors import DivergenceError
from nqrestore.kernels.arrays import Array, norm
from nqrestore.kernels.compiled import working_clock
from nqrestore.solvers.algorithm import Algorithm, Parameters
from nqrestore.solvers.stationarity import measure_gap
from nqrestore.solvers.step import Step
from nqrestore.solvers.stop import CONVERGED_GAP, Stop

# A change this small is rounding, whatever the energy does.
_ROUNDING = 1e-7


class Record(NamedTuple):
    """One row of the log."""

    iteration: int
    stage: int
    seconds: float
    energy: float
    fidelity: float
    regularizer: float
    change: float
    psnr: float | None = None
    surrogate: float | None = None


@dataclass(frozen=True)
class Monitor:
    """How closely to follow a solve."""

    #: Record every iteration, not only the last.
    log: bool = False
    psnr: Callable[[Array], float | None] = lambda image: None
    #: Called after each iteration, with its number.
    tick: Callable[[int, Step], None] = lambda iteration, step: None
    #: False for a trial, which stops once it has settled and skips the test of stationarity.
    tested: bool = True


@dataclass(frozen=True)
class Solution:
    image: Array
    #: The last record describes the image.
    history: list[Record]
    stop: Stop

    @property
    def converged(self) -> bool:
        return self.stop is Stop.CONVERGED


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with the iterate reached."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


@dataclass
class _EnergyTrend:
    """Judges how much a convex energy has left to fall, when the image alone has nearly settled.

    A first-order method's excess energy falls at least as fast as 1/k, so it is at most k times
    the fall of one iteration. That must hold twice running, since the fall may pause.
    """

    allowed: float
    window: int = 5
    _last: tuple[int, float] | None = field(default=None, init=False)
    _passes: int = field(default=0, init=False)

    def has_settled(self, iteration: int, energy: Callable[[], Energy]) -> bool:
        if self._last and iteration < self._last[0] + max(self.window, iteration // 10):
            return False
        earlier, self._last = self._last, (iteration, energy().total)
        if earlier is None:
            return False
        fall = abs(earlier[1] - self._last[1]) / (iteration - earlier[0])
        self._passes = self._passes + 1 if iteration * fall <= self.allowed * self._last[1] else 0
        return self._passes >= 2


class _StoppingRule:
    """Decides when a run stops, and what it may claim."""

    def __init__(self, problem: Problem, parameters: Parameters, tested: bool) -> None:
        self._problem, self._tolerance, self._tested = problem, parameters.tolerance, tested
        self._trend = _EnergyTrend(10 * parameters.tolerance) if problem.convex else None
        self._until_stationary = parameters.adaptive and tested and problem.convex
        self._next_test = 0

    def after(
        self, iteration: int, step: Step, change: float, energy: Callable[[], Energy]
    ) -> Stop | None:
        if not step.may_stop or change >= self._tolerance or iteration < self._next_test:
            return None
        still = change < _ROUNDING
        if not (still or not self._trend or self._trend.has_settled(iteration, energy)):
            return None
        if self._holds(step):
            return Stop.CONVERGED
        if not (self._until_stationary and step.gap):
            return Stop.SETTLED
        self._next_test = iteration + max(10, iteration // 5)
        return None

    def at_end(self, step: Step, otherwise: Stop) -> Stop:
        """When the algorithm returns, or its iterations run out."""
        testable = step.may_stop or step.gap
        return Stop.CONVERGED if testable and self._holds(step) else otherwise

    def _holds(self, step: Step) -> bool:
        if not self._tested:
            return False
        gap = step.gap or partial(measure_gap, self._problem, step.image, ())
        return gap(CONVERGED_GAP).total <= CONVERGED_GAP


def relative_change(step_norm: float, image_norm: float) -> float:
    return step_norm / max(image_norm, step_norm, 1e-30)


def _change(image: Array, previous: Array) -> float:
    return relative_change(norm(image - previous), norm(image))


UNWATCHED = Monitor(tested=False)


def drive(
    algorithm: Algorithm,
    parameters: Parameters,
    problem: Problem,
    start: Array,
    monitor: Monitor = UNWATCHED,
    finish: Callable[[Array], Array] | None = None,
) -> Solution:
    """Run an algorithm until it stops or reaches its limit.

    `finish` replaces the algorithm's own polish, and counts as part of the last iteration.
    """
    steps = algorithm.load()(problem, start, parameters)
    rule = _StoppingRule(problem, parameters, monitor.tested)
    history: list[Record] = []
    step, previous = Step(start), start
    iteration, seconds, change = 0, 0.0, 0.0
    stop: Stop | None = None

    def energy() -> Energy:
        return step.energy() if step.energy else problem.energy(problem.clip(step.image))

    def record() -> None:
        if not history or history[-1].iteration < iteration:
            parts, psnr = energy(), monitor.psnr(problem.clip(step.image))
            row = (iteration, step.stage, seconds, parts.total, *parts, change)
            history.append(Record(*row, psnr, step.surrogate))

    try:
        while iteration < parameters.max_iterations and stop is None:
            began = working_clock()
            with np.errstate(over="ignore", invalid="ignore"):
                following = next(steps, None)
            if following is None:
                stop = rule.at_end(step, Stop.FINISHED)
                seconds += working_clock() - began
                break
            step, iteration = following, iteration + 1
            if step.change is None:
                change, previous = _change(step.image, previous), step.image.copy()
            else:
                change = step.change
            if not math.isfinite(change):
                raise DivergenceError(
                    f"'{algorithm.name}' diverged at iteration {iteration}, so there is no result. "
                    "Try `precision: float64`, a milder weight or scale, or another algorithm."
                )
            stop = rule.after(iteration, step, change, energy)
            seconds += working_clock() - began
            if monitor.log:
                record()
            monitor.tick(iteration, step)

        stop = stop or rule.at_end(step, Stop.LIMIT)
        if finish := finish or step.polish:
            # Frees the algorithm's arrays.
            step = Step(step.image, step.stage, surrogate=step.surrogate)
            del steps, following
            began = working_clock()
            finished = finish(problem.clip(step.image))
            change = _change(finished, step.image)
            step = replace(step, image=finished)
            del history[-1:]
            seconds += working_clock() - began
        record()
    except KeyboardInterrupt:
        record()
        raise Interrupted(Solution(problem.clip(step.image), history, Stop.INTERRUPTED)) from None
    return Solution(problem.clip(step.image), history, stop)
