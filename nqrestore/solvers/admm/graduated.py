"""The default solver: ADMM with graduated nonconvexity.

The first stage solves a convex problem, while residual balancing adjusts each penalty. Each later
stage lowers the smoothing of the nonconvex potentials, and every few iterations replaces them by
their tangents at the current iterate, which is again convex. The penalties rise with the
potentials' slopes, which keeps that reweighting from oscillating.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Potential
from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import BLOCK, LIGHT, Array, add_scaled
from nqrestore.kernels.compiled import kernel, spread, totals
from nqrestore.operators.base import Match
from nqrestore.solvers.admm.image_steps import image_step
from nqrestore.solvers.admm.splits import Split, slope_at_zero
from nqrestore.solvers.admm.splitting import (
    FIRST_SMOOTHING,
    bounds_split,
    data_split,
    regularizer_split,
)
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.refit.regions import flatten_regions
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.stationarity import Gap, measure_gap
from nqrestore.solvers.step import Step
from nqrestore.solvers.stop import TYPICAL_MAGNITUDE

_LAST_SMOOTHING = 1e-3
# The most that the slope at zero rises from one stage to the next, within these many stages.
_SLOPE_RATIO, _FEWEST_STAGES, _MOST_STAGES = 1.5, 3, 8
# The most iterations of the convex stage and of each later one but the last. Only severe
# undersampling uses them all.
_FIRST_LENGTH, _STAGE_LENGTH = 60, 80
# Iterations between reweightings, or between adjustments of the penalties.
_INTERVAL = 5
# The arguments of `Split.balance`. Where the data is fitted exactly its copy stands still, which
# would drive its penalty up without end.
_REGULARIZER_BALANCE, _DATA_BALANCE = (3.0, 1000.0), (0.7, 10.0)


@dataclass(frozen=True)
class Stage:
    smoothing: float
    #: Multiplies the penalties as the stage begins.
    growth: float
    #: None for the last, which runs until the driver stops it.
    length: int | None


def solve(problem: Problem, start: Array, parameters: AdmmParameters) -> Iterator[Step]:
    terms = [term for term in problem.regularizers if term.weight > 0]

    image, automatic = start.copy(), parameters.penalty == "auto"
    splits = [regularizer_split(term, start, problem.contrast) for term in terms]
    for split in () if automatic else splits:
        split.set_penalty(float(parameters.penalty))
    stiffness = sum(split.penalty for split in splits) or 1e-3
    if problem.bounds or not splits:
        splits.append(bounds_split(problem, start, stiffness))
    data = data_split(problem, start, stiffness)
    step = image_step(problem, data, splits)
    energy = partial(step.energy, image)
    weighted = [data, *splits[: len(terms)]]

    def gap(limit: float) -> Gap:
        multipliers = (split.penalty * split.multiplier if split else None for split in weighted)
        return measure_gap(problem, image, multipliers, limit)

    polish = None if problem.convex else partial(flatten_regions, problem)
    capped = data and automatic and parameters.adaptive and problem.convex
    capped = capped and not _is_diagonal(problem)

    for number, stage in enumerate(_schedule(problem, parameters)):
        if automatic:
            _stiffen(problem, splits, data, stage.growth)
        adjusted = 0
        for iteration in count() if stage.length is None else range(stage.length):
            if iteration % 100 == 0:
                step.refresh(image)
            # Ever rarer, so that the iterates can settle.
            if iteration in (0, adjusted + max(_INTERVAL, adjusted // (2 if number else 10))):
                adjusted = iteration
                for split in [*splits, data] if data else splits:
                    if number:
                        split.graduate(stage.smoothing)
                    elif automatic:
                        split.balance(*(_DATA_BALANCE if split is data else _REGULARIZER_BALANCE))
                if capped and data and iteration:
                    _cap_data_penalty(problem, data, splits)

            force = splits[0].pull(image)
            for split in splits[1:]:
                add_scaled(force, 1, split.pull(image))
            change = _move(image, step(image, force))
            del force

            begun = iteration >= 2
            may_stop = begun and stage.length is None
            yield Step(image, number, may_stop, change, polish=polish, energy=energy, gap=gap)
            if begun and stage.length and change < min(iteration, 7) * parameters.tolerance:
                break


@kernel
def _add_and_measure(start: int, stop: int, image: Array, change: Array) -> tuple[float, float]:
    moved = size = 0.0
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        values, steps = image[first:last], change[first:last]
        moves = sizes = image.dtype.type(0)
        for i in range(values.size):
            values[i] += steps[i]
            moves += steps[i] * steps[i]
            sizes += values[i] * values[i]
        moved, size = moved + moves, size + sizes
    return moved, size


def _move(image: Array, change: Array) -> float:
    """Add the change to the image, and return its relative size."""
    sums = spread(_add_and_measure, image.size, LIGHT, image.reshape(-1), change.reshape(-1))
    return relative_change(*map(math.sqrt, totals(sums)))


def _stiffen(problem: Problem, splits: Sequence[Split], data: Split | None, growth: float) -> None:
    for split in splits:
        split.set_penalty(growth * split.penalty)
    if data:
        # Beyond the curvature of an l2 fidelity, a penalty only holds the image back.
        ceiling = max(1.0, data.penalty) if problem.fidelity == Lp(2) else math.inf
        data.set_penalty(min(growth * data.penalty, ceiling))


def _is_diagonal(problem: Problem) -> bool:
    """Whether the image step inverts K'K exactly, and so holds back no pixel that K leaves free."""
    spectrum = problem.operator.spectrum(problem.operator.basis())
    return spectrum.match is Match.EXACT and problem.weights is None


