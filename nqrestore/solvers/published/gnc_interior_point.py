"""Graduated nonconvexity by a primal-dual interior point method (Nikolova, Ng, Zhang and Ching).

Writing each difference as v+ - v- makes a stage's energy smooth, under linear constraints. The
Newton step towards the central path leaves out the potential's concave curvature, which keeps its
system positive definite.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, magnitudes, norm
from nqrestore.solvers.published.adaptive import GapMeter, Verdict
from nqrestore.solvers.published.catalog import InteriorPointParameters
from nqrestore.solvers.published.constraints import Bound, Cone, Constraint, SignedParts
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Graduation, Term, epsilons, terms_of
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.05
# A step goes at most this share of the way to the boundary.
_BOUNDARY_SHARE = 0.95
_BLOCKING_SHARE = 1e-3
# A shorter step suggests that its linear system was not solved well enough.
_SHORT_STEP = 0.2
# The first margin, as a share of the contrast: wide enough to forget the starting image.
_FIRST_MARGIN = 0.3
# The relative step at which the convex stage has found its central point.
_SETTLED = 1e-3
# A middle stage ends at this share of the duality measure that it was re-centred to.
_STAGE_END = 0.3
# A smaller duality gap is lost in rounding.
_LEAST_TOLERANCE = 1e-9


def constraints_of(problem: Problem, terms: Sequence[Term]) -> list[Constraint]:
    nonsmooth = [term for term in terms if not term.quadratic]
    low, high = problem.bounds or (-math.inf, math.inf)
    limits = [(limit, sign) for limit, sign in ((low, 1), (high, -1)) if math.isfinite(limit)]
    return [
        *(
            SignedParts(term) if term.operator.data_shape[0] == 1 else Cone(term)
            for term in nonsmooth
        ),
        *(Bound(limit, sign, _FIRST_MARGIN * problem.contrast) for limit, sign in limits),
    ]


def reduced_system(
    terms: Sequence[Term],
    constraints: Sequence[Constraint],
    image: Array,
    graduation: Graduation,
    aim: float,
) -> tuple[list[Block], Array]:
    """The matrix and the right side of the paper's (5.4)."""
    shares = [constraint.eliminate(image, graduation, aim) for constraint in constraints]
    for term in terms:
        if term.quadratic:
            force = -term.weight * term.operator.adjoint(term.residual(image))
            shares.append((Block(term.operator, term.weight), force))
    return [block for block, _ in shares], np.asarray(sum(force for _, force in shares))


def multipliers(
    terms: Sequence[Term], constraints: Sequence[Constraint], image: Array
) -> Iterator[Array]:
    """Each term's (the paper's lambda, for a term with a constraint)."""
    nonsmooth = (each for each in constraints if isinstance(each, SignedParts | Cone))
    for term in terms:
        yield term.weight * term.residual(image) if term.quadratic else next(nonsmooth).multiplier()


def advance(constraints: Sequence[Constraint], image: Array, image_step: Array) -> float:
    """Move by the longest length (nu) up to 1 that keeps the variables inside their cones.

    In a large image some variable always blocks the step. So the few nearest to the boundary do
    not count: they stop short of it on their own, and the next step mends the equalities.
    """
    moves = [
        (point, step, each.boundary_rates(point, step) / _BOUNDARY_SHARE)
        for each in constraints
        for point, step in zip((each.primal, each.dual), each.recover(image_step), strict=True)
    ]
    fastest = (np.quantile(rates, 1 - _BLOCKING_SHARE, method="higher") for *_, rates in moves)
    length = 1 / float(max([1, *fastest]))
    for point, step, rates in moves:
        point += step / np.maximum(rates, 1 / length)
    image += length * image_step
    return length


def solve(problem: Problem, start: Array, parameters: InteriorPointParameters) -> Iterator[Step]:
    """The algorithm of the paper's section 5.2."""
    image, terms = start.copy(), terms_of(problem)
    constraints, adaptive = constraints_of(problem, terms), parameters.adaptive
    equations = NormalEquations(terms[0].operator, adaptive)
    gap_meter = GapMeter(problem, terms, parameters, partial(multipliers, terms, constraints))
    first_slope = parameters.first_slope if parameters.graduation == "blend" else None
    # The duality measure (mu) that smooths the weakest nonsmooth term over the whole contrast.
    slopes = [term.slope_at_zero for term in terms if not term.quadratic]
    unit = problem.contrast * min(slopes, default=problem.contrast)
    first = _FIRST_MARGIN * unit
    if adaptive:
        # A start that is far from fitting the data must be as far inside the constraints.
        misfit = magnitudes(terms[0].residual(image)).mean(keepdims=True)
        steepest = max([*slopes, float(terms[0].potential.slope(misfit).item())])
        first = max(first, _FIRST_MARGIN * problem.contrast * steepest)
    for constraint in constraints:
        constraint.centre(image, first)
    pairs = sum(constraint.count for constraint in constraints)
    tolerance = max(parameters.tolerance, _LEAST_TOLERANCE)
    settled = max(tolerance, _SETTLED)
    aim, restart = parameters.centering * first, parameters.margin * unit

    for stage, epsilon in enumerate(epsilons(problem, parameters.stages)):
        graduation = Graduation(epsilon, first_slope)
        while True:
            blocks, force = reduced_system(terms, constraints, image, graduation, aim)
            step = equations.solve(blocks, force, _CG_TOLERANCE, parameters.cg_steps)
            length = advance(constraints, image, step)
            yield Step(image, stage, may_stop=not constraints, gap=gap_meter.deferred(image))
            if not constraints:
                continue
            measure = sum(constraint.gap for constraint in constraints) / pairs
            # A short step means that some pair is near its boundary, so the next centres more.
            aim = max(parameters.centering, (1 - length) ** 2) * measure
            if length < _SHORT_STEP:
                equations.tighten_solves()
            if epsilon == 0:
                # The convex stage settles on one point of the central path, whatever the start.
                aim = max(aim, restart)
                done = aim == restart and norm(step) <= settled * max(norm(image), problem.contrast)
            elif epsilon < 1:
                done = measure <= _STAGE_END * restart
            else:
                energy = problem.energy(problem.clip(image)).total
                done = measure * pairs <= tolerance * max(energy, unit)
                if done and adaptive and measure * pairs > _LEAST_TOLERANCE * energy:
                    verdict = gap_meter.verdict(image)
                    done = verdict is Verdict.DONE
                    if verdict is Verdict.ITERATE:
                        aim = measure
                        equations.tighten_solves()
            if done:
                break
        # The next stage's first step re-centres: it aims back up the central path.
        aim = restart
