"""Samples of an image's Fourier transform, seen through one or several coils.

The transform is unitary, and both the image and k-space are centred at N // 2. Data holds only the
measured samples, as (coil, sample). With several sets of coil maps there is a picture for each set,
and an image's channels are their real parts followed by their imaginary parts.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, Shape, to_complex, with_precision
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis, FourierBasis, fft_workers


def centred_fft(array: Array, axes: Shape) -> Array:
    """From the image to k-space along some axes."""
    shifted = fft.ifftshift(array, axes)
    result = fft.fftn(shifted, axes=axes, norm="ortho", workers=fft_workers(array))
    return np.asarray(fft.fftshift(result, axes))


def centred_ifft(array: Array, axes: Shape) -> Array:
    """From k-space to the image along some axes."""
    shifted = fft.ifftshift(array, axes)
    result = fft.ifftn(shifted, axes=axes, norm="ortho", workers=fft_workers(array))
    return np.asarray(fft.fftshift(result, axes))


def central(shape: Shape, part: Shape) -> tuple[slice, ...]:
    """The block of a centred array that has the smaller shape and the same centre."""
    firsts = (size // 2 - kept // 2 for size, kept in zip(shape, part, strict=True))
    return tuple(slice(first, first + kept) for first, kept in zip(firsts, part, strict=True))


def resize_centred(array: Array, shape: Shape) -> Array:
    """Crop or pad with zeros the last axes of a centred array."""
    lead, old = array.shape[: -len(shape)], array.shape[-len(shape) :]
    common = tuple(map(min, old, shape))
    result = np.zeros(lead + shape, array.dtype)
    whole = (slice(None),) * len(lead)
    result[whole + central(shape, common)] = array[whole + central(old, common)]
    return result


def complex_pictures(image: Array) -> Array:
    """The (set, *spatial) complex pictures that an image's channels stand for."""
    return to_complex(image.reshape(2, -1, *image.shape[1:]))


def as_channels(pictures: Array) -> Array:
    return np.concatenate([pictures.real, pictures.imag])


class ComplexFourierBasis(Basis):
    """The FFT of the complex pictures that the channels stand for."""

    periodic = True

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def frequencies(self) -> tuple[Array, ...]:
        return np.ix_(*(2 * np.pi * fft.fftfreq(size) for size in self.shape))

    def analyse(self, image: Array) -> Array:
        picture = complex_pictures(image)
        workers = fft_workers(picture)
        return np.asarray(fft.fftn(picture, axes=self.axes, overwrite_x=True, workers=workers))

    def synthesise(self, coefficients: Array) -> Array:
        workers = fft_workers(coefficients)
        picture = fft.ifftn(coefficients, axes=self.axes, overwrite_x=True, workers=workers)
        return as_channels(picture)


@kernel
def _distribute(start: int, stop: int, maps: Array, pictures: Array, coils: Array) -> None:
    for coil in range(maps.shape[1]):
        part = coils[coil, start:stop]
        part[:] = 0
        for member in range(maps.shape[0]):
            sensitivity, picture = maps[member, coil, start:stop], pictures[member, start:stop]
            for i in range(part.size):
                part[i] += sensitivity[i] * picture[i]


@kernel
def _combine(start: int, stop: int, maps: Array, coils: Array, pictures: Array) -> None:
    for member in range(maps.shape[0]):
        part = pictures[member, start:stop]
        part[:] = 0
        for coil in range(maps.shape[1]):
            sensitivity, picture = maps[member, coil, start:stop], coils[coil, start:stop]
            for i in range(part.size):
                part[i] += sensitivity[i].conjugate() * picture[i]


