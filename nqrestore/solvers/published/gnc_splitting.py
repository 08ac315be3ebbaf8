"""Graduated nonconvexity by splitting, for l1 fidelity with concave potentials (Nikolova, Ng, Tam).

A stage's potential is a norm plus a smooth concave remainder (psi). The norms, that of the fidelity
included, move to splits, which a growing penalty (gamma) ties to the image and which shrinkage
finds. The image takes a quasi-Newton step that leaves out the remainder's curvature.
"""

from collections.abc import Iterator

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.operators.arrays import Array, add_scaled, magnitudes, norm
from nqrestore.solvers.driver import Step, relative_change
from nqrestore.solvers.published.catalog import SplittingParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, directions, grades, terms_of

_CG_TOLERANCE = 0.1
# A stage goes on until no split is further than this many tolerances from what it stands for.
_SPLIT_GAP = 3
_LEAST_TOLERANCE = 1e-10
_LARGEST_PENALTY = 1e18


def split_gradient(term: Term, image: Array, penalty: float, grade: float) -> Array:
    """The term's part of the paper's (59), with the split at its minimiser (57) or (58)."""
    residual = term.residual(image)
    if term.quadratic:
        return term.operator.adjoint(term.weight * residual)
    sizes = magnitudes(residual)
    corner = term.corner
    # 2 gamma (T u - z) points along T u, and shrinkage caps its length at the slope in the corner.
    pull = np.minimum(2 * penalty * sizes, corner)
    if not term.potential.convex:
        pull += term.graduated_slope(sizes, grade) - corner
    return term.operator.adjoint(residual * directions(pull, sizes))


def least_penalty(term: Term, grade: float) -> float:
    """Below this, the remainder outweighs the penalty and flat regions break up."""
    return -grade * term.weight * float(term.potential.curvature(np.zeros(()))) / 2


def solve(problem: Problem, start: Array, parameters: SplittingParameters) -> Iterator[Step]:
    """The algorithm of the paper's section 3.3."""
    image, terms = start.copy(), terms_of(problem)
    equations = NormalEquations(terms[0].operator)
    shares = [1.0] + [parameters.balance] * (len(terms) - 1)
    kinked = [(t, share) for t, share in zip(terms, shares, strict=True) if not t.quadratic]
    tolerance = max(parameters.tolerance, _LEAST_TOLERANCE)
    enough = max((t.corner / share for t, share in kinked), default=0) / (
        2 * _SPLIT_GAP * tolerance
    )

    for stage, grade in enumerate(grades(problem, parameters.stages, parameters.spacing)):
        penalty = max([parameters.penalty, *(least_penalty(t, grade) / s for t, s in kinked)])
        growth = parameters.growth if grade < 1 else parameters.final_growth
        while True:
            gradient, hessian = np.zeros_like(image), []
            for term, share in zip(terms, shares, strict=True):
                gradient += split_gradient(term, image, share * penalty, grade)
                stiffness = term.weight if term.quadratic else 2 * share * penalty
                hessian.append(Block(term.operator, stiffness))
            direction = equations.solve(hessian, gradient, _CG_TOLERANCE, parameters.cg_steps)
            add_scaled(image, -parameters.step, direction)
            size = max(norm(image), problem.contrast)
            change = relative_change(parameters.step * norm(direction), size)
            yield Step(image, stage, may_stop=False, change=change)
            if change <= tolerance and (penalty >= enough or growth == 1):
                break
            penalty = min(growth * penalty, _LARGEST_PENALTY)
