"""Fidelities: how far a prediction K u is from the data."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from nqrestore.energy.potentials import Lq
from nqrestore.kernels.arrays import Array, dot


class Fidelity(ABC):
    @property
    def convex(self) -> bool:
        return True

    @abstractmethod
    def terms(self, predicted: Array, data: Array) -> Array:
        """Each sample's cost."""

    @abstractmethod
    def prox(self, point: Array, data: Array, step: Array | float) -> Array:
        """The prediction v that minimises step * terms(v) + |v - point|^2 / 2."""

    def value(self, predicted: Array, data: Array, weights: Array | None = None) -> float:
        terms = self.terms(predicted, data)
        return float(np.sum(terms if weights is None else weights * terms, dtype=np.float64))


@dataclass(frozen=True)
class Lp(Fidelity):
    """(1/p) sum |K u - y|^p: half the squared norm at p = 2, the plain norm at p = 1."""

    p: float

    @property
    def potential(self) -> Lq:
        return Lq(self.p)

    @property
    def convex(self) -> bool:
        return self.p >= 1

    def terms(self, predicted: Array, data: Array) -> Array:
        return self.potential.value(np.abs(predicted - data))

    def value(self, predicted: Array, data: Array, weights: Array | None = None) -> float:
        if self.p != 2:
            return super().value(predicted, data, weights)
        residual = predicted - data
        return dot(residual, residual if weights is None else weights * residual) / 2

    def prox(self, point: Array, data: Array, step: Array | float) -> Array:
        residual = point - data
        return np.asarray(data + np.sign(residual) * self.potential.prox(np.abs(residual), step))


@dataclass(frozen=True)
class Poisson(Fidelity):
    """sum of m - c + c log(c / m), with m = K u - offset and c = y - offset (at least 0).

    This is the negative log-likelihood of the counts times the gain, up to a constant. The
    logarithm is continued by its tangent below a floor, so that every image has a finite energy.
    """

    offset: float = 0.0
    floor: float = 1e-6

    def terms(self, predicted: Array, data: Array) -> Array:
        counts, mean = np.maximum(data - self.offset, 0), predicted - self.offset
        safe = np.maximum(mean, self.floor)
        logarithm = np.log(np.maximum(counts, self.floor) / safe) + (safe - mean) / safe
        return np.asarray(np.abs(mean) - counts + counts * logarithm)

    def prox(self, point: Array, data: Array, step: Array | float) -> Array:
        counts = np.maximum(data - self.offset, 0)
        half = (point - self.offset - step) / 2
        root = np.sqrt(half * half + step * counts)
        # The second form is the same root without the cancellation.
        mean = np.where(half >= 0, half + root, step * counts / (root + np.abs(half) + 1e-30))
        free = np.minimum(point - self.offset + step, 0)
        return np.asarray(np.where((counts > 0) & (step > 0), mean, mean + free) + self.offset)
