"""Operators that keep a coarser grid of samples."""

import math

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis


class Subsample(Operator):
    """The first sample of every block of another operator's output."""

    def __init__(self, inner: Operator, factors: Shape) -> None:
        self.image_shape = inner.image_shape
        channels, *spatial = inner.data_shape
        self.data_shape = (channels, *(-(-n // f) for n, f in zip(spatial, factors, strict=True)))
        self._inner = inner
        self._grid = (slice(None), *(slice(None, None, factor) for factor in factors))

    def _forward(self, image: Array) -> Array:
        return np.ascontiguousarray(self._inner.forward(image)[self._grid])

    def _adjoint(self, data: Array) -> Array:
        fine = np.zeros(self._inner.data_shape, data.dtype)
        fine[self._grid] = data
        return self._inner.adjoint(fine)

    def basis(self) -> Basis:
        return self._inner.basis()

    def spectrum(self, basis: Basis) -> Spectrum:
        inner = self._inner.spectrum(basis)
        return Spectrum(inner.values, min(inner.match, Match.BOUND))


class BlockMean(Subsample):
    """The mean of every block of another operator's output, which the blocks must divide."""

    def __init__(self, inner: Operator, factors: Shape) -> None:
        super().__init__(inner, factors)
        self._factors = factors
        self._share = 1 / math.prod(factors)

    def _forward(self, image: Array) -> Array:
        data = self._inner.forward(image)
        for axis, factor in enumerate(self._factors, start=1):
            lines = np.moveaxis(data, axis, 0)
            total = np.asarray(sum(lines[offset::factor] for offset in range(factor)))
            data = np.moveaxis(total, 0, axis)
        return np.ascontiguousarray(data * self._share)

    def _adjoint(self, data: Array) -> Array:
        fine = data * self._share
        for axis, factor in enumerate(self._factors, start=1):
            fine = np.repeat(fine, factor, axis)
        return self._inner.adjoint(fine)

    def spectrum(self, basis: Basis) -> Spectrum:
        unscaled = super().spectrum(basis)
        return Spectrum(unscaled.values * self._share, unscaled.match)
