"""Coil sensitivities from the fully sampled centre of k-space.

This is ESPIRiT (Uecker and others, 2014). Small patches of multi-coil k-space lie in a subspace.
Projecting every patch on it acts on each pixel as a coil-by-coil matrix, whose leading eigenvector
is the sensitivity there, with eigenvalue 1 inside the object. Where an object that is wider than
the field of view folds onto itself, a second eigenvalue reaches 1 too, and gives a second set.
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
_EIGENVALUE_CROP = 0.97
# Shares of the smooth image's peak: what is bright lies inside, and what is dim does unless it is
# only the blurred skirt of something nearby, that is, below this share of it.
_BRIGHT_SHARE, _DIM_SHARE, _BLUR_SHARE = 0.1, 0.015, 0.3
_POWER_STEPS = 12
# The second set covers the pixels whose second eigenvalue is higher.
_SECOND_EIGENVALUE_CROP = 0.8
# It is needed if it holds this share of the calibration data's energy. Two folded heads have 0.003
# and 0.007; five objects that only come near the border have up to 0.0005.
_FOLDED_SHARE = 0.001


def smooth_coil_images(calibration: Array, shape: Shape) -> Array:
    """Each coil's image from the centre of k-space alone, tapered so that it does not ring."""
    tapers = (
        np.cos(np.pi * (np.arange(size) - size // 2) / (size + 1)) ** 2
        for size in calibration.shape[1:]
    )
    tapered = (calibration * math.prod(np.ix_(*tapers))).astype(np.complex64)
    return centred_ifft(resize_centred(tapered, shape), tuple(range(1, calibration.ndim)))


def espirit_maps(calibration: Array, shape: Shape, *, rough: bool = False) -> Array:
    """Maps of unit norm over the coils, and zero outside the object, as (coil, *shape).

    They carry the object's smooth phase too, which leaves a nearly real image to solve for.
    A `rough` region draws the outline poorly, so the maps reach one of its cells further.
    """
    (maps,), (values,), visible = _eigenmaps(calibration, shape, 1, 0.0)
    inside = (values > _EIGENVALUE_CROP) | visible
    if rough:
        cells = [
            2 * size // kept | 1 for size, kept in zip(shape, calibration.shape[1:], strict=True)
        ]
        inside = ndimage.maximum_filter(inside, cells)
    return np.asarray(maps * inside)


def folded_maps(calibration: Array, shape: Shape, sigma: float) -> Array:
    """Orthonormal (set, coil, *shape) maps: two sets, or one if the second would be empty."""
    maps, values, visible = _eigenmaps(calibration, shape, 2, sigma)
    inside = (values[0] > _EIGENVALUE_CROP) | visible
    maps *= np.stack([inside, inside & (values[1] > _SECOND_EIGENVALUE_CROP)])[:, np.newaxis]
    return maps if maps[1].any() else maps[:1]


def is_folded(calibration: Array, sigma: float) -> bool:
    """Whether part of the object needs a second set of maps."""
    shape = tuple(2 * size for size in calibration.shape[1:])
    maps, values, visible = _eigenmaps(calibration, shape, 2, sigma)
    coils = resize_centred(calibration / (np.abs(calibration).max() or 1), shape)
    coils = centred_ifft(coils, tuple(range(1, coils.ndim)))
    first, second = np.abs(np.sum(maps.conj() * coils, axis=1)) ** 2
    return bool(
        second[visible & (values[1] > _SECOND_EIGENVALUE_CROP)].sum() > _FOLDED_SHARE * first.sum()
    )


def _eigenmaps(calibration: Array, shape: Shape, sets: int, sigma: float) -> tuple[Array, ...]:
    """Eigenvectors as (set, coil, *shape), their eigenvalues, and where the object shows."""
    peak = np.abs(calibration).max() or 1.0
    calibration = calibration / peak
    taps = _projection_taps(calibration, sigma / peak)
    dfts = [_dft_matrix(count, size) for count, size in zip(taps.shape[2:], shape, strict=True)]
    for matrix in dfts[:-1]:
        taps = np.tensordot(taps, matrix, (2, 0))
    coils, width = len(calibration), shape[-1]
    rows = np.ascontiguousarray(np.moveaxis(taps.reshape(coils, coils, len(dfts[-1]), -1), 3, 0))

    smooth = smooth_coil_images(calibration, shape)
    start = smooth.reshape(coils, -1, width).swapaxes(0, 1)
    vectors = np.stack([np.stack([start.real, start.imag], axis=1)] * sets, axis=1)
    vectors, values = np.ascontiguousarray(vectors), np.empty((len(rows), sets, width), np.float32)
    last = np.stack([dfts[-1].real, dfts[-1].imag])
    spread(_power_method, len(rows), sets * width * coils**2, rows, last, vectors, values)
    maps = np.moveaxis(vectors[:, :, 0] + 1j * vectors[:, :, 1], 0, 2).reshape(sets, coils, *shape)
    visible = _visible(np.linalg.norm(smooth, axis=0), calibration.shape[1:])
    return maps, values.swapaxes(0, 1).reshape(sets, *shape), visible


def _visible(brightness: Array, region: Shape) -> Array:
    """What the smooth image shows. Dim parts of an object barely reach the eigenvalues."""
    blur = [4 * size // kept | 1 for size, kept in zip(brightness.shape, region, strict=True)]
    nearby, peak = ndimage.maximum_filter(brightness, blur, mode="wrap"), brightness.max()
    return np.asarray(
        brightness > np.clip(_BLUR_SHARE * nearby, _DIM_SHARE * peak, _BRIGHT_SHARE * peak)
    )


def _projection_taps(calibration: Array, sigma: float) -> Array:
    """The mean projection of all patches on their subspace, as a (coil, coil, *lag) filter."""
    coils, *region = calibration.shape
    patch = tuple(min(_PATCH if len(region) < 3 else 4, (size + 2) // 3) for size in region)
    windows = sliding_window_view(calibration, (coils, *patch))
    patches = windows.reshape(-1, coils * math.prod(patch)).astype(np.complex128)
    energies, directions = np.linalg.eigh(patches.T @ patches.conj())
    # The largest that noise alone gives. Such directions would pass for a second set of maps.
    noise = 2 * sigma**2 * sum(map(math.sqrt, patches.shape)) ** 2
    least = np.clip(noise, _SIGNAL_SHARE**2 * energies[-1], energies[-1] / 2)
    signal = directions[:, energies > least]
    projection = (signal @ signal.conj().T).reshape(coils, *patch, coils, *patch)
    projection = np.moveaxis(projection, len(patch) + 1, 1)

    taps = np.zeros((coils, coils, *(2 * size - 1 for size in patch)), np.complex64)
    for source in np.ndindex(patch):
        lags = (slice(n - 1 - i, 2 * n - 1 - i) for i, n in zip(source, patch, strict=True))
        taps[:, :, *lags] += projection[..., *source]
    return taps / math.prod(patch)


def _dft_matrix(count: int, size: int) -> Array:
    lags, positions = np.arange(count) - count // 2, np.arange(size) - size // 2
    return np.asarray(np.exp(2j * np.pi * np.outer(lags, positions) / size), np.complex64)


@inlined
def _multiply_add(a: Array, b: Array, c: Array, d: Array, real: Array, imag: Array) -> None:
    """real + i imag += (a + i b) (c + i d), along a row of pixels."""
    for x in range(real.size):
        real[x] += a[x] * c[x] - b[x] * d[x]
        imag[x] += a[x] * d[x] + b[x] * c[x]


@inlined
def _remove_along(unit: Array, vector: Array, overlap: Array) -> None:
    """Make (part, coil, x) vectors orthogonal to unit vectors. `overlap` is (part, x) scratch."""
    overlap[:] = 0
    for i in range(unit.shape[1]):
        for x in range(unit.shape[2]):
            a, b, c, d = unit[0, i, x], unit[1, i, x], vector[0, i, x], vector[1, i, x]
            overlap[0, x] -= a * c + b * d
            overlap[1, x] -= a * d - b * c
    for i in range(unit.shape[1]):
        _multiply_add(unit[0, i], unit[1, i], overlap[0], overlap[1], vector[0, i], vector[1, i])


@allocating_kernel
def _power_method(
    start: int, stop: int, rows: Array, dfts: Array, vectors: Array, values: Array
) -> None:
    """Turn (row, set, part, coil, x) vectors into leading eigenvectors, a row at a time."""
    _, sets, _, coils, width = vectors.shape
    matrix = np.empty((2, coils, coils, width), np.float32)
    product = np.empty((2, coils, width), np.float32)
    overlap = np.empty((2, width), np.float32)
    for row in range(start, stop):
        matrix.fill(0)
        for i in range(coils):
            for j in range(coils):
                for lag in range(dfts.shape[1]):
                    tap = rows[row, i, j, lag]
                    for x in range(width):
                        cos, sin = dfts[0, lag, x], dfts[1, lag, x]
                        matrix[0, i, j, x] += tap.real * cos - tap.imag * sin
                        matrix[1, i, j, x] += tap.real * sin + tap.imag * cos
        for step in range(sets * _POWER_STEPS):
            member = step // _POWER_STEPS
            vector, value = vectors[row, member], values[row, member]
            product.fill(0)
            value.fill(1e-30)
            for i in range(coils):
                for j in range(coils):
                    a, b = matrix[0, i, j], matrix[1, i, j]
                    _multiply_add(a, b, vector[0, j], vector[1, j], product[0, i], product[1, i])
            if member:
                _remove_along(vectors[row, 0], product, overlap)
            for i in range(coils):
                real, imag = product[0, i], product[1, i]
                for x in range(width):
                    value[x] += real[x] * real[x] + imag[x] * imag[x]
            for x in range(width):
                value[x] = np.sqrt(value[x])
            for i in range(coils):
                for x in range(width):
                    vector[0, i, x] = product[0, i, x] / value[x]
                    vector[1, i, x] = product[1, i, x] / value[x]
