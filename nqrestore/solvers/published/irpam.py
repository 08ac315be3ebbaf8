"""Iteratively reweighted penalty alternating minimisation (Sun, Li, Jiang and Quan).

Each regularizer acts on a split v, which a quadratic penalty (gamma) ties to T u. The image step is
least squares. The split's step replaces the concave potential by its tangent, and so is a
shrinkage. There are no multipliers; the penalty grows instead.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from nqrestore.energy.potentials import Lq, Power
from nqrestore.energy.problem import Problem
from nqrestore.operators.arrays import Array, dot, magnitudes
from nqrestore.solvers.driver import Step
from nqrestore.solvers.published.catalog import IrpamParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, directions, shrink, terms_of

_CG_TOLERANCE = 0.1


def with_finite_slope(term: Term, offset: float) -> Term:
    """An infinite weight at 0 would hold a split there for ever."""
    if isinstance(term.potential, Lq) and (q := term.potential.q) < 1:
        return replace(term, weight=term.weight / q, potential=Power(q, offset))
    return term


def next_split(term: Term, split: Array, mapped: Array, penalty: float, proximal: float) -> Array:
    """The paper's (12), with the signs of the constraint T u - v = 0."""
    point = (mapped + proximal * split) / (1 + proximal)
    step = term.weight / ((1 + proximal) * penalty)
    if isinstance(term.potential, Lq) and term.potential.q > 1:
        sizes = magnitudes(point)
        return directions(point, sizes) * term.potential.prox(sizes, step)
    return shrink(point, step * term.potential.slope(magnitudes(split)))


def solve(problem: Problem, start: Array, parameters: IrpamParameters) -> Iterator[Step]:
    """Algorithm 1 of the paper. Stage 1 begins when the penalty has stopped growing."""
    image, penalty, given = start.copy(), parameters.penalty, terms_of(problem)
    terms = [with_finite_slope(term, parameters.offset) for term in given]
    units = [term.weight if isinstance(term.potential, Lq) else term.corner for term in given]
    final = penalty if parameters.growth == 1 else max(penalty, parameters.final_penalty)
    equations = NormalEquations(terms[0].operator)
    residuals = [term.residual(image) for term in terms]
    # A quadratic term is part of the paper's f: it is its own penalty on a split that stays 0.
    splits = [0 * r if t.quadratic else r.copy() for t, r in zip(terms, residuals, strict=True)]

    for iteration in count():
        penalties = [u if t.quadratic else u * penalty for t, u in zip(terms, units, strict=True)]
        force = np.zeros_like(image)
        for term, tie, split, residual in zip(terms, penalties, splits, residuals, strict=True):
            force += term.operator.adjoint(tie * (split - residual))
        blocks = [Block(term.operator, tie) for term, tie in zip(terms, penalties, strict=True)]
        image += equations.solve(blocks, force, _CG_TOLERANCE, parameters.cg_steps)

        residuals, objective = [term.residual(image) for term in terms], 0.0
        for term, tie, split, residual in zip(terms, penalties, splits, residuals, strict=True):
            if not term.quadratic:
                split[:] = next_split(term, split, residual, tie, parameters.proximal)
                objective += term.weight * float(term.potential.value(magnitudes(split)).sum())
            gap = residual - split
            objective += tie * dot(gap, gap) / 2

        fixed = penalty == final
        # The first image step sees only the start's own differences, and may not move at all.
        yield Step(image, int(fixed), may_stop=fixed and iteration > 0, surrogate=objective)
        penalty = min(final, parameters.growth * penalty)
