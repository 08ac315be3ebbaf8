"""ADMM's splits: each term of the energy gets its own copy z of T u, and a multiplier.

A "force" is a negative gradient of the augmented Lagrangian.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from nqrestore.energy.potentials import Potential
from nqrestore.kernels.arrays import (
    BLOCK,
    Array,
    Shape,
    add_scaled,
    as_volume,
    dot,
    over_magnitudes,
    reframed,
    zeroed_beyond,
)
from nqrestore.kernels.compiled import kernel, spread, totals
from nqrestore.operators.base import Operator

RELAXATION = 1.7


class Residuals(NamedTuple):
    """Squared norms from a split's last iteration, for residual balancing."""

    #: T u - z
    primal: float
    #: z - previous z
    dual: float
    copy: float
    #: The multiplier over the penalty.
    multiplier: float


class Split(ABC):
    def __init__(self, operator: Operator, mapped: Array, penalty: float) -> None:
        """`mapped` is the first value of the copy, and becomes the split's own."""
        self.operator = operator
        self.penalty = penalty
        self.copy = mapped
        self.multiplier = np.zeros_like(mapped)
        self.residuals = Residuals(0.0, 0.0, 0.0, 0.0)
        self._first_penalty = penalty

    @abstractmethod
    def advance(self, mapped: Array) -> Array:
        """Update the copy and the multiplier from T u, which may be overwritten.

        Returns the force on T u: penalty * (copy - multiplier - T u).
        """

    def framed_force(self, mapped: Array, shape: Shape) -> Array:
        """`advance`, which keeps T u, with the force in the first corner of a larger shape."""
        force = self.advance(reframed(mapped, mapped.shape))
        return force if shape == force.shape else reframed(force, shape)

    def pull(self, image: Array) -> Array:
        """Advance, and return the force on the image."""
        return self.operator.adjoint(self.advance(self.operator.forward(image)))

    def graduate(self, smoothing: float) -> None:  # noqa: B027
        """Replace a concave potential by its tangent at the current copy."""

    def set_penalty(self, penalty: float) -> None:
        self.multiplier *= self.penalty / penalty
        self.penalty = penalty

    def balance(self, bias: float, most: float) -> None:
        """Move the penalty towards where the relative primal and dual residuals are in a ratio.

        A larger bias settles on a larger penalty, of at most `most` times the first.
        """
        primal, dual, copy, multiplier = self.residuals
        if primal > 0 and multiplier > 0:
            primal, dual = math.sqrt(primal / max(copy, primal)), math.sqrt(dual / multiplier)
            factor = math.sqrt(min(max(bias * primal / max(dual, 1e-30), 0.25), 4))
            drift = self.penalty * factor / self._first_penalty
            if not 0.8 < factor < 1.25 and 1e-3 < drift < most:
                self.set_penalty(self.penalty * factor)


class ProxSplit(Split):
    """Any term with a proximal map, given as prox(point, step)."""

    def __init__(
        self,
        operator: Operator,
        mapped: Array,
        penalty: float,
        prox: Callable[[Array, float], Array],
    ) -> None:
        super().__init__(operator, mapped, penalty)
        self._prox = prox

    def advance(self, mapped: Array) -> Array:
        previous, point = self.copy, self.multiplier
        add_scaled(point, RELAXATION, mapped)
        add_scaled(point, 1 - RELAXATION, previous)
        self.copy = np.array(self._prox(point, 1 / self.penalty), point.dtype, copy=None)
        add_scaled(self.multiplier, -1, self.copy)
        add_scaled(mapped, -1, self.copy)
        add_scaled(previous, -1, self.copy)
        parts = mapped, previous, self.copy, self.multiplier
        self.residuals = Residuals(*(dot(part, part) for part in parts))
        add_scaled(mapped, 1, self.multiplier)
        mapped *= -self.penalty
        return mapped


@kernel
def _scale(
    start: int,
    stop: int,
    mapped: Array,
    copy: Array,
    multiplier: Array,
    weights: Array,
    censored: Array,
    penalty: float,
    force: Array,
) -> tuple[float, float, float, float]:
    """All of `Split.advance` in one pass over the lines of (channel, z, y, x) arrays.

    `weights` and `censored` may have one line for all, and `force` may be larger than the others.
    """
    real, (_, depth, height, width) = mapped.dtype.type, mapped.shape
    relaxation = real(RELAXATION)
    primal = dual = size = scaled = 0.0
    for line in range(start, stop):
        at = line // (depth * height), line // height % depth, line % height
        t, z, d, out = mapped[at], copy[at], multiplier[at], force[at]
        weight, free = weights[line % len(weights)], censored[line % len(censored)]
        primal_part = dual_part = size_part = scaled_part = real(0)
        for i in range(width):
            point = d[i] + z[i] + relaxation * (t[i] - z[i])
            new = point * penalty / (penalty + weight[i])
            new = point if free[i] & (point > 0) else new
            rest, apart, moved = point - new, t[i] - new, new - z[i]
            z[i], d[i], out[i] = new, rest, -penalty * (apart + rest)
            primal_part += apart * apart
            dual_part += moved * moved
            size_part += new * new
            scaled_part += rest * rest
        primal, dual = primal + primal_part, dual + dual_part
        size, scaled = size + size_part, scaled + scaled_part
    return primal, dual, size, scaled


