"""Step lengths along a descent direction.

`fall(length)` is the objective's change over such a step, and `slope` its derivative at 0.
"""

from collections.abc import Callable

_TRIES = 40
_GOLDSTEIN_SHARE = 0.25


def armijo(fall: Callable[[float], float], slope: float, share: float, first: float = 1.0) -> float:
    """The first length, halved until it achieves a share of the descent that the slope promises."""
    for halvings in range(_TRIES):
        length = first * 0.5**halvings
        if fall(length) <= share * length * slope:
            return length
    return 0.0


def goldstein(fall: Callable[[float], float], slope: float, first: float = 1.0) -> float:
    """A length that achieves between a quarter and three quarters of the promised descent."""
    short, long, length = 0.0, None, first
    for _ in range(_TRIES):
        achieved, promised = fall(length), length * slope
        if achieved > _GOLDSTEIN_SHARE * promised:
            long = length
        elif achieved < (1 - _GOLDSTEIN_SHARE) * promised:
            short = length
        else:
            return length
        length = 2 * length if long is None else (short + long) / 2
    return short
