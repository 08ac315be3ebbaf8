"""The smoothing descent method for TV^q, with Hintermüller and Wu's R-regularised Newton step.

Below the smoothing (gamma), each potential is replaced by the parabola that meets it with the same
slope. Newton's method runs on the stationarity condition in primal-dual form, and the smoothing
falls whenever the gradient has become small against it.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count

import numpy as np

from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, dot, magnitudes, norm
from nqrestore.solvers.published.adaptive import GapMeter, Verdict
from nqrestore.solvers.published.catalog import NewtonParameters
from nqrestore.solvers.published.line_search import armijo
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, inner, terms_of
from nqrestore.solvers.stationarity import stiffness
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.1
_LEAST_SMOOTHING = 1e-10


class HuberTerm:
    """A smoothed term at the current image, with its dual variable (the paper's alpha * p)."""

    def __init__(self, term: Term, image: Array, smoothing: float) -> None:
        self.term = term
        self.residual = term.residual(image)
        self.dual = np.zeros_like(self.residual)
        self.smooth(smoothing)

    def smooth(self, smoothing: float) -> None:
        """Find m = max(|T u|, gamma) and the diffusivity alpha * m^(q - 2)."""
        self.smoothing = smoothing
        self.diffusivity: Array | float = self.term.weight
        if not self.term.quadratic:
            self.sizes = np.maximum(magnitudes(self.residual), smoothing)
            self.diffusivity = self.term.weight * self.term.potential.slope(self.sizes) / self.sizes

    def value(self, residual: Array) -> float:
        if self.term.quadratic:
            return self.term.weight * dot(residual, residual) / 2
        potential, sizes = self.term.potential, magnitudes(residual)
        gamma = np.array(self.smoothing)
        above = potential.value(sizes[sizes > gamma]) - potential.value(gamma)
        below = np.minimum(sizes, gamma)
        parabola = potential.slope(gamma) / gamma * dot(below, below) / 2
        return self.term.weight * float(above.sum(dtype=np.float64) + parabola)

    def multiplier(self) -> Array:
        """The smoothed potential's gradient."""
        return self.diffusivity * self.residual

    def hessian(self, curvature: float, damping: float) -> Block:
        """This term's part of H+ + beta R+, from the dual variable made feasible."""
        if self.term.quadratic:
            return Block(self.term.operator, self.term.weight)
        if isinstance(self.term.potential, Lq):
            curvature = min(curvature, 2 - self.term.potential.q)
        limit = self.diffusivity * self.sizes
        self.dual *= limit / np.maximum(np.maximum(magnitudes(self.dual), limit), 1e-30)
        self.normal = self.residual * (curvature * (self.sizes > self.smoothing) / self.sizes**2)
        return Block(self.term.operator, self.diffusivity + damping, (self.dual, self.normal))

    def advance(self, move: Array, length: float) -> None:
        """Follow the Newton direction, whose transform is `move`, in both variables."""
        if not self.term.quadratic:
            aim = self.diffusivity * (self.residual + move) - self.dual * inner(self.normal, move)
            self.dual += length * (aim - self.dual)
        self.residual += length * move
        self.smooth(self.smoothing)


def search(
    terms: Sequence[HuberTerm], moves: Sequence[Array], slope: float, share: float
) -> tuple[float, float]:
    """The Armijo length along a direction whose transforms are `moves`, and the objective there."""

    @cache
    def objective(length: float) -> float:
        return sum(t.value(t.residual + length * m) for t, m in zip(terms, moves, strict=True))

    length = armijo(lambda length: objective(length) - objective(0), slope, share)
    return length, objective(length)


def solve(problem: Problem, start: Array, parameters: NewtonParameters) -> Iterator[Step]:
    """Algorithm 2 of the paper."""
    image, adaptive, parts = start.copy(), parameters.adaptive, terms_of(problem)
    unit = problem.contrast if adaptive else 1.0
    smoothing, damping = unit * parameters.smoothing, parameters.damping
    if adaptive:
        damping *= sum(term.weight * stiffness(term.potential, term.size) for term in parts[1:])
    terms = [HuberTerm(term, image, smoothing) for term in parts]
    equations = NormalEquations(parts[0].operator, adaptive)
    gap_meter = GapMeter(problem, parts, parameters, lambda _: (t.multiplier() for t in terms))

    def gradient_now() -> Array:
        return np.asarray(sum(t.term.operator.adjoint(t.multiplier()) for t in terms))

    for stage in count():
        gradient, verdict = gradient_now(), None
        for _ in range(parameters.stage_iterations):
            hessian = [term.hessian(parameters.curvature, damping) for term in terms]
            direction = equations.solve(hessian, -gradient, _CG_TOLERANCE, parameters.cg_steps)
            moves = [term.term.operator.forward(direction) for term in terms]
            length, objective = search(terms, moves, dot(gradient, direction), parameters.armijo)
            image += length * direction
            for term, move in zip(terms, moves, strict=True):
                term.advance(move, length)
            gap = gap_meter.deferred(image)
            yield Step(image, stage, may_stop=False, surrogate=objective, gap=gap)

            gradient = gradient_now()
            if adaptive:
                verdict = gap_meter.verdict(image)
                solved = verdict is not Verdict.ITERATE
            else:
                solved = norm(gradient) < parameters.gradient_tolerance * smoothing
            if solved or length == 0:
                break
        if verdict is Verdict.ITERATE:
            equations.tighten_solves()
        if smoothing < unit * parameters.final_smoothing:
            if (
                verdict in (None, Verdict.DONE)
                or length == 0
                or smoothing < unit * _LEAST_SMOOTHING
            ):
                return
            if verdict is Verdict.ITERATE:
                continue
        smoothing *= parameters.decay
        for term in terms:
            term.smooth(smoothing)
