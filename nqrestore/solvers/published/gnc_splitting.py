"""Graduated nonconvexity by splitting, for l1 fidelity with concave potentials (Nikolova, Ng, Tam).

A stage's potential is a norm plus a smooth concave remainder (psi). The norms, that of the fidelity
included, move to splits, which a growing penalty (gamma) ties to the image and which shrinkage
finds. The image takes a quasi-Newton step that leaves out the remainder's curvature.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, add_scaled, magnitudes, norm
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.published.catalog import SplittingParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, divided, grades, terms_of
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.1
# A stage goes on until no split is further than this many tolerances from what it stands for.
_SPLIT_GAP = 3
_LEAST_TOLERANCE = 1e-10
_LARGEST_PENALTY = 1e18


@dataclass(frozen=True)
class Split:
    """A term whose norm is tied to the image by a share of the penalty, unless it is quadratic."""

    term: Term
    share: float

    def hessian(self, penalty: float) -> Block:
        term = self.term
        return Block(term.operator, term.weight if term.quadratic else 2 * self.share * penalty)

    def gradient(self, image: Array, penalty: float, grade: float) -> Array:
        """The term's part of the paper's (59), with the split at its minimiser (57) or (58)."""
        term, residual = self.term, self.term.residual(image)
        if term.quadratic:
            return term.operator.adjoint(term.weight * residual)
        sizes, corner = magnitudes(residual), term.corner
        # 2 gamma (T u - z) points along T u, and shrinkage caps its length at the slope at 0.
        pull = np.minimum(2 * self.share * penalty * sizes, corner)
        if not term.potential.convex:
            pull += term.graduated_slope(sizes, grade) - corner
        return term.operator.adjoint(residual * divided(pull, sizes))

    def least_penalty(self, grade: float) -> float:
        """Below this, the remainder outweighs the penalty and flat regions break up."""
        curvature = float(self.term.potential.curvature(np.zeros(())))
        return -grade * self.term.weight * curvature / 2 / self.share

    def penalty_for(self, gap: float) -> float:
        """From this on, the split lies within the gap of what it stands for."""
        return self.term.corner / self.share / (2 * gap)


def solve(problem: Problem, start: Array, parameters: SplittingParameters) -> Iterator[Step]:
    """The algorithm of the paper's section 3.3."""
    fidelity, *regularizers = terms_of(problem)
    splits = [Split(fidelity, 1.0), *(Split(term, parameters.balance) for term in regularizers)]
    kinked = [split for split in splits if not split.term.quadratic]
    image, equations = start.copy(), NormalEquations(fidelity.operator)
    tolerance = max(parameters.tolerance, _LEAST_TOLERANCE)
    enough = max((split.penalty_for(_SPLIT_GAP * tolerance) for split in kinked), default=0)

    for stage, grade in enumerate(grades(problem, parameters.stages, parameters.spacing)):
        penalty = max([parameters.penalty, *(split.least_penalty(grade) for split in kinked)])
        growth = parameters.growth if grade < 1 else parameters.final_growth
        while True:
            gradient = np.asarray(sum(split.gradient(image, penalty, grade) for split in splits))
            hessian = [split.hessian(penalty) for split in splits]
            direction = equations.solve(hessian, gradient, _CG_TOLERANCE, parameters.cg_steps)
            add_scaled(image, -parameters.step, direction)
            size = max(norm(image), problem.contrast)
            change = relative_change(parameters.step * norm(direction), size)
            yield Step(image, stage, may_stop=False, change=change)
            if change <= tolerance and (penalty >= enough or growth == 1):
                break
            penalty = min(growth * penalty, _LARGEST_PENALTY)
