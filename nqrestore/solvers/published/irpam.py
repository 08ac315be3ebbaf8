"""Iteratively reweighted penalty alternating minimisation (Sun, Li, Jiang and Quan).

Each regularizer acts on a split v, which a quadratic penalty (gamma) ties to T u. The image step is
least squares. The split's step replaces the concave potential by its tangent, and so is a
shrinkage. There are no multipliers; the penalty grows instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from nqrestore.energy.potentials import Lq, Power
from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, dot, magnitudes
from nqrestore.operators.base import Identity
from nqrestore.solvers.published.adaptive import Continuation, GapMeter, Verdict
from nqrestore.solvers.published.catalog import IrpamParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, divided, shrink, terms_of
from nqrestore.solvers.refit.regions import flatten_regions
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.1
# Past the final penalty, the adaptive schedule tests this often, and may double it up to a limit.
_TEST_INTERVAL, _LARGEST_PENALTY = 15, 1e10


def with_finite_slope(term: Term, offset: float) -> Term:
    """An infinite weight at 0 would hold a split there for ever."""
    if isinstance(term.potential, Lq) and (q := term.potential.q) < 1:
        return replace(term, weight=term.weight / q, potential=Power(q, offset))
    return term


class PenalisedTerm:
    """A term and the penalty on its split. A quadratic term is part of the paper's f: v stays 0."""

    def __init__(self, term: Term, parameters: IrpamParameters) -> None:
        self.term, self._parameters = term, parameters
        self._size = term.size if parameters.adaptive else 1.0
        if isinstance(term.potential, Lq):
            #: The stiffness at a penalty of 1.
            self.unit = term.weight * self._size ** (term.potential.q - 2)
        else:
            self.unit = term.slope_at_zero / self._size

    def tighten(self, penalty: float) -> None:
        term, parameters = self.term, self._parameters
        self.stiffness = term.weight if term.quadratic else self.unit * penalty
        offset = parameters.offset * self._size
        if parameters.adaptive:
            # Graduated nonconvexity: under a low penalty, the potential is nearly linear.
            offset *= parameters.final_penalty / penalty
        self._finite = with_finite_slope(term, offset)

    def first_split(self, image: Array) -> Array:
        return self.term.residual(image) * (not self.term.quadratic)

    def multiplier(self, image: Array, split: Array) -> Array:
        return np.asarray(self.stiffness * (self.term.residual(image) - split))

    def hessian(self) -> Block:
        operator = self.term.operator
        if self._parameters.image_step == "exact" or self.term.quadratic:
            return Block(operator, self.stiffness)
        return Block(Identity(operator.image_shape), self.stiffness * operator.largest_gain())

    def update_split(self, image: Array, split: Array) -> tuple[Array, float]:
        """The paper's (12), with the signs of T u - v = 0, and then this term's part of Phi."""
        term, proximal = self._finite, self._parameters.proximal
        residual, potential = term.residual(image), term.potential
        if term.quadratic:
            return split, self.stiffness * dot(residual, residual) / 2
        point = (residual + proximal * split) / (1 + proximal)
        step = term.weight / ((1 + proximal) * self.stiffness)
        if isinstance(potential, Lq) and potential.q > 1:
            sizes = magnitudes(point)
            split = divided(point, sizes) * potential.prox(sizes, step)
        else:
            split = shrink(point, step * potential.slope(magnitudes(split)))
        residual -= split
        value = term.weight * float(potential.value(magnitudes(split)).sum())
        return split, self.stiffness * dot(residual, residual) / 2 + value


def final_penalty(parts: Sequence[PenalisedTerm], parameters: IrpamParameters) -> float:
    """With `split_error`, gamma = 2 |y|^2 / epsilon keeps a minimiser's |T u - v|^2 below it."""
    final = parameters.final_penalty
    units = [part.unit for part in parts if not part.term.quadratic]
    if parameters.split_error and units:
        data = parts[0].term.target
        assert data is not None
        final = 2 * dot(data, data) / parameters.split_error / min(units)
    elif parameters.growth == 1:
        final = 0
    return max(parameters.penalty, final)


