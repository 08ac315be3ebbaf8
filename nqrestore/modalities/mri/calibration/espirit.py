"""Coil sensitivities from the fully sampled centre of k-space.

This is ESPIRiT (Uecker and others, 2014). Small patches of multi-coil k-space lie in a subspace.
Projecting every patch on it acts on each pixel as a coil-by-coil matrix, whose leading eigenvector
is the sensitivity there, with eigenvalue 1 inside the object.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import allocating_kernel, inlined, spread
from nqrestore.modalities.mri.operators.fourier import centred_ifft, resize_centred

_PATCH = 6
# Singular values below this share of the largest count as noise.
_SIGNAL_SHARE = 0.02
# Pixels whose eigenvalue is higher lie inside the object.
_INSIDE = 0.97
# Shares of the smooth image's peak: what is bright lies inside, and what is dim does unless it is
# only the blurred skirt of something nearby, that is, below this share of it.
_BRIGHT, _DIM, _SKIRT = 0.1, 0.015, 0.3
_POWER_STEPS = 12


def smooth_coil_images(calibration: Array, shape: Shape) -> Array:
    """Each coil's image from the centre of k-space alone, tapered so that it does not ring."""
    tapers = (
        np.cos(np.pi * (np.arange(size) - size // 2) / (size + 1)) ** 2
        for size in calibration.shape[1:]
    )
    tapered = (calibration * math.prod(np.ix_(*tapers))).astype(np.complex64)
    return centred_ifft(resize_centred(tapered, shape), tuple(range(1, calibration.ndim)))


def espirit_maps(calibration: Array, shape: Shape) -> Array:
    """Maps of unit norm over the coils, and zero outside the object, as (coil, *shape).

    They carry the object's smooth phase too, which leaves a nearly real image to solve for.
    """
    calibration = calibration / np.abs(calibration).max()
    taps = _projection_taps(calibration)
    waves = [_waves(count, size) for count, size in zip(taps.shape[2:], shape, strict=True)]
    for matrix in waves[:-1]:
        taps = np.tensordot(taps, matrix, (2, 0))
    coils, width = len(calibration), shape[-1]
    rows = np.ascontiguousarray(np.moveaxis(taps.reshape(coils, coils, len(waves[-1]), -1), 3, 0))

    start = smooth_coil_images(calibration, shape).reshape(coils, -1, width).swapaxes(0, 1)
    vectors = np.ascontiguousarray(np.stack([start.real, start.imag], axis=1))
    values = np.empty((len(rows), width), np.float32)
    last = np.stack([waves[-1].real, waves[-1].imag])
    spread(_power_method, len(rows), width * coils**2, rows, last, vectors, values)
    visible = _visible(np.linalg.norm(start, axis=1).reshape(shape), calibration.shape[1:])
    inside = (values > _INSIDE) | visible.reshape(values.shape)
    maps = (vectors[:, 0] + 1j * vectors[:, 1]) * inside[:, np.newaxis]
    return np.ascontiguousarray(maps.swapaxes(0, 1)).reshape(coils, *shape)


def _visible(brightness: Array, region: Shape) -> Array:
    """What the smooth image shows. Dim parts of an object barely reach the eigenvalues."""
    blur = [4 * size // kept | 1 for size, kept in zip(brightness.shape, region, strict=True)]
    nearby, peak = ndimage.maximum_filter(brightness, blur, mode="wrap"), brightness.max()
    return np.asarray(brightness > np.clip(_SKIRT * nearby, _DIM * peak, _BRIGHT * peak))


def _projection_taps(calibration: Array) -> Array:
    """The mean projection of all patches on their subspace, as a (coil, coil, *lag) filter."""
    coils, *region = calibration.shape
    patch = tuple(min(_PATCH if len(region) < 3 else 4, (size + 2) // 3) for size in region)
    windows = sliding_window_view(calibration, (coils, *patch))
    patches = windows.reshape(-1, coils * math.prod(patch)).astype(np.complex128)
    energies, directions = np.linalg.eigh(patches.T @ patches.conj())
    signal = directions[:, energies > _SIGNAL_SHARE**2 * energies[-1]]
    projection = (signal @ signal.conj().T).reshape(coils, *patch, coils, *patch)
    projection = np.moveaxis(projection, len(patch) + 1, 1)

    taps = np.zeros((coils, coils, *(2 * size - 1 for size in patch)), np.complex64)
    for source in np.ndindex(patch):
        lags = (slice(n - 1 - i, 2 * n - 1 - i) for i, n in zip(source, patch, strict=True))
        taps[:, :, *lags] += projection[..., *source]
    return taps / math.prod(patch)


def _waves(count: int, size: int) -> Array:
    lags, positions = np.arange(count) - count // 2, np.arange(size) - size // 2
    return np.asarray(np.exp(2j * np.pi * np.outer(lags, positions) / size), np.complex64)


@inlined
def _multiply_add(a: Array, b: Array, c: Array, d: Array, real: Array, imag: Array) -> None:
    """real + i imag += (a + i b) (c + i d), along a row of pixels."""
    for x in range(real.size):
        real[x] += a[x] * c[x] - b[x] * d[x]
        imag[x] += a[x] * d[x] + b[x] * c[x]


@allocating_kernel
def _power_method(
    start: int, stop: int, rows: Array, waves: Array, vectors: Array, values: Array
) -> None:
    """Turn (row, part, coil, x) vectors into leading eigenvectors, a row of pixels at a time."""
    _, _, coils, width = vectors.shape
    matrix = np.empty((2, coils, coils, width), np.float32)
    product = np.empty((2, coils, width), np.float32)
    for row in range(start, stop):
        matrix.fill(0)
        for i in range(coils):
            for j in range(coils):
                for lag in range(waves.shape[1]):
                    tap = rows[row, i, j, lag]
                    for x in range(width):
                        cos, sin = waves[0, lag, x], waves[1, lag, x]
                        matrix[0, i, j, x] += tap.real * cos - tap.imag * sin
                        matrix[1, i, j, x] += tap.real * sin + tap.imag * cos
        vector, value = vectors[row], values[row]
        for _ in range(_POWER_STEPS):
            product.fill(0)
            value.fill(1e-30)
            for i in range(coils):
                real, imag = product[0, i], product[1, i]
                for j in range(coils):
                    a, b = matrix[0, i, j], matrix[1, i, j]
                    _multiply_add(a, b, vector[0, j], vector[1, j], real, imag)
                for x in range(width):
                    value[x] += real[x] * real[x] + imag[x] * imag[x]
            for x in range(width):
                value[x] = np.sqrt(value[x])
            for i in range(coils):
                for x in range(width):
                    vector[0, i, x] = product[0, i, x] / value[x]
                    vector[1, i, x] = product[1, i, x] / value[x]
