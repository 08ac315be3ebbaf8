"""The interior point method's constraints, each of which eliminates itself from Newton's system.

Each holds primal variables (the paper's y) and their multipliers (s), both strictly inside a cone.
`eliminate` gives its share of the reduced system (5.4), and `recover` its part of the step (5.5).
`aim` is the target (sigma mu) for the product of each complementary pair.
The multipliers of the equalities (lambda) follow from the rest at each step, so none is kept.
"""

from abc import ABC, abstractmethod

import numpy as np

from nqrestore.kernels.arrays import Array, dot, magnitudes
from nqrestore.operators.base import Identity
from nqrestore.solvers.published.normal import Block
from nqrestore.solvers.published.terms import Graduation, Term, inner


class Constraint(ABC):
    primal: Array
    dual: Array

    @property
    def count(self) -> int:
        """The number of complementary pairs."""
        return self.primal.size

    @property
    def gap(self) -> float:
        return dot(self.primal, self.dual)

    @abstractmethod
    def centre(self, image: Array, measure: float) -> None:
        """Start inside the cone, with each pair's product equal to `measure`."""

    @abstractmethod
    def eliminate(self, image: Array, graduation: Graduation, aim: float) -> tuple[Block, Array]:
        """The matrix and the right side for the image's step towards products equal to `aim`."""

    @abstractmethod
    def recover(self, image_step: Array) -> tuple[Array, Array]:
        """The steps of the primal variables and of the multipliers."""

    def boundary_rates(self, point: Array, step: Array) -> Array:
        """The share of each variable's way to the boundary that a whole step covers."""
        return np.asarray(-step / point)


class Bound(Constraint):
    """sign * (u - limit) = y >= 0."""

    def __init__(self, limit: float, sign: int, margin: float) -> None:
        self.limit, self.sign, self._margin = limit, sign, margin

    def centre(self, image: Array, measure: float) -> None:
        self.primal = np.maximum(self.sign * (image - self.limit), self._margin)
        self.dual = measure / self.primal

    def eliminate(self, image: Array, graduation: Graduation, aim: float) -> tuple[Block, Array]:
        self._aim, self._infeasibility = aim, self.sign * (image - self.limit) - self.primal
        force = self.sign * (aim - self.dual * self._infeasibility) / self.primal
        return Block(Identity(image.shape), self.dual / self.primal), force

    def recover(self, image_step: Array) -> tuple[Array, Array]:
        step = self.sign * image_step + self._infeasibility
        return step, (self._aim - self.dual * step) / self.primal - self.dual


class SignedParts(Constraint):
    """T u - target = v+ - v-, with both parts at least 0 and the potential on each."""

    def __init__(self, term: Term) -> None:
        self.term = term

    def centre(self, image: Array, measure: float) -> None:
        residual = self.term.residual(image)
        total = _central_size(self.term, residual, measure)
        self.primal = np.concatenate([total + residual, total - residual]) / 2
        self.dual = measure / self.primal

    def multiplier(self) -> Array:
        return np.asarray((self.dual[1:] - self.dual[:1]) / 2)

    def eliminate(self, image: Array, graduation: Graduation, aim: float) -> tuple[Block, Array]:
        self._aim, self._ratio = aim, self.primal / self.dual
        # Where the parts would go if lambda were 0.
        slopes = self.term.graduated_slope(self.primal, graduation)
        self._free_step = aim / self.dual - self._ratio * slopes
        positive, negative = self.primal + self._free_step
        self._infeasibility = self.term.residual(image) - (positive - negative)
        self._block = Block(self.term.operator, 1 / (self._ratio[0] + self._ratio[1]))
        force = self._block.weigh(self._infeasibility.copy())
        return self._block, -self.term.operator.adjoint(force)

    def recover(self, image_step: Array) -> tuple[Array, Array]:
        pull = self._block.weigh(self.term.operator.forward(image_step) + self._infeasibility)
        step = self._free_step + self._ratio * np.concatenate([pull, -pull])
        return step, (self._aim - self.dual * step) / self.primal - self.dual


class Cone(Constraint):
    """|T u - target| <= t, with the potential on t: `SignedParts` for colour and complex numbers.

    The primal variable is (t, T u - target). The step has Nesterov and Todd's scaling, which for
    a group of one number is the step of `SignedParts`, with t = v+ + v-.
    """

    def __init__(self, term: Term) -> None:
        self.term = term

    @property
    def count(self) -> int:
        return 2 * self.primal.size // len(self.primal)

    def centre(self, image: Array, measure: float) -> None:
        residual = self.term.residual(image)
        self.primal = np.concatenate([[_central_size(self.term, residual, measure)], residual])
        self.dual = 2 * measure * _reflect(self.primal) / _determinant(self.primal)

    def multiplier(self) -> Array:
        return np.asarray(-self.dual[1:])

    def eliminate(self, image: Array, graduation: Graduation, aim: float) -> tuple[Block, Array]:
        primal_size, dual_size = (np.sqrt(_determinant(x)) for x in (self.primal, self.dual))
        primal, dual = self.primal / primal_size, self.dual / dual_size
        # The scaling, stiffness * (2 w w' - J), maps the primal variable to the dual one.
        w = (dual + _reflect(primal)) / np.sqrt(2 + 2 * inner(primal, dual))
        stiffness, corner = dual_size / primal_size, 2 * w[0] ** 2 - 1
        central = 2 * aim * _reflect(primal) / primal_size
        self._cost = self.term.graduated_slope(self.primal[0], graduation)
        self._tilt = 2 * w[0] * w[1:] / corner
        self._free_step = (central[0] - self._cost) / (stiffness * corner)
        self._pull = central[1:] - self._tilt * (central[0] - self._cost)
        self._block = Block(self.term.operator, stiffness, (2 * stiffness / corner * w[1:], w[1:]))
        self._infeasibility = self.term.residual(image) - self.primal[1:]
        force = self._pull - self._block.weigh(self._infeasibility.copy())
        return self._block, self.term.operator.adjoint(force)

    def recover(self, image_step: Array) -> tuple[Array, Array]:
        move = self.term.operator.forward(image_step) + self._infeasibility
        step = np.concatenate([[self._free_step - inner(self._tilt, move)], move])
        dual = np.concatenate([[self._cost], self._pull - self._block.weigh(move)])
        return step, dual - self.dual

    def boundary_rates(self, point: Array, step: Array) -> Array:
        size = _determinant(point)
        middle, last = inner(_reflect(point), step) / size, inner(_reflect(step), step) / size
        return np.asarray(np.sqrt(np.maximum(middle**2 - last, 0)) - middle)


def _central_size(term: Term, residual: Array, measure: float) -> Array:
    """The t, or v+ + v-, at which the multipliers balance the convex stage's slope."""
    width = measure / term.slope_at_zero
    return np.asarray(width + np.hypot(width, magnitudes(residual)))


def _reflect(points: Array) -> Array:
    """J = diag(1, -1, ..., -1), of the second-order cone."""
    return np.concatenate([points[:1], -points[1:]])


def _determinant(points: Array) -> Array:
    sizes = magnitudes(points[1:])
    return np.asarray((points[0] - sizes) * (points[0] + sizes))
