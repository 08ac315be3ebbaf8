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
from nqrestore.kernels.arrays import Array, dot, magnitudes
from nqrestore.solvers.published.catalog import IrpamParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, divided, shrink, terms_of
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.1


def with_finite_slope(term: Term, offset: float) -> Term:
    """An infinite weight at 0 would hold a split there for ever."""
    if isinstance(term.potential, Lq) and (q := term.potential.q) < 1:
        return replace(term, weight=term.weight / q, potential=Power(q, offset))
    return term


class Split:
    """A term with its split v. A quadratic term is part of the paper's f: its split stays 0."""

    def __init__(self, term: Term, image: Array, offset: float) -> None:
        self._unit = term.weight if isinstance(term.potential, Lq) else term.corner
        self._term, self._residual = with_finite_slope(term, offset), term.residual(image)
        self._split = np.zeros_like(self._residual) if term.quadratic else self._residual.copy()

    def _stiffness(self, penalty: float) -> float:
        return self._unit if self._term.quadratic else self._unit * penalty

    def hessian(self, penalty: float) -> Block:
        return Block(self._term.operator, self._stiffness(penalty))

    def gradient(self, penalty: float) -> Array:
        """Of Phi, with respect to the image."""
        pull = self._stiffness(penalty) * (self._residual - self._split)
        return self._term.operator.adjoint(pull)

    def follow(self, image: Array, penalty: float, proximal: float) -> None:
        """The paper's (12), with the signs of the constraint T u - v = 0."""
        self._residual, potential = self._term.residual(image), self._term.potential
        if self._term.quadratic:
            return
        point = (self._residual + proximal * self._split) / (1 + proximal)
        step = self._term.weight / ((1 + proximal) * self._stiffness(penalty))
        if isinstance(potential, Lq) and potential.q > 1:
            sizes = magnitudes(point)
            self._split = divided(point, sizes) * potential.prox(sizes, step)
        else:
            self._split = shrink(point, step * potential.slope(magnitudes(self._split)))

    def value(self, penalty: float) -> float:
        """This term's part of Phi."""
        term, gap = self._term, self._residual - self._split
        tie = self._stiffness(penalty) * dot(gap, gap) / 2
        if term.quadratic:
            return tie
        return tie + term.weight * float(term.potential.value(magnitudes(self._split)).sum())


def solve(problem: Problem, start: Array, parameters: IrpamParameters) -> Iterator[Step]:
    """Algorithm 1 of the paper. Stage 1 begins when the penalty has stopped growing."""
    image, penalty, terms = start.copy(), parameters.penalty, terms_of(problem)
    splits = [Split(term, image, parameters.offset) for term in terms]
    equations = NormalEquations(terms[0].operator)
    final = penalty if parameters.growth == 1 else max(penalty, parameters.final_penalty)

    for iteration in count():
        gradient = np.asarray(sum(split.gradient(penalty) for split in splits))
        hessian = [split.hessian(penalty) for split in splits]
        image -= equations.solve(hessian, gradient, _CG_TOLERANCE, parameters.cg_steps)
        for split in splits:
            split.follow(image, penalty, parameters.proximal)

        fixed, objective = penalty == final, sum(split.value(penalty) for split in splits)
        # The first image step sees only the start's own differences, and may not move at all.
        yield Step(image, int(fixed), may_stop=fixed and iteration > 0, surrogate=objective)
        penalty = min(final, parameters.growth * penalty)
