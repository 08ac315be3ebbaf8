"""The augmented cost J that `gnc-splitting` lowers, and its quasi-Newton step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, dot, magnitudes, norm
from nqrestore.operators.base import Identity, Operator
from nqrestore.solvers.published.adaptive import GapMeter
from nqrestore.solvers.published.catalog import SplittingParameters
from nqrestore.solvers.published.line_search import armijo, goldstein
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Graduation, Term, divided, terms_of

_CG_TOLERANCE = 0.1
_ARMIJO_SHARE = 0.1
# The penalty of the bounds, over the least of the others.
_BOUNDS_SHARE = 0.3


class Split(ABC):
    """A copy z of A u, tied to it by share * gamma * |A u - z|^2."""

    def __init__(self, operator: Operator, share: float) -> None:
        self.operator, self.share = operator, share
        #: The Lagrange multiplier of A u = z, as estimated at the last step.
        self.multiplier = np.zeros(())

    def hessian(self, penalty: float) -> Block:
        return Block(self.operator, 2 * self.share * penalty)

    def gradient(self, image: Array, penalty: float, epsilon: float, augmented: bool) -> Array:
        """Move z to its minimiser, and return this part of the paper's (59), before A'.

        The paper's pure penalty forgets the multiplier; an augmented Lagrangian carries it on.
        """
        earlier = self.multiplier
        self.multiplier = self._next_multiplier(image, 2 * self.share * penalty, epsilon, augmented)
        return 2 * self.multiplier - earlier if augmented else self.multiplier

    @abstractmethod
    def reweight(self, epsilon: float) -> None:
        """Adjust to the iterate, between augmented steps."""

    @abstractmethod
    def _next_multiplier(
        self, image: Array, stiffness: float, epsilon: float, augmented: bool
    ) -> Array: ...


class NormSplit(Split):
    """A term that is not differentiable at 0."""

    def __init__(self, term: Term, share: float) -> None:
        super().__init__(term.operator, share)
        self.term, self.slope_at_zero = term, term.slope_at_zero
        self._copy_sizes, self._slopes = np.zeros(()), np.asarray(self.slope_at_zero)

    def reweight(self, epsilon: float) -> None:
        """Take the potential's tangent at the copy, which the augmented steps then minimise."""
        if not self.term.potential.convex:
            self._slopes = self.term.graduated_slope(self._copy_sizes, Graduation(epsilon))

    def _next_multiplier(
        self, image: Array, stiffness: float, epsilon: float, augmented: bool
    ) -> Array:
        term, point = self.term, self.term.residual(image)
        if augmented:
            point += self.multiplier / stiffness
        sizes, slopes = magnitudes(point), self._slopes if augmented else self.slope_at_zero
        # 2 gamma (T u - z) points along T u, and shrinkage, (57) or (58), caps its length.
        lengths = np.minimum(stiffness * sizes, slopes)
        self._copy_sizes = sizes - lengths / stiffness
        if not (augmented or term.potential.convex):
            lengths += term.graduated_slope(sizes, Graduation(epsilon)) - self.slope_at_zero
        return point * divided(lengths, sizes)

    def remainder_change(self, image: Array, step: Array, epsilon: float) -> float:
        """How far the remainder (psi) falls below its tangent over a step."""
        term = self.term
        if term.potential.convex or epsilon == 0:
            return 0.0
        residual, move = term.residual(image), term.operator.forward(step)
        before, after = magnitudes(residual), magnitudes(residual + move)
        values = term.potential.value(epsilon * after) - term.potential.value(epsilon * before)
        fall = term.weight * values.sum() / epsilon - self.slope_at_zero * (after - before).sum()
        slopes = term.graduated_slope(before, Graduation(epsilon)) - self.slope_at_zero
        return float(fall) - dot(residual * divided(slopes, before), move)

    def least_penalty(self, epsilon: float) -> float:
        """Below this, the remainder outweighs the penalty and flat regions break up."""
        curvature = float(self.term.potential.curvature(np.zeros(())))
        return -epsilon * self.term.weight * curvature / 2 / self.share