class Iterate(NamedTuple):
    image: Array
    splits: list[Array]
    #: Phi there.
    objective: float = np.inf

    def extrapolated(self, earlier: "Iterate", share: float) -> "Iterate":
        """Extrapolated by a share of the step from an earlier one."""
        pairs = zip((self.image, *self.splits), (earlier.image, *earlier.splits), strict=True)
        image, *splits = (new + share * (new - old) for new, old in pairs)
        return Iterate(image, splits)


class Alternation:
    """The paper's (11)."""

    def __init__(self, problem: Problem, start: Array, parameters: IrpamParameters) -> None:
        terms, self.parameters = terms_of(problem), parameters
        self.parts = [PenalisedTerm(term, parameters) for term in terms]
        self.iterate = Iterate(start, [part.first_split(start) for part in self.parts])
        self.gap_meter = GapMeter(problem, terms, parameters, self._multipliers)
        self._equations = NormalEquations(terms[0].operator, parameters.adaptive)
        flattens = parameters.adaptive and not problem.convex
        self._polish = partial(flatten_regions, problem) if flattens else None

    def tighten(self, penalty: float) -> None:
        self.iterate = self.iterate._replace(objective=np.inf)
        for part in self.parts:
            part.tighten(penalty)

    def alternate(self, origin: Iterate) -> Iterate:
        """The image that suits the origin's splits, and the splits that suit that image."""
        parameters, image = self.parameters, origin.image
        pairs = zip(self.parts, origin.splits, strict=True)
        force = -sum(part.term.operator.adjoint(part.multiplier(image, v)) for part, v in pairs)
        hessian = [part.hessian() for part in self.parts]
        if parameters.image_proximal:
            hessian.append(Block(Identity(image.shape), parameters.image_proximal))
        step = self._equations.solve(hessian, np.asarray(force), _CG_TOLERANCE, parameters.cg_steps)
        image = image + step
        pairs = zip(self.parts, self.iterate.splits, strict=True)
        moved = [part.update_split(image, v) for part, v in pairs]
        return Iterate(image, [split for split, _ in moved], sum(value for _, value in moved))

    def step(self, stage: int, may_stop: bool) -> Step:
        image, _, objective = self.iterate
        gap = self.gap_meter.deferred(image)
        return Step(image, stage, may_stop, surrogate=objective, polish=self._polish, gap=gap)

    def _multipliers(self, image: Array) -> Iterator[Array]:
        pairs = zip(self.parts, self.iterate.splits, strict=True)
        return (part.multiplier(image, v) for part, v in pairs)


def solve(problem: Problem, start: Array, parameters: IrpamParameters) -> Iterator[Step]:
    """Algorithm 1 of the paper. Stage 1 begins when the penalty has reached its final value."""
    method = Alternation(problem, start, parameters)
    final = final_penalty(method.parts, parameters)
    penalty = final if parameters.growth == 1 else parameters.penalty
    if parameters.adaptive:
        yield from _adaptive(method, penalty, final, Continuation(problem.contrast, parameters))
        return
    for iteration in count():
        method.tighten(penalty)
        method.iterate = method.alternate(method.iterate)
        # The first image step sees only the start's own differences, and may not move at all.
        yield method.step(int(penalty == final), may_stop=penalty == final and iteration > 0)
        penalty = min(final, parameters.growth * penalty)


def _adaptive(
    method: Alternation, penalty: float, final: float, continuation: Continuation
) -> Iterator[Step]:
    """With Nesterov's momentum, restarted if Phi would rise. Each later stage doubles gamma."""
    growth, earlier, stage, run = method.parameters.growth, method.iterate, 0, 0
    method.tighten(penalty)
    for iteration in count(1):
        origin, run = method.iterate.extrapolated(earlier, run / (run + 3)), run + 1
        following = method.alternate(origin)
        if following.objective > method.iterate.objective:
            origin, following, run = method.iterate, method.alternate(method.iterate), 1
        earlier, method.iterate = method.iterate, following
        stage = max(stage, int(penalty >= final))
        yield method.step(stage, may_stop=False)

        if not stage:
            if continuation.has_followed(following.image - origin.image, 1 / penalty):
                method.tighten(penalty := min(final, growth * penalty))
                run = 0
        elif iteration % _TEST_INTERVAL == 0:
            verdict = method.gap_meter.verdict(following.image)
            if verdict is Verdict.DONE or penalty > _LARGEST_PENALTY:
                return
            if verdict is Verdict.TIGHTEN:
                method.tighten(penalty := 2 * penalty)
                stage += 1
