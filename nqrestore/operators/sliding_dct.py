"""The DCT of every small window of an image: a shift-invariant sparse transform."""

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis

# As tuples, the filters' lengths are known to the compiler, which unrolls the sums over them.
Taps: TypeAlias = tuple[tuple[float, ...], ...]


@kernel
def _analyse(start: int, stop: int, rows: Array, taps: Taps, stride: int, bands: Array) -> None:
    for row in range(start, stop):
        source = rows[row]
        for band in range(len(taps)):
            target, weights = bands[row, band], taps[band]
            for i in range(target.size):
                total = rows.dtype.type(0)
                for tap in range(len(weights)):
                    total += weights[tap] * source[np.uint64(i + tap * stride)]
                target[i] = total


@kernel
def _synthesise(start: int, stop: int, bands: Array, taps: Taps, stride: int, rows: Array) -> None:
    """`taps` is transposed: one tuple for each position in the window."""
    length = bands.shape[2]
    for row in range(start, stop):
        source = bands[row]
        for tap in range(len(taps)):
            target, weights = rows[row, tap * stride : tap * stride + length], taps[tap]
            for i in range(length):
                total = target[i]
                for band in range(len(weights)):
                    total += weights[band] * source[band, i]
                target[i] = total


class SlidingDct(Operator):
    """The DCT of the window of `size` pixels a side at every position, without its mean.

    The output is (channel, band, position, band, position, ...), one pair for each spatial axis.
    With the means, whose band is kept at zero so that no regularizer darkens the image, it would
    be a tight frame. Windows wrap around the border if `periodic`, and are mirrored otherwise.
    Unless `isotropic`, a leading axis of length 1 makes every channel a group of its own.
    `by_frame`, the first spatial axis counts frames: windows lie within one, and an isotropic group
    holds one channel of them all.
    """

    def __init__(
        self,
        image_shape: Shape,
        size: int,
        periodic: bool = False,
        isotropic: bool = True,
        by_frame: bool = False,
    ) -> None:
        self.image_shape = image_shape
        self.periodic = periodic
        self._sizes = (1,) * by_frame + tuple(min(size, n) for n in image_shape[1 + by_frame :])
        self.coefficient_scale = 1 / math.sqrt(math.prod(self._sizes))
        self._filters = [
            fft.dct(np.eye(size), axis=0, norm="ortho") / math.sqrt(size) for size in self._sizes
        ]
        # A mirrored window of even size that is centred on the border would count twice.
        self._margins = [
            ((size - 1) // 2, size // 2 if periodic else (size - 1) // 2) for size in self._sizes
        ]
        self._bands_shape = image_shape[:1]
        for length, size, margins in zip(image_shape[1:], self._sizes, self._margins, strict=True):
            self._bands_shape += (size, length + sum(margins) - size + 1)
        self.data_shape = self._bands_shape if isotropic else (1, *self._bands_shape)
        self._frames_first = isotropic and by_frame
        if self._frames_first:
            channels, _, frames, *rest = self._bands_shape
            self.data_shape = (frames, 1, channels, *rest)
        self._means = (slice(None), *(slice(1), slice(None)) * len(self._sizes))
        self._mean_filters = [filters[:1] for filters in self._filters]

    def _forward(self, image: Array) -> Array:
        bands = self._split(image, self._filters)
        bands[self._means] = 0
        if self._frames_first:
            return np.ascontiguousarray(bands.swapaxes(0, 2))
        return bands.reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        if self._frames_first:
            data = np.ascontiguousarray(data.swapaxes(0, 2))
        data = data.reshape(self._bands_shape)
        image = self._merge(data, self._filters)
        means = data[self._means]
        if means.any():
            image -= self._merge(np.ascontiguousarray(means), self._mean_filters)
        return image

    def normal(self, image: Array) -> Array:
        self._check(image, self.image_shape)
        covered = np.multiply(image, self._coverage, dtype=image.dtype)
        return np.asarray(covered - self._window_means(image))

    def spectrum(self, basis: Basis) -> Spectrum:
        if basis.periodic != self.periodic:
            return Spectrum(1.0, Match.BOUND)
        mean_response = np.ones(())
        for frequencies, size in zip(basis.frequencies(), self._sizes, strict=True):
            waves = np.exp(1j * frequencies[..., np.newaxis] * np.arange(size))
            mean_response = mean_response * np.abs(waves.mean(axis=-1)) ** 2
        exact = self.periodic or all(size % 2 for size in self._sizes)
        values = (1 - mean_response).astype(np.float32)
        return Spectrum(values, Match.EXACT if exact else Match.BOUND)

    @cached_property
    def _coverage(self) -> Array:
        """The share of a full set of windows that holds each pixel."""
        return self._window_means(np.ones((1, *self.image_shape[1:])))

    def _window_means(self, image: Array) -> Array:
        """What the band of the means would add to K'K."""
        return self._merge(self._split(image, self._mean_filters), self._mean_filters)

    def _split(self, image: Array, filters: list[Array]) -> Array:
        """Filter along each axis in turn."""
        array = np.pad(image, [(0, 0), *self._margins], "wrap" if self.periodic else "symmetric")
        for done, matrix in enumerate(filters):
            axis = 1 + 2 * done
            lead, length, tail = array.shape[:axis], array.shape[axis], array.shape[axis + 1 :]
            count, size = matrix.shape
            bands = np.empty((*lead, count, length - size + 1, *tail), array.dtype)
            rows = array.reshape(math.prod(lead), -1)
            taps, flat = _taps(matrix, array), bands.reshape(len(rows), count, -1)
            spread(_analyse, len(rows), flat[0].size, rows, taps, math.prod(tail), flat)
            array = bands
        return array

    def _merge(self, bands: Array, filters: list[Array]) -> Array:
        """The adjoint of `_split`."""
        for done, matrix in reversed(list(enumerate(filters))):
            axis = 1 + 2 * done
            lead, windows, tail = bands.shape[:axis], bands.shape[axis + 1], bands.shape[axis + 2 :]
            count, size = matrix.shape
            array = np.zeros((*lead, windows + size - 1, *tail), bands.dtype)
            rows = array.reshape(math.prod(lead), -1)
            taps, flat = _taps(matrix.T, bands), bands.reshape(len(rows), count, -1)
            spread(_synthesise, len(rows), flat[0].size, flat, taps, math.prod(tail), rows)
            bands = array
        return self._fold(bands)

    def _fold(self, padded: Array) -> Array:
        """Add the margins to the pixels that they copied."""
        for axis, (before, after) in enumerate(self._margins, start=1):
            view = np.moveaxis(padded, axis, 0)
            length = self.image_shape[axis]
            head, body, tail = np.split(view, [before, before + length])
            if self.periodic:
                body[length - before :] += head
                body[:after] += tail
            else:
                body[:before] += head[::-1]
                body[length - after :] += tail[::-1]
            padded = np.moveaxis(body, 0, axis)
        return np.ascontiguousarray(padded)


def _taps(matrix: Array, like: Array) -> Taps:
    return tuple(map(tuple, matrix.astype(like.dtype)))