def _cap_data_penalty(problem: Problem, data: Split, splits: Sequence[Split]) -> None:
    """Keep the data's penalty in proportion to its multiplier, which is small if the fit is close.

    A stiffer split would only hold back the pixels that the data does not see.
    """
    multiplier = data.penalty * math.sqrt(data.residuals.multiplier / data.multiplier.size)
    residual = TYPICAL_MAGNITUDE * problem.contrast * math.sqrt(problem.gain)
    cap = max(multiplier / residual, sum(split.penalty for split in splits) / problem.gain)
    if data.penalty > cap:
        data.set_penalty(max(cap, data.penalty / 4))


def _nonconvex_potentials(problem: Problem) -> list[Potential]:
    potentials = [term.potential for term in problem.regularizers if term.weight > 0]
    if isinstance(problem.fidelity, Lp):
        potentials.append(problem.fidelity.potential)
    return [potential for potential in potentials if not potential.convex]


def _schedule(problem: Problem, parameters: AdmmParameters) -> list[Stage]:
    """Stages at which the steepest potential's slope at zero rises by equal factors."""
    smoothings = np.geomspace(FIRST_SMOOTHING, _LAST_SMOOTHING, 50) * problem.contrast
    potentials = _nonconvex_potentials(problem)
    if not potentials:
        return [Stage(float(smoothings[0]), 1.0, None)]
    slopes = np.log([[slope_at_zero(each, s) for s in smoothings] for each in potentials])
    rises = np.max(slopes - slopes[:, :1], axis=0)
    stages = parameters.stages
    if stages == "auto":
        stages = min(
            max(math.ceil(rises[-1] / math.log(_SLOPE_RATIO)), _FEWEST_STAGES), _MOST_STAGES
        )
    chosen = np.interp(np.linspace(0, rises[-1], stages + 1), rises, smoothings).tolist()
    # As the root of the curvature of t^(1/2), and for a steeper potential no faster than that.
    growth = min(math.exp(1.5 * rises[-1]), (FIRST_SMOOTHING / _LAST_SMOOTHING) ** 0.75)
    # A low iteration limit shortens every stage, so that the last is still reached.
    first = min(_FIRST_LENGTH, math.ceil(0.2 * parameters.max_iterations))
    later = min(_STAGE_LENGTH, math.ceil(0.6 * parameters.max_iterations / stages))
    lengths = [first, *[later] * (stages - 1), None]
    return [
        Stage(smoothing, growth ** (1 / stages) if number else 1.0, length)
        for number, (smoothing, length) in enumerate(zip(chosen, lengths, strict=True))
    ]
