"""Finding the weight at which a risk is least, in as few solves as possible."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from nqrestore.solvers.recipe import Recipe

#: An estimate of the error that a recipe's image would have, up to a constant.
Risk: TypeAlias = Callable[[Recipe], float]

MOST_TRIALS = 10


@dataclass(frozen=True)
class Tuned:
    recipe: Recipe
    #: The least risk that was met.
    risk: float
    #: The weights over their first guesses.
    factor: float


def least_point(
    cost: Callable[[float], float], reach: float = 10.0, trials: int = MOST_TRIALS
) -> tuple[float, float]:
    """Where within +-reach a function with one valley is least, and the least value met.

    It walks downhill from 0 in growing steps, narrows the bracket to steps of 1, and ends on the
    vertex of a parabola, which costs no further evaluation.
    """
    costs = {0.0: cost(0.0)}
    while True:
        points = sorted(costs)
        best = min(points, key=lambda point: (costs[point], abs(point)))
        place = points.index(best)
        stride = max(1.0, abs(best) // 2 * 2)
        if place == len(points) - 1:
            trial = min(best + stride, reach)
        elif place == 0:
            trial = max(best - stride, -reach)
        else:
            before, after = points[place - 1], points[place + 1]
            if after - before <= 2 or len(costs) >= trials:
                return _vertex(before, best, after, costs), costs[best]
            trial = (best + (before if best - before > after - best else after)) / 2
        if trial == best or len(costs) >= trials:
            return best, costs[best]
        costs[trial] = cost(trial)


def _vertex(before: float, best: float, after: float, costs: dict[float, float]) -> float:
    fall = (costs[before] - costs[best]) / (best - before)
    rise = (costs[after] - costs[best]) / (after - best)
    if not 0 < fall + rise < float("inf"):
        return best
    return (before + best) / 2 + (after - before) / 2 * fall / (fall + rise)


def tune(
    risk: Risk,
    recipe: Recipe,
    guesses: Recipe,
    reach: float = 10.0,
    step: float = 1.0,
    trials: int = MOST_TRIALS,
) -> Tuned:
    """Move the weights that `recipe` leaves open together, up to `reach` octaves from `guesses`."""
    # Just below the best weight, outliers come back all at once.
    step /= 2 if recipe.has_outliers else 1

    def moved(steps: float) -> Recipe:
        return guesses.times(2 ** (step * steps), recipe.open_weights)

    steps, least = least_point(lambda steps: risk(moved(steps)), reach / step, trials)
    return Tuned(moved(steps), least, 2 ** (step * steps))
