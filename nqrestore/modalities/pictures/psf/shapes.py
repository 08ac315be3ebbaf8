"""Point spread functions: the built-in shapes, and making any array fit for use."""

import math
from functools import reduce

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array

_SUBSAMPLES = 16
# A PSF with a longer side than this loses the borders that hold a negligible share of its sum.
_SMALL = 32
_NEGLIGIBLE = 1e-7


def gaussian_psf(sigmas: tuple[float, ...], size: int | None = None) -> Array:
    """Sampled at pixel centres, out to four sigmas unless the size is given."""
    profiles = []
    for sigma in sigmas:
        length = size or 2 * math.ceil(4 * sigma) + 1
        profiles.append(np.exp(-(((np.arange(length) - length // 2) / sigma) ** 2) / 2))
    return np.asarray(reduce(np.multiply.outer, profiles))


def disk_psf(radius: float) -> Array:
    """Each pixel's share of a disk: a lens out of focus."""
    reach = max(math.ceil(radius - 0.5), 0)
    size = 2 * reach + 1
    # The disk's half height at fine steps of x, cut to each row of pixels.
    x = (np.arange(size * _SUBSAMPLES) + 0.5) / _SUBSAMPLES - size / 2
    height = np.sqrt(np.maximum(max(radius, 0.5) ** 2 - x**2, 0))
    rows = np.arange(-reach, reach + 1)[:, None]
    cover = np.maximum(np.minimum(rows + 0.5, height) - np.maximum(rows - 0.5, -height), 0)
    share = cover.reshape(size, size, _SUBSAMPLES).mean(axis=2)
    return np.asarray(share + share.T)


def motion_psf(length: float, degrees: float) -> Array:
    """The time that a point spends in each pixel on a straight path, anticlockwise from x."""
    count = 2 * math.ceil(length * _SUBSAMPLES)
    along = ((np.arange(count) + 0.5) / count - 0.5) * length
    angle = math.radians(degrees)
    places = np.rint([-along * math.sin(angle), along * math.cos(angle)]).astype(int)
    reach = np.abs(places).max(axis=1)
    psf = np.zeros(2 * reach + 1)
    np.add.at(psf, tuple(places + reach[:, None]), 1)
    return psf


def resampled(psf: Array, factors: list[float]) -> Array:
    """On a grid that is finer by a factor on each axis, with the same origin and sum.

    Its running sum is interpolated, so each new pixel gets the light that falls within it.
    """
    from scipy.interpolate import PchipInterpolator

    for axis, (size, factor) in enumerate(zip(psf.shape, factors, strict=True)):
        if factor != 1:
            edges = np.arange(size + 1) - size // 2 - 0.5
            sums = np.insert(np.cumsum(psf, axis), 0, 0, axis)
            reach = math.ceil(-edges[0] * factor - 0.5)
            wanted = np.clip((np.arange(-reach, reach + 2) - 0.5) / factor, edges[0], edges[-1])
            psf = np.diff(PchipInterpolator(edges, sums, axis)(wanted), axis=axis)
    return psf


def prepare_psf(psf: Array, dimensions: int) -> Array:
    """Normalised to sum 1, with as many axes as the image has spatial ones."""
    while psf.ndim > dimensions and 1 in psf.shape:
        psf = psf.squeeze(psf.shape.index(1))
    if psf.ndim > dimensions:
        raise InputError(
            f"The PSF has {psf.ndim} axes but the image has {dimensions} spatial ones. "
            "Give a PSF with fewer axes, or name the image's with --axes."
        )
    if np.iscomplexobj(psf) or not np.isfinite(psf).all():
        raise InputError("The PSF holds NaN, infinite or complex values. Replace them with 0.")
    psf = psf.astype(np.float64).reshape((1,) * (dimensions - psf.ndim) + psf.shape)
    if not psf.sum() > 1e-6 * np.abs(psf).sum():
        raise InputError(
            f"The PSF sums to {psf.sum():.3g}, so it cannot be normalised. "
            "Give a blur kernel with a positive sum."
        )
    psf = psf / psf.sum()
    if _is_wrapped(np.maximum(psf, 0)):
        warn("The PSF is laid out for an FFT, with its origin in the first pixel. It was centred.")
        psf = np.fft.fftshift(psf)
    _warn_if_off_centre(psf)
    return _without_padding(psf)


def _without_padding(psf: Array) -> Array:
    """A large PSF without empty borders, cut evenly so that its origin stays where it was.

    Many programs save a PSF at the size of the image, which would double the scene on each axis.
    """
    for axis, size in enumerate(psf.shape):
        if size > _SMALL:
            profile = np.moveaxis(np.abs(psf), axis, 0).reshape(size, -1).sum(axis=1)
            outer = np.cumsum(profile + profile[::-1])[: (size - 1) // 2]
            cut = int(np.count_nonzero(outer <= _NEGLIGIBLE))
            psf = psf.take(range(cut, size - cut), axis)
    return np.asarray(psf / psf.sum())


def _is_wrapped(mass: Array) -> bool:
    """Whether it gathers round its first pixel, and spills over into the far corners."""
    # A straight path between two corners gathers there too, but is as bright in the middle. Two
    # bright ends of a shake have the empty rim of their crop beyond them.
    middle = tuple(slice(size // 4, size - size // 4) for size in mass.shape)
    tighter = 2 * _spread(np.fft.fftshift(mass)) < _spread(mass)
    hollow = mass[middle].mean() < 0.5 * mass.mean()
    return bool(tighter and hollow and mass.flat[0] > mass.mean())


def _spread(mass: Array) -> float:
    """The mean squared distance from its origin, in units of each side."""
    squares = (((np.arange(size) - size // 2) / size) ** 2 for size in mass.shape)
    return float(np.sum(mass * reduce(np.add.outer, squares)))


def _warn_if_off_centre(psf: Array) -> None:
    mass = np.maximum(psf, 0)
    offsets = [
        float(np.sum(np.moveaxis(mass, axis, -1) @ np.arange(size)) / mass.sum()) - size // 2
        for axis, size in enumerate(psf.shape)
    ]
    if any(abs(offset) > max(2, size / 4) for offset, size in zip(offsets, psf.shape, strict=True)):
        shift = ", ".join(f"{offset:+.1f}" for offset in offsets)
        warn(
            f"The PSF's centre of mass is ({shift}) pixels from its origin at size // 2, so the "
            "result will shift by as much. Crop or pad the PSF to centre it."
        )
