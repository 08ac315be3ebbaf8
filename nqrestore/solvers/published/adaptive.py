"""What the adaptive schedules share: when to tighten a smoothing or a penalty, and when to stop."""

import math
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from functools import partial

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, norm
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.published.catalog import PAPERS_TOLERANCE
from nqrestore.solvers.published.terms import Samples, Term
from nqrestore.solvers.stationarity import Gap, measure_gap
from nqrestore.solvers.stop import CONVERGED_GAP

# The gap that a schedule aims for at the papers' tolerance.
_GOAL = 0.6 * CONVERGED_GAP
# A schedule gives up after this many tests in which the residual has not fallen to this share.
_PATIENCE, _PROGRESS = 25, 0.8
# A penalty rises once a step is below this share of the shrinkage threshold, or else after this
# share of `max_iterations`, so that a short run still reaches the final penalty.
_FOLLOWED, _LONGEST_WAIT = 0.005, 0.004


class Verdict(Enum):
    #: The gap is small enough, or has stopped falling.
    DONE = auto()
    #: Most of it is due to the smoothing or the penalty.
    TIGHTEN = auto()
    #: Most of it is due to the unfinished minimisation at this smoothing or penalty.
    ITERATE = auto()


class GapMeter:
    """Measures the gap of a method's current image. `multipliers` makes one for each term."""

    def __init__(
        self,
        problem: Problem,
        terms: Sequence[Term],
        parameters: Parameters,
        multipliers: Callable[[Array], Iterable[Array]],
    ) -> None:
        assert isinstance(terms[0].operator, Samples)
        self._problem, self._samples, self._multipliers = problem, terms[0].operator, multipliers
        self._goal = _GOAL * min(math.sqrt(parameters.tolerance / PAPERS_TOLERANCE), 1)
        self._least, self._stalled_tests = math.inf, 0

    def deferred(self, image: Array) -> Callable[[float], Gap]:
        """The image's gap, to be measured only if the driver asks: for `Step.gap`."""
        return partial(self._gap, image)

    def verdict(self, image: Array) -> Verdict:
        gap = self._gap(image, math.inf)
        if gap.total <= self._goal or gap.complementarity >= gap.residual:
            self._least, self._stalled_tests = math.inf, 0
            return Verdict.DONE if gap.total <= self._goal else Verdict.TIGHTEN
        self._stalled_tests += 1
        if gap.residual < _PROGRESS * self._least:
            self._least, self._stalled_tests = gap.residual, 0
        return Verdict.ITERATE if self._stalled_tests < _PATIENCE else Verdict.DONE

    def _gap(self, image: Array, limit: float) -> Gap:
        fidelity, *others = self._multipliers(image)
        return measure_gap(
            self._problem, image, [self._samples.ungrouped(fidelity), *others], limit
        )


class Continuation:
    """Lets a penalty rise no faster than the image follows, since steps shrink as it rises."""

    def __init__(self, contrast: float, parameters: Parameters) -> None:
        self._contrast, self._waited = contrast, 0
        self._longest_wait = _LONGEST_WAIT * parameters.max_iterations

    def has_followed(self, step: Array, threshold: float) -> bool:
        """Whether a step is small beside the shrinkage threshold, a share of the contrast.

        Their ratio is about that of the gradient to the potential's slope.
        """
        self._waited += 1
        small = _FOLLOWED * threshold * self._contrast * math.sqrt(step.size)
        if norm(step) > small and self._waited < self._longest_wait:
            return False
        self._waited = 0
        return True