class BoundsSplit(Split):
    """A copy of the image within the bounds, which the paper does not have."""

    def __init__(self, problem: Problem, share: float) -> None:
        super().__init__(Identity(problem.operator.image_shape), share)
        self._clip, self._contrast = problem.clip, problem.contrast

    def reweight(self, epsilon: float) -> None:
        """The bounds have no slope to scale the penalty by, so their multiplier stands in."""
        slope = norm(self.multiplier) / math.sqrt(self.multiplier.size)
        self.share = max(self.share, _BOUNDS_SHARE * slope / self._contrast)

    def _next_multiplier(
        self, image: Array, stiffness: float, epsilon: float, augmented: bool
    ) -> Array:
        point = image + self.multiplier / stiffness if augmented else image
        return stiffness * (point - self._clip(point))


class PenaltyFunction:
    """Quadratic terms stay whole, and every other term has a split."""

    def __init__(self, problem: Problem, parameters: SplittingParameters) -> None:
        self.problem, self.parameters, self._terms = problem, parameters, terms_of(problem)
        self._quadratic = [term for term in self._terms if term.quadratic]
        self._norms = [NormSplit(t, self._share(t)) for t in self._terms if not t.quadratic]
        self._splits: list[Split] = [*self._norms]
        if problem.bounds:
            share = _BOUNDS_SHARE * min((split.share for split in self._norms), default=1.0)
            self._splits.append(BoundsSplit(problem, share))
        self._equations = NormalEquations(self._terms[0].operator, parameters.adaptive)
        self.gap_meter = GapMeter(problem, self._terms, parameters, self._multipliers)

    def _share(self, term: Term) -> float:
        """Under the adaptive schedule, each shrinks by 1 / (2 gamma) of its term's size."""
        share = 1.0 if term is self._terms[0] else self.parameters.balance
        return share * term.slope_at_zero / term.size if self.parameters.adaptive else share

    def first_penalty(self, epsilon: float) -> float:
        return max([self.parameters.penalty, *(s.least_penalty(epsilon) for s in self._norms)])

    def penalty_for(self, gap: float) -> float:
        """From this on, every split lies within the gap of what it stands for."""
        return max(
            (split.slope_at_zero / split.share / (2 * gap) for split in self._norms), default=0
        )

    def reweight(self, epsilon: float) -> None:
        for split in self._splits:
            split.reweight(epsilon)

    def step(self, image: Array, penalty: float, epsilon: float, augmented: bool) -> Array:
        """The paper's (61), times its length."""
        parameters, gradient = self.parameters, np.zeros_like(image)
        for term in self._quadratic:
            term.operator.add_adjoint(term.weight * term.residual(image), gradient)
        for split in self._splits:
            split.operator.add_adjoint(split.gradient(image, penalty, epsilon, augmented), gradient)
        hessian = [Block(term.operator, term.weight) for term in self._quadratic]
        hessian += [split.hessian(penalty) for split in self._splits]
        direction = self._equations.solve(hessian, -gradient, _CG_TOLERANCE, parameters.cg_steps)
        slope, length = dot(gradient, direction), parameters.step

        def fall(length: float) -> float:
            """Of J in (54). The direction's curvature under the matrix is minus its slope."""
            remainders = (
                split.remainder_change(image, length * direction, epsilon) for split in self._norms
            )
            return slope * (length - length**2 / 2) + sum(remainders)

        if augmented:
            return direction
        if parameters.line_search == "armijo":
            length = armijo(fall, slope, _ARMIJO_SHARE, length)
        elif parameters.line_search == "goldstein":
            length = goldstein(fall, slope, length)
        return length * direction

    def _multipliers(self, image: Array) -> Iterator[Array]:
        norms = iter(self._norms)
        for term in self._terms:
            if term.quadratic:
                yield term.weight * term.residual(image)
            else:
                yield next(norms).multiplier.copy()
