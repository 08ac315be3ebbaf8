"""The energy as one list of terms of the same form, the fidelity among them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq, Potential
from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, from_complex, magnitudes, to_complex
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis


class Samples(Operator):
    """A degradation in the layout of a transform: each sample is a group of real numbers.

    Samples are multiplied by `factors`, which is how their weights enter: w |r|^p = |w^(1/p) r|^p.
    """

    def __init__(self, inner: Operator, is_complex: bool, factors: Array | None) -> None:
        self.image_shape = inner.image_shape
        self.data_shape = (2 if is_complex else 1, *inner.data_shape)
        self._inner, self._factors = inner, factors

    def grouped(self, data: Array) -> Array:
        data = data if self._factors is None else self._factors * data
        return from_complex(data) if self.data_shape[0] == 2 else data[np.newaxis]

    def ungrouped(self, groups: Array) -> Array:
        """The adjoint of `grouped`."""
        data = to_complex(groups) if len(groups) == 2 else groups[0]
        return data if self._factors is None else self._factors * data

    def _forward(self, image: Array) -> Array:
        return self.grouped(self._inner.forward(image))

    def _adjoint(self, data: Array) -> Array:
        return self._inner.adjoint(self.ungrouped(data))

    def normal(self, image: Array) -> Array:
        if self._factors is not None:
            return super().normal(image)
        if self._own_spectrum.match is Match.EXACT:
            return self.basis().filter(image, np.asarray(self._own_spectrum.values, image.dtype))
        return self._inner.normal(image)

    @cached_property
    def _own_spectrum(self) -> Spectrum:
        return self._inner.spectrum(self.basis())

    def basis(self) -> Basis:
        return self._inner.basis()

    def spectrum(self, basis: Basis) -> Spectrum:
        inner = self._inner.spectrum(basis)
        if self._factors is None:
            return inner
        return Spectrum(inner.values * float(np.mean(self._factors**2)), Match.ROUGH)


class Graduation(NamedTuple):
    """A stage of graduated nonconvexity: linear at epsilon = 0, and the true potential at 1.

    The potential is phi(epsilon t) / epsilon or, given a first slope (rho), the blend
    epsilon phi(t) + (1 - epsilon) rho t.
    """

    epsilon: float
    first_slope: float | None = None


@dataclass(frozen=True)
class Term:
    """weight * sum of potential(|operator(u) - target|), with the norm over the first axis."""

    weight: float
    potential: Potential
    operator: Operator
    target: Array | None = None
    #: The size of the magnitudes across an edge of the image's whole contrast.
    size: float = 1.0

    @property
    def quadratic(self) -> bool:
        return self.potential == Lq(2)

    @property
    def slope_at_zero(self) -> float:
        return self.weight * float(self.potential.slope(np.zeros(())))

    def residual(self, image: Array) -> Array:
        mapped = self.operator.forward(image)
        if self.target is not None:
            mapped -= self.target
        return mapped

    def graduated_slope(self, sizes: Array, graduation: Graduation) -> Array:
        """The slope of the term at a stage of graduated nonconvexity."""
        epsilon, first_slope = graduation
        if first_slope is None or self.potential.convex:
            return self.weight * self.potential.slope(epsilon * sizes)
        return self.weight * (epsilon * self.potential.slope(sizes) + (1 - epsilon) * first_slope)


def terms_of(problem: Problem) -> list[Term]:
    """The fidelity, then every regularizer that has a weight."""
    assert isinstance(problem.fidelity, Lp)
    factors = None if problem.weights is None else problem.weights ** (1 / problem.fidelity.p)
    samples = Samples(problem.operator, np.iscomplexobj(problem.data), factors)
    data, contrast = samples.grouped(problem.data), problem.contrast
    return [
        Term(1.0, problem.fidelity.potential, samples, data, contrast * math.sqrt(problem.gain)),
        *(
            Term(r.weight, r.potential, r.transform, size=contrast * r.transform.coefficient_scale)
            for r in problem.regularizers
            if r.weight > 0
        ),
    ]


def epsilons(problem: Problem, stages: int, spacing: float = 1.0) -> list[float]:
    """The papers' epsilon for each stage of graduated nonconvexity."""
    if problem.convex or stages == 0:
        return [1.0]
    return [(stage / stages) ** spacing for stage in range(stages + 1)]


def inner(first: Array, second: Array) -> Array:
    """The inner product within each group."""
    return np.asarray(np.einsum("g...,g...->...", first, second))


def divided(values: Array, sizes: Array) -> Array:
    """The values over the magnitudes, where a magnitude of 0 has values of 0."""
    return np.asarray(values / np.maximum(sizes, np.finfo(sizes.dtype).tiny))


def shrink(groups: Array, threshold: Array | float) -> Array:
    """Shorten each group by the threshold, but not past 0."""
    sizes = magnitudes(groups)
    return groups * divided(np.maximum(sizes - threshold, 0), sizes)
