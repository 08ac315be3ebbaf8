"""Fast transforms in which the solvers' linear systems are diagonal, or nearly so."""

from abc import ABC, abstractmethod
from operator import imul

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, Shape, over_corner, reframed
from nqrestore.kernels.compiled import threads

# Smaller transforms run faster on one thread.
_THREADED_SIZE = 1 << 17


def fft_workers(array: Array) -> int:
    """The threads to give scipy.fft for this array."""
    return threads() if array.size >= _THREADED_SIZE else 1


def fast_shape(shape: Shape) -> Shape:
    """The smallest shape that holds this one and that the FFT handles at full speed."""
    return tuple(fft.next_fast_len(size, real=True) for size in shape)


class Basis(ABC):
    """Sinusoids over an image's spatial axes. `synthesise` undoes `analyse`."""

    shape: Shape
    #: Whether the waves run on from one border of the image to the opposite one.
    periodic: bool

    @property
    def axes(self) -> Shape:
        return tuple(range(-len(self.shape), 0))

    @abstractmethod
    def frequencies(self) -> tuple[Array, ...]:
        """Radians per pixel on each spatial axis, shaped to broadcast over the coefficients."""

    @abstractmethod
    def analyse(self, image: Array) -> Array: ...

    @abstractmethod
    def synthesise(self, coefficients: Array) -> Array:
        """The image with these coefficients, which may be overwritten."""

    def filter(self, image: Array, response: Array | float) -> Array:
        """Multiply the image's coefficients by a response."""
        if np.ndim(response) == 0:
            return np.asarray(image * float(response))
        coefficients = self.analyse(image)
        over_corner(imul, coefficients, np.broadcast_to(response, coefficients.shape))
        return self.synthesise(coefficients)


class DctBasis(Basis):
    """The DCT-II, which diagonalises differences that are zero across the border."""

    periodic = False

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def frequencies(self) -> tuple[Array, ...]:
        return np.ix_(*(np.pi * np.arange(size) / size for size in self.shape))

    def analyse(self, image: Array) -> Array:
        return np.asarray(fft.dctn(image, axes=self.axes, workers=fft_workers(image)))

    def synthesise(self, coefficients: Array) -> Array:
        workers = fft_workers(coefficients)
        return np.asarray(
            fft.idctn(coefficients, axes=self.axes, overwrite_x=True, workers=workers)
        )


class FourierBasis(Basis):
    """The real FFT of an image, zero-padded at the far end of each axis to `padded`."""

    def __init__(self, shape: Shape, padded: Shape | None = None) -> None:
        self.shape = shape
        self.padded = padded or shape
        self.periodic = self.padded == shape

    def frequencies(self) -> tuple[Array, ...]:
        cycles = [*map(fft.fftfreq, self.padded[:-1]), fft.rfftfreq(self.padded[-1])]
        return np.ix_(*(2 * np.pi * axis for axis in cycles))

    def analyse(self, image: Array) -> Array:
        """Also takes an array smaller than the image, as its first corner."""
        whole = _with_sides(image, self.padded)
        return np.asarray(fft.rfftn(whole, axes=self.axes, workers=fft_workers(image)))

    def synthesise(self, coefficients: Array, shape: Shape | None = None) -> Array:
        """`shape` asks for a smaller first corner than the whole image."""
        shape = shape or self.shape
        workers = fft_workers(coefficients)
        # Axis by axis and in place: irfftn would copy the coefficients, and transform the padding.
        for axis, size in zip(self.axes[:-1], shape, strict=False):
            coefficients = fft.ifft(coefficients, axis=axis, overwrite_x=True, workers=workers)
            coefficients = coefficients.swapaxes(0, axis)[:size].swapaxes(0, axis)
        image = fft.irfft(coefficients, self.padded[-1], workers=workers)
        return _with_sides(image, shape)


def _with_sides(array: Array, sides: Shape) -> Array:
    shape = array.shape[: -len(sides)] + sides
    return array if shape == array.shape else reframed(array, shape)
