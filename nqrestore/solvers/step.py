"""What an algorithm hands to the driver after each iteration."""

from collections.abc import Callable
from dataclasses import dataclass

from nqrestore.energy.problem import Energy
from nqrestore.kernels.arrays import Array
from nqrestore.solvers.stationarity import Gap


@dataclass(frozen=True)
class Step:
    """What an algorithm yields after an iteration. An algorithm that returns has finished."""

    #: The driver clips it to the bounds. The algorithm may go on to change it in place.
    image: Array
    stage: int = 0
    #: False while stages remain, or the algorithm's own test says to go on: no stopping here.
    may_stop: bool = True
    #: |u - previous u| / |u|, if the algorithm has it at hand.
    change: float | None = None
    #: The smoothed or split energy that the algorithm itself lowers, if it has one.
    surrogate: float | None = None
    #: What to do to the image if it turns out to be the last.
    polish: Callable[[Array], Array] | None = None
    #: How many iterations there will be in all, if the algorithm knows.
    planned: int | None = None
    #: A faster way to this image's true energy than `Problem.energy`.
    energy: Callable[[], Energy] | None = None
    #: The image's gap from the algorithm's own multipliers, given the limit that it is held to.
    gap: Callable[[float], Gap] | None = None
