"""Graduated nonconvexity by splitting, for l1 fidelity with concave potentials (Nikolova, Ng, Tam).

A stage's potential is a norm plus a smooth concave remainder (psi). The norms, that of the fidelity
included, move to splits, which a growing penalty (gamma) ties to the image and which shrinkage
finds. The image takes a quasi-Newton step that leaves out the remainder's curvature.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, norm
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.published.adaptive import Continuation, Verdict
from nqrestore.solvers.published.catalog import SplittingParameters
from nqrestore.solvers.published.penalised import PenaltyFunction
from nqrestore.solvers.published.terms import epsilons
from nqrestore.solvers.step import Step

# A stage goes on until no split is further than this many tolerances from what it stands for.
_SPLIT_GAP = 3
_LEAST_TOLERANCE = 1e-10
_LARGEST_PENALTY = 1e18
# The adaptive schedule holds the penalty where it shrinks by 3% of the contrast.
_HELD_PENALTY = 1 / (2 * 0.03)
# A middle stage ends within these many iterations, at a change of this many tolerances.
_SHORTEST_STAGE, _LONGEST_STAGE, _STAGE_CHANGE = 10, 40, 7
_TANGENT_INTERVAL = 5
# As a share of the contrast.
_PERTURBATION = 0.01


def solve(problem: Problem, start: Array, parameters: SplittingParameters) -> Iterator[Step]:
    stages = epsilons(problem, parameters.stages, parameters.spacing)
    schedule = _adaptive if parameters.adaptive else _fixed
    return schedule(PenaltyFunction(problem, parameters), start.copy(), stages)


def _advance(
    cost: PenaltyFunction,
    image: Array,
    stage: int,
    penalty: float,
    epsilon: float,
    augmented: bool = False,
) -> Step:
    step = cost.step(image, penalty, epsilon, augmented)
    image += step
    change = relative_change(norm(step), max(norm(image), cost.problem.contrast))
    return Step(image, stage, may_stop=False, change=change, gap=cost.gap_meter.deferred(image))


def _fixed(cost: PenaltyFunction, image: Array, stages: list[float]) -> Iterator[Step]:
    """The algorithm of the paper's section 3.3."""
    parameters = cost.parameters
    tolerance = max(parameters.tolerance, _LEAST_TOLERANCE)
    enough = cost.penalty_for(_SPLIT_GAP * tolerance)
    for stage, epsilon in enumerate(stages):
        penalty = cost.first_penalty(epsilon)
        growth = parameters.growth if epsilon < 1 else parameters.final_growth
        while True:
            yield (step := _advance(cost, image, stage, penalty, epsilon))
            if (step.change or 0) <= tolerance and (penalty >= enough or growth == 1):
                break
            penalty = min(growth * penalty, _LARGEST_PENALTY)


def _adaptive(cost: PenaltyFunction, image: Array, stages: list[float]) -> Iterator[Step]:
    """The penalty grows only so far, and from there Lagrange multipliers close the splits."""
    problem, penalty = cost.problem, cost.first_penalty(stages[0])
    while penalty < _HELD_PENALTY and cost.parameters.growth > 1:
        yield _advance(cost, image, 0, penalty, stages[0])
        penalty *= cost.parameters.growth
    for stage, epsilon in enumerate(stages):
        yield from _method_of_multipliers(cost, image, stage, penalty, epsilon)
    if problem.convex:
        return
    first, gap = image.copy(), cost.gap_meter.deferred(image)(math.inf)

    def better(second: Array) -> Array:
        return min(second, first, key=lambda each: problem.energy(problem.clip(each)).total)

    for step in _restart(cost, image, len(stages)):
        yield replace(step, polish=better)
    if better(image) is first:
        yield Step(first, len(stages), may_stop=False, gap=lambda limit: gap)


def _restart(cost: PenaltyFunction, image: Array, stage: int) -> Iterator[Step]:
    """The last stage once more, from a perturbed image and a low penalty.

    A graduation can end on a saddle, or where the convex stage has flattened an edge.
    """
    contrast, penalty = cost.problem.contrast, cost.first_penalty(1.0)
    image += _PERTURBATION * contrast * np.random.default_rng(0).standard_normal(image.shape)
    continuation = Continuation(contrast, cost.parameters)
    while penalty < _HELD_PENALTY and cost.parameters.growth > 1:
        before = image.copy()
        yield _advance(cost, image, stage, penalty, 1.0)
        if continuation.has_followed(image - before, 1 / (2 * penalty)):
            penalty *= cost.parameters.growth
    yield from _method_of_multipliers(cost, image, stage, penalty, 1.0)


def _method_of_multipliers(
    cost: PenaltyFunction, image: Array, stage: int, penalty: float, epsilon: float
) -> Iterator[Step]:
    """The method of multipliers: briefly in a middle stage, and in the last to a small gap."""
    next_tangent = 0
    tolerance, next_test = max(cost.parameters.tolerance, _LEAST_TOLERANCE), _SHORTEST_STAGE
    for iteration in count() if epsilon == 1 else range(_LONGEST_STAGE):
        if iteration == next_tangent:
            # Ever rarer, or the concavity would keep the multipliers oscillating.
            cost.reweight(epsilon)
            next_tangent += max(_TANGENT_INTERVAL, iteration // 4)
        yield (step := _advance(cost, image, stage, penalty, epsilon, augmented=True))
        limit = tolerance if epsilon == 1 else _STAGE_CHANGE * tolerance
        if iteration >= next_test and (step.change or 0) < limit:
            if epsilon < 1 or cost.gap_meter.verdict(image) is Verdict.DONE:
                return
            next_test = iteration + max(_SHORTEST_STAGE, iteration // 10)
