"""Potentials: the increasing functions of a magnitude t >= 0 that make up every energy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import Array

_NEWTON_STEPS = 60


class Potential(ABC):
    @property
    def convex(self) -> bool:
        return False

    @abstractmethod
    def value(self, t: Array) -> Array: ...

    @abstractmethod
    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        """The derivative.

        With smoothing, it is that of a less concave relative, which is nearly linear up to
        t = smoothing. Graduated nonconvexity lowers the smoothing towards 0.
        """

    @abstractmethod
    def curvature(self, t: Array) -> Array:
        """The second derivative."""

    def prox(self, t: Array, step: Array | float) -> Array:
        """The global minimiser over x >= 0 of step * value(x) + (x - t)^2 / 2."""
        # The slope is convex, so Newton's method falls from t to the largest stationary point,
        # if there is one. That point then competes with 0.
        x = np.array(t, np.float64)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                bend = 1 + step * self.curvature(x)
                lower = x - (x - t + step * self.slope(x)) / bend
                lower = np.where((bend > 0) & (lower > 0), lower, 0)
                x, fall = lower, x - lower
                if np.all(fall <= 1e-12 * t):
                    break
        better = step * self.value(x) + (x - t) ** 2 / 2 <= np.square(t, dtype=np.float64) / 2
        return np.where(better, x, 0).astype(t.dtype)


@dataclass(frozen=True)
class Lq(Potential):
    """t^q / q, for 0 < q <= 2."""

    q: float

    @property
    def convex(self) -> bool:
        return self.q >= 1

    def value(self, t: Array) -> Array:
        return t if self.q == 1 else t**self.q / self.q

    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        if self.convex:
            return t ** (self.q - 1)
        return 1 / (t + smoothing) ** (1 - self.q)

    def curvature(self, t: Array) -> Array:
        return np.zeros_like(t) if self.q == 1 else (self.q - 1) * t ** (self.q - 2)

    def prox(self, t: Array, step: Array | float) -> Array:
        if self.q < 1:
            return super().prox(t, step)
        if self.q == 1:
            return np.asarray(np.maximum(t - step, 0))
        if self.q == 2:
            return t / (1 + step)
        # In terms of the slope s, the condition s^power + step * s = t is convex.
        power = 1 / (self.q - 1)
        target, tiny = t.astype(np.float64), np.finfo(np.float64).tiny
        slope = np.minimum(self.slope(target), target / np.maximum(step, 1e-30))
        for _ in range(_NEWTON_STEPS):
            rise = slope ** (power - 1)
            fall = (slope * (rise + step) - target) / (power * rise + step + tiny)
            slope = slope - fall
            if np.all(fall <= 1e-10 * slope):
                break
        return np.asarray(slope**power, t.dtype)


@dataclass(frozen=True)
class Fraction(Potential):
    """a t / (1 + a t), where a is the concavity."""

    concavity: float

    def value(self, t: Array) -> Array:
        return t / (t + 1 / self.concavity)

    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        knee = 1 / self.concavity + smoothing
        return knee / (t + knee) ** 2

    def curvature(self, t: Array) -> Array:
        return np.asarray(-2 * self.slope(t) / (t + 1 / self.concavity))


@dataclass(frozen=True)
class Log(Potential):
    """log(1 + a t), where a is the concavity."""

    concavity: float

    def value(self, t: Array) -> Array:
        return np.asarray(np.log1p(self.concavity * t))

    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        return 1 / (t + (1 / self.concavity + smoothing))

    def curvature(self, t: Array) -> Array:
        return -(self.slope(t) ** 2)


@dataclass(frozen=True)
class Exponential(Potential):
    """1 - exp(-a t), where a is the concavity."""

    concavity: float

    def value(self, t: Array) -> Array:
        return np.asarray(-np.expm1(-self.concavity * t))

    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        rate = 1 / (1 / self.concavity + smoothing)
        return np.asarray(rate * np.exp(-rate * t))

    def curvature(self, t: Array) -> Array:
        return -self.concavity * self.slope(t)


@dataclass(frozen=True)
class Power(Potential):
    """(t + e)^q - e^q, where e is the offset."""

    q: float
    offset: float

    @property
    def convex(self) -> bool:
        return self.q == 1

    def value(self, t: Array) -> Array:
        return np.asarray(self.offset**self.q * np.expm1(self.q * np.log1p(t / self.offset)))

    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        return self.q / (t + (self.offset + smoothing)) ** (1 - self.q)

    def curvature(self, t: Array) -> Array:
        return (self.q - 1) * self.slope(t) / (t + self.offset)


@dataclass(frozen=True)
class Jump(Potential):
    """1 wherever t is not 0: the Potts potential, the limit of `Fraction`."""

    def value(self, t: Array) -> Array:
        return (t > 0).astype(t.dtype)

    def slope(self, t: Array, smoothing: float = 0.0) -> Array:
        if smoothing == 0:
            return np.where(t > 0, 0, np.inf).astype(t.dtype)
        return smoothing / (t + smoothing) ** 2

    def curvature(self, t: Array) -> Array:
        return np.zeros_like(t)

    def prox(self, t: Array, step: Array | float) -> Array:
        return np.where(t * t > 2 * step, t, 0)