class SquareSplit(Split):
    """sum of weights * z^2 / 2, except for the positive z of censored samples."""

    def __init__(
        self,
        operator: Operator,
        mapped: Array,
        penalty: float,
        weights: Array | float,
        censored: Array | None = None,
    ) -> None:
        super().__init__(operator, mapped, penalty)

        def by_line(values: Array | float, dtype: DTypeLike) -> Array:
            lines = np.broadcast_to(values, mapped.shape if np.ndim(values) else mapped.shape[-1:])
            return np.array(lines, dtype, order="C").reshape(-1, mapped.shape[-1])

        self._terms = (
            by_line(weights, mapped.dtype),
            by_line(0 if censored is None else censored, bool),
        )

    def advance(self, mapped: Array) -> Array:
        return self.framed_force(mapped, mapped.shape)

    def framed_force(self, mapped: Array, shape: Shape) -> Array:
        force, width = np.empty(shape, mapped.dtype), mapped.shape[-1]
        *state, out = (_as_lines(each) for each in (mapped, self.copy, self.multiplier, force))
        arguments = *state, *self._terms, mapped.dtype.type(self.penalty), out
        sums = spread(_scale, mapped.size // width, width, *arguments)
        self.residuals = Residuals(*totals(sums))
        return zeroed_beyond(force, mapped.shape)


def _as_lines(array: Array) -> Array:
    return as_volume(array) if 1 < array.ndim <= 4 else array.reshape(1, 1, -1, array.shape[-1])


@kernel
def _shrink(
    start: int,
    stop: int,
    mapped: Array,
    copy: Array,
    multiplier: Array,
    slopes: Array,
    penalty: float,
    scratch: Array,
) -> tuple[float, float, float, float]:
    """All of `Split.advance` for slope * |z|, in one pass over (group, item) arrays.

    `slopes` has a value for each item, or one block of values for every block of items.
    """
    real = mapped.dtype.type
    zero, one, tiny, relaxation = real(0), real(1), real(1e-30), real(RELAXATION)
    primal = dual = size = scaled = 0.0
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        kept = scratch[: last - first]
        kept[:] = 0
        for member in range(mapped.shape[0]):
            at = member, slice(first, last)
            t, z, d = mapped[at], copy[at], multiplier[at]
            for i in range(kept.size):
                point = d[i] + z[i] + relaxation * (t[i] - z[i])
                d[i] = point
                kept[i] += point * point
        slope = slopes[first if slopes.size == mapped.shape[1] else 0 :]
        for i in range(kept.size):
            kept[i] = max(zero, one - slope[i] / (penalty * np.sqrt(kept[i]) + tiny))
        for member in range(mapped.shape[0]):
            at = member, slice(first, last)
            t, z, d = mapped[at], copy[at], multiplier[at]
            primal_part = dual_part = size_part = scaled_part = zero
            for i in range(kept.size):
                new = kept[i] * d[i]
                rest, apart, moved = d[i] - new, t[i] - new, new - z[i]
                z[i], d[i], t[i] = new, rest, -penalty * (apart + rest)
                primal_part += apart * apart
                dual_part += moved * moved
                size_part += new * new
                scaled_part += rest * rest
            primal, dual = primal + primal_part, dual + dual_part
            size, scaled = size + size_part, scaled + scaled_part
    return primal, dual, size, scaled


class ShrinkSplit(Split):
    """sum of weights * potential(|z|), for a concave potential, by shrinkage.

    The magnitude is the norm over the first axis, once z is reshaped to `group` rows.
    """

    def __init__(
        self,
        operator: Operator,
        mapped: Array,
        penalty: float,
        potential: Potential,
        weights: Array | float,
        smoothing: float,
        group: int,
    ) -> None:
        super().__init__(operator, mapped, penalty)
        self.potential = potential
        self._group = group
        self._weights = np.asarray(weights, mapped.dtype).reshape(-1)
        self._slopes = self._weights * slope_at_zero(potential, smoothing)
        if self._slopes.size == 1:
            self._slopes = self._slopes.repeat(max(BLOCK, mapped.shape[-1]))

    def _groups(self, array: Array) -> Array:
        return array.reshape(self._group, -1)

    def advance(self, mapped: Array) -> Array:
        arrays = self._groups(mapped), self._groups(self.copy), self._groups(self.multiplier)
        penalty = mapped.dtype.type(self.penalty)
        items, cost = mapped.size // self._group, 3 * self._group

        def shrink(start: int, stop: int) -> tuple[float, ...]:
            scratch = np.empty(BLOCK, mapped.dtype)
            return _shrink(start, stop, *arrays, self._slopes, penalty, scratch)

        self.residuals = Residuals(*totals(spread(shrink, items, cost)))
        return mapped

    def graduate(self, smoothing: float) -> None:
        if self.potential.convex:
            return
        groups = self._groups(self.copy)
        weights = np.broadcast_to(self._weights, groups.shape[1])
        if self._slopes.shape != weights.shape:
            self._slopes = np.empty(weights.shape, groups.dtype)

        def reweight(items: slice, sizes: Array) -> None:
            self._slopes[items] = weights[items] * self.potential.slope(sizes, smoothing)

        over_magnitudes(groups, reweight)


def slope_at_zero(potential: Potential, smoothing: float) -> float:
    return float(potential.slope(np.zeros(1), smoothing)[0])
