"""The least-squares fidelity and its gradient along a solver's path, plane by plane."""

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, dot
from nqrestore.modalities.ct.operators.stack import radon_of


class ProjectedTerm:
    """By a projection and a backprojection."""

    value: float

    def __init__(self, problem: Problem) -> None:
        self._radon = radon_of(problem.operator)
        shape = (-1, *self._radon.data_shape)
        self._data = problem.data.reshape(shape)
        self._weights = None
        if problem.weights is not None:
            self._weights = np.broadcast_to(problem.weights, problem.data.shape).reshape(shape)
        self._weighted = np.empty_like(self._data)
        self._descent = np.empty((len(self._data), *self._radon.grid.shape), problem.dtype)

    def move_to(self, volume: Array) -> None:
        self.value = 0.0
        for z, plane in enumerate(volume):
            residual = self._data[z] - self._radon.forward(plane[None])
            self._weighted[z] = residual if self._weights is None else residual * self._weights[z]
            self.value += dot(residual, self._weighted[z]) / 2

    def negative_gradient(self) -> Array:
        """In an array that the caller may overwrite."""
        for plane, residual in zip(self._descent, self._weighted, strict=True):
            plane[:] = self._radon.adjoint(residual)[0]
        return self._descent


class ToeplitzTerm(ProjectedTerm):
    """After the first projection, by K'K of each change, whose cost is the same for any views."""

    _at: Array | None = None

    def move_to(self, volume: Array) -> None:
        if self._at is None:
            super().move_to(volume)
            self._at, self._kept = volume.copy(), super().negative_gradient().copy()
            return
        for plane, previous, descent in zip(volume, self._at, self._kept, strict=True):
            change = plane - previous
            effect = self._radon.normal(change[None])[0]
            self.value += dot(change, effect) / 2 - dot(change, descent)
            descent -= effect
            previous[:] = plane

    def negative_gradient(self) -> Array:
        self._descent[:] = self._kept
        return self._descent


def data_term(problem: Problem) -> ProjectedTerm:
    is_convolution = problem.weights is None and radon_of(problem.operator).is_convolution
    return (ToeplitzTerm if is_convolution else ProjectedTerm)(problem)
