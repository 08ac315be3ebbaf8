"""Convolution with a point spread function (PSF) whose origin is at `size // 2`."""

import math
from itertools import product

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis, DctBasis, FourierBasis, fast_shape
from nqrestore.operators.separable import Separable
from nqrestore.operators.sparse_psf import SparsePsf


def margins(psf: Array) -> list[tuple[int, int]]:
    """How far a blurred pixel reaches before and after itself on each axis."""
    return [((size - 1) // 2, size // 2) for size in psf.shape]


class Convolution(Operator):
    """A circular convolution over `waves`, of which the first corner is observed."""

    def __init__(self, psf: Array, origin: Shape, waves: FourierBasis, data_shape: Shape) -> None:
        self.image_shape = (data_shape[0], *waves.shape)
        self.data_shape = data_shape
        self.waves = waves
        self.psf, self._origin = psf, origin
        self._transfers: dict[np.dtype[np.floating], Array] = {}

    def transfer(self, dtype: np.dtype[np.floating]) -> Array:
        """The PSF's transform, for images of this type."""
        if dtype not in self._transfers:
            sizes = zip(self.psf.shape, self._origin, self.waves.padded, strict=True)
            places = np.ix_(*((np.arange(size) - at) % period for size, at, period in sizes))
            wrapped = np.zeros(self.waves.padded, dtype)
            np.add.at(wrapped, places, self.psf.astype(dtype))
            self._transfers[dtype] = self.waves.analyse(wrapped)
        return self._transfers[dtype]

    def _forward(self, image: Array) -> Array:
        coefficients = self.waves.analyse(image)
        coefficients *= self.transfer(image.dtype)
        return self.waves.synthesise(coefficients, self.data_shape[1:])

    def _adjoint(self, data: Array) -> Array:
        coefficients = self.waves.analyse(data)
        coefficients *= self.transfer(data.dtype).conj()
        return self.waves.synthesise(coefficients)

    def basis(self) -> FourierBasis:
        return self.waves

    def spectrum(self, basis: Basis) -> Spectrum:
        whole = self.data_shape[1:] == self.waves.padded
        finest = self.transfer(max(self._transfers, default=np.dtype(np.float32)))
        power = np.square(finest.real) + np.square(finest.imag)
        return Spectrum(power, Match.EXACT if whole else Match.BOUND)

    def column_norm(self, dtype: np.dtype[np.floating]) -> float:
        seen = math.prod(self.data_shape) / math.prod(self.image_shape)
        return float(np.linalg.norm(self.psf)) * math.sqrt(seen)


class DirectBlur(Convolution):
    """An open blur that needs no FFT to apply."""

    def __init__(
        self, psf: Array, waves: FourierBasis, data_shape: Shape, taps: Separable | SparsePsf
    ) -> None:
        super().__init__(psf, tuple(size - 1 for size in psf.shape), waves, data_shape)
        self._taps, self._flipped = taps, taps.flipped()

    def _forward(self, image: Array) -> Array:
        return self._flipped.add_correlation(image, np.zeros(self.data_shape, image.dtype))

    def _adjoint(self, data: Array) -> Array:
        return self._taps.add_correlation(data, np.zeros(self.image_shape, data.dtype))

    def add_forward(self, image: Array, data: Array) -> None:
        self._flipped.add_correlation(image, data)

    def add_adjoint(self, data: Array, image: Array) -> None:
        self._taps.add_correlation(data, image)


def periodic_blur(psf: Array, shape: Shape) -> Convolution:
    """The image repeats beyond its border."""
    return Convolution(psf, tuple(size // 2 for size in psf.shape), FourierBasis(shape[1:]), shape)


def open_blur(psf: Array, data_shape: Shape) -> Convolution:
    """Nothing is assumed beyond the border: the image is larger than the data by `margins`."""
    reach = tuple(size - 1 for size in psf.shape)
    spatial = tuple(size + extra for size, extra in zip(data_shape[1:], reach, strict=True))
    waves = FourierBasis(spatial, fast_shape(spatial))
    if taps := Separable.of(psf) or SparsePsf.of(psf):
        return DirectBlur(psf, waves, data_shape, taps)
    return Convolution(psf, reach, waves, data_shape)


class ReflectedBlur(Operator):
    """The image is mirrored at its border, repeating the last pixel."""

    def __init__(self, psf: Array, shape: Shape) -> None:
        self.image_shape = self.data_shape = shape
        self._psf = psf
        self._open = open_blur(psf, shape)

    def _forward(self, image: Array) -> Array:
        return self._open.forward(np.pad(image, [(0, 0), *margins(self._psf)], "symmetric"))

    def _adjoint(self, data: Array) -> Array:
        image = self._open.adjoint(data)
        for axis, (before, after) in enumerate(margins(self._psf), start=1):
            size = self.image_shape[axis]
            sources = np.pad(np.arange(size), (before, after), "symmetric")
            lines = np.moveaxis(image, axis, 0)
            inner = lines[before : before + size]
            for outer in [*range(before), *range(before + size, len(lines))]:
                inner[sources[outer]] += lines[outer]
            image = np.moveaxis(inner, 0, axis)
        return np.ascontiguousarray(image)

    def spectrum(self, basis: Basis) -> Spectrum:
        """The mean power over the PSF's mirror images, which is exact when they all coincide."""
        phases = [
            np.exp(1j * np.outer(np.arange(size) - size // 2, frequency.ravel()))
            for size, frequency in zip(self._psf.shape, basis.frequencies(), strict=True)
        ]
        mirrors = list(product(*[(phase, phase.conj()) for phase in phases[:-1]], phases[-1:]))
        power = np.zeros(basis.shape)
        for mirror in mirrors:
            response = self._psf
            for phase in mirror:
                response = np.tensordot(response, phase, (0, 0))
            power += np.abs(response) ** 2 / len(mirrors)
        exact = isinstance(basis, DctBasis) and _is_symmetric(self._psf)
        return Spectrum(power, Match.EXACT if exact else Match.ROUGH)


def _is_symmetric(psf: Array) -> bool:
    centred = np.pad(psf, [(0, 1 - size % 2) for size in psf.shape])
    slack = 1e-9 * np.abs(psf).max() / math.sqrt(psf.size)
    return all(np.abs(centred - np.flip(centred, axis)).max() <= slack for axis in range(psf.ndim))
