"""The energy that every job minimises."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from nqrestore.energy.fidelities import Fidelity
from nqrestore.energy.noise_model import NoiseModel
from nqrestore.energy.potentials import Potential
from nqrestore.kernels.arrays import Array, over_magnitudes
from nqrestore.operators.base import Operator


@dataclass(frozen=True)
class Regularizer:
    """weight * sum of potential(|transform(u)|), with the norm over the transform's first axis."""

    weight: float
    potential: Potential
    transform: Operator
    #: Whether the transform alone defines it, as ADMM needs.
    local: ClassVar[bool] = True

    def under(self, noise: NoiseModel | None) -> Self:
        """The regularizer for noise of this spectrum, if it can tell frequencies apart."""
        return self

    def value(self, image: Array) -> float:
        # NumPy sums pairwise, which is accurate enough in single precision and much faster.
        sums = over_magnitudes(
            self.transform.forward(image), lambda _, t: float(self.potential.value(t).sum())
        )
        return self.weight * sum(sums)


class Energy(NamedTuple):
    fidelity: float
    regularizer: float

    @property
    def total(self) -> float:
        return self.fidelity + self.regularizer


@dataclass(frozen=True)
class Problem:
    """Minimise fidelity(K u, data) + sum of regularizers(u) within the bounds, on scaled data."""

    operator: Operator
    data: Array
    fidelity: Fidelity
    regularizers: tuple[Regularizer, ...]
    #: Each sample's share in the fidelity; 0 marks a missing one. Broadcasts over the data.
    weights: Array | None = None
    #: Either end may be infinite.
    bounds: tuple[float, float] | None = None
    #: Roughly the span of the image's values, which sets the solvers' penalties and smoothing.
    contrast: float = 1.0
    #: Which samples are only lower bounds (right-censored): predicting more than them is free.
    censored: Array | None = None

    @property
    def dtype(self) -> np.dtype[np.floating]:
        """The images' type."""
        return np.finfo(self.data.dtype).dtype

    @property
    def convex(self) -> bool:
        return self.fidelity.convex and all(term.potential.convex for term in self.regularizers)

    @cached_property
    def gain(self) -> float:
        """The largest eigenvalue of K'K."""
        return self.operator.largest_gain() or 1.0

    def energy(self, image: Array, predicted: Array | None = None) -> Energy:
        """`predicted` is K u, for a caller that has it already."""
        predicted = self.operator.forward(image) if predicted is None else predicted
        fidelity = self.fidelity.value(self.censor(predicted), self.data, self.weights)
        return Energy(fidelity, sum(term.value(image) for term in self.regularizers))

    def censor(self, predicted: Array) -> Array:
        """A prediction above a censored sample fits it."""
        if self.censored is None:
            return predicted
        return np.minimum(predicted, self.data, out=predicted.copy(), where=self.censored)

    def normal(self, image: Array) -> Array:
        """K'WK u, for the samples' weights W."""
        if self.weights is None:
            return self.operator.normal(image)
        return self.operator.adjoint(self.weigh(self.operator.forward(image)))

    def weigh(self, residual: Array) -> Array:
        """A data-shaped array times each sample's weight."""
        return residual if self.weights is None else self.weights * residual

    def clip(self, image: Array) -> Array:
        """The nearest image within the bounds."""
        return image if self.bounds is None else np.clip(image, *self.bounds)