class CoilEncoding(Operator):
    """What Cartesian and non-Cartesian sampling share: the coils, and real or complex images."""

    #: (sample, image axis) in radians per pixel.
    frequencies: Array

    def __init__(self, shape: Shape, samples: int, maps: Array | None, real: bool) -> None:
        """`maps` is ([set,] coil, *spatial)."""
        if maps is not None and shape not in (maps.shape[1:], maps.shape[2:]):
            raise ValueError(f"maps of shape {maps.shape} do not fit an image of shape {shape}")
        #: (set, coil, *spatial); None is one coil that sees every pixel alike.
        self.maps = None if maps is None else maps.reshape(-1, *maps.shape[-len(shape) - 1 :])
        sets, coils = (1, 1) if self.maps is None else self.maps.shape[:2]
        self.real = real
        self.image_shape = (sets if real else 2 * sets, *shape)
        self.data_shape = (coils, samples)
        self._axes = tuple(range(1, len(shape) + 1))
        self._maps_by_type: dict[np.dtype[np.generic], Array] = {}

    def basis(self) -> Basis:
        return (FourierBasis if self.real else ComplexFourierBasis)(self.image_shape[1:])

    def spectrum(self, basis: Basis) -> Spectrum:
        if type(basis) is not type(self.basis()):
            return super().spectrum(basis)
        values = self._diagonal
        if self.real:
            # A real image ties each frequency to its opposite.
            opposite = np.roll(np.flip(values), 1, range(values.ndim))
            values = ((values + opposite) / 2)[..., : values.shape[-1] // 2 + 1]
        return Spectrum(values, self._match())

    @cached_property
    def _diagonal(self) -> Array:
        """The diagonal of K'K in the Fourier basis: the sampling density, blurred by the coils."""
        density = self._density()
        if self.maps is not None:
            power = np.sum(np.abs(fft.fftn(self.maps[0], axes=self._axes)) ** 2, axis=0)
            blurred = fft.ifftn(fft.fftn(density) * fft.fftn(power).conj())
            density = blurred.real / density.size**2
        return np.maximum(density, 0).astype(np.float32)

    @cached_property
    def power(self) -> Array:
        """How strongly the coils see each pixel of each set."""
        assert self.maps is not None
        return np.asarray(np.linalg.norm(self.maps, axis=1) ** 2)

    @abstractmethod
    def only(self, kept: Array) -> "CoilEncoding":
        """The same operator with only the samples that a mask over them marks."""

    @abstractmethod
    def _density(self) -> Array:
        """The samples in each cell of k-space, with the zero frequency first."""

    def _match(self) -> Match:
        return Match.ROUGH

    def _mixed(self, mixing: Callable[..., None], pictures: Array, count: int) -> Array:
        """`count` pictures from others, by a kernel that takes the maps."""
        assert self.maps is not None
        if pictures.dtype not in self._maps_by_type:
            flat = self.maps.reshape(*self.maps.shape[:2], -1)
            self._maps_by_type[pictures.dtype] = np.ascontiguousarray(flat, pictures.dtype)
        maps = self._maps_by_type[pictures.dtype]
        given = np.ascontiguousarray(pictures).reshape(len(pictures), -1)
        mixed = np.empty((count, given.shape[1]), pictures.dtype)
        spread(mixing, given.shape[1], maps[..., 0].size, maps, given, mixed)
        return mixed.reshape(count, *pictures.shape[1:])

    def _coil_images(self, image: Array) -> Array:
        pictures = image + np.complex64(0) if self.real else complex_pictures(image)
        if self.maps is None:
            return pictures
        return self._mixed(_distribute, pictures, self.data_shape[0])

    def _combined(self, coils: Array) -> Array:
        """The adjoint of `_coil_images`."""
        pictures = coils if self.maps is None else self._mixed(_combine, coils, len(self.maps))
        return np.ascontiguousarray(pictures.real) if self.real else as_channels(pictures)


class CartesianFourier(CoilEncoding):
    """The points of the k-space grid where the centred mask `sampled` is true."""

    def __init__(self, sampled: Array, maps: Array | None = None, real: bool = False) -> None:
        self.sampled = np.asarray(sampled, bool)
        shape = self.sampled.shape
        super().__init__(shape, int(self.sampled.sum()), maps, real)

        # An index and a phase for each sample stand in for the shifts around the FFT.
        places = zip(np.nonzero(self.sampled), shape, strict=True)
        cycles = [index - size // 2 for index, size in places]
        self.frequencies = 2 * np.pi * np.stack(cycles, axis=1) / shape
        self._index = np.ravel_multi_index(tuple(cycles), shape, mode="wrap")
        centre = np.array(shape) // 2
        self._phase = np.exp(1j * (self.frequencies @ centre)) / math.sqrt(self.sampled.size)

        # Along an axis that is sampled in full, the two FFTs of K'K cancel.
        mask = fft.ifftshift(self.sampled)
        for axis in range(mask.ndim):
            if (mask == mask.take([0], axis)).all():
                mask = mask.take([0], axis)
        self._mask = mask.astype(np.complex64)
        self._undersampled_axes = tuple(axis for axis in self._axes if mask.shape[axis - 1] > 1)

    def only(self, kept: Array) -> "CartesianFourier":
        sampled = self.sampled.copy()
        sampled[self.sampled] = kept
        return CartesianFourier(sampled, self.maps, self.real)

    def _forward(self, image: Array) -> Array:
        coils = self._coil_images(image)
        kspace = fft.fftn(coils, axes=self._axes, overwrite_x=True, workers=fft_workers(coils))
        data: Array = kspace.reshape(len(coils), -1).take(self._index, axis=1)
        data *= with_precision(self._phase, data.dtype)
        return data

    def _adjoint(self, data: Array) -> Array:
        data = data * with_precision(self._phase.conj(), data.dtype)
        kspace = np.zeros((len(data), *self.sampled.shape), data.dtype)
        kspace.reshape(len(data), -1)[:, self._index] = data
        workers = fft_workers(kspace)
        return self._combined(
            fft.ifftn(kspace, axes=self._axes, norm="forward", overwrite_x=True, workers=workers)
        )

    def normal(self, image: Array) -> Array:
        self._check(image, self.image_shape)
        coils = self._coil_images(image)
        axes, workers = self._undersampled_axes, fft_workers(coils)
        coils = fft.fftn(coils, axes=axes, overwrite_x=True, workers=workers)
        coils *= self._mask
        return self._combined(fft.ifftn(coils, axes=axes, overwrite_x=True, workers=workers))

    def _density(self) -> Array:
        return np.asarray(fft.ifftshift(self.sampled), np.float32)

    def _match(self) -> Match:
        return Match.EXACT if self.maps is None else Match.ROUGH
