"""A PSF under estimation: its extent, its faint parts, and its passage between scales."""

import numpy as np
from scipy import fft, ndimage

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.pictures.psf.shapes import resampled

POINT = np.ones((1, 1), np.float32)
#: Two PSFs are the same from this likeness up, and different below that one.
SAME, DIFFERENT = 0.9, 0.7
# A detached part with less of the sum than this is noise.
_LEAST_PART = 0.03
_MAIN_LEVEL, _MOSTLY = 0.12, 0.8
# In squared pixels. Fitted on two of Levin's pictures.
_SCENE_VARIANCE = 0.12


def normalised(psf: Array) -> Array:
    total = psf.sum()
    return np.asarray(psf / total, np.float32) if total > 0 else POINT


def pruned(psf: Array, cutoff: float) -> Array:
    """Without the faint floor and the specks that noise leaves in a least-squares fit."""
    labels, masses = _parts(psf, cutoff)
    kept = masses >= min(_LEAST_PART * masses.sum(), masses.max())
    kept[0] = False
    return normalised(psf * kept[labels])


def main_part(psf: Array) -> Array | None:
    """Its heaviest connected part, if much lies apart from that, as the scene's repeats do."""
    labels, masses = _parts(psf, _MAIN_LEVEL)
    return framed(psf * (labels == masses.argmax())) if masses.max() < _MOSTLY else None


def _parts(psf: Array, cutoff: float) -> tuple[Array, Array]:
    """The labels of its connected parts above a share of the peak, and each label's sum."""
    # Smoothed, so that the thin stretch of a fast movement holds together.
    level = ndimage.gaussian_filter(psf, 0.6, mode="constant")
    labels, count = ndimage.label(level > cutoff * level.max(), np.ones((3, 3)))
    masses = np.bincount(labels.ravel(), psf.ravel(), count + 1)
    masses[0] = 0
    return labels, masses


def framed(psf: Array, margin: int = 0, longest: int | None = None) -> Array:
    """Cut or padded to odd sides around its nonzero values, plus a margin."""
    for axis in (0, 1):
        profile = psf.sum(axis=1 - axis)
        first, last = np.flatnonzero(profile)[[0, -1]]
        side = (last - first + 1 + 2 * margin) | 1
        start = first - margin
        if longest and side > longest:
            side = longest - 1 | 1
            sums = np.convolve(profile, np.ones(side))
            best = np.flatnonzero(sums >= sums.max() * (1 - 1e-6))
            start = best[len(best) // 2] - side + 1
        psf = _cut(psf, axis, start, side)
    return normalised(psf)


def centred(psf: Array) -> Array:
    """With its centre of mass at the origin, so that the picture stays where it is."""
    psf = framed(psf)
    for axis, middle in enumerate(np.rint(ndimage.center_of_mass(psf)).astype(int)):
        reach = max(middle, psf.shape[axis] - 1 - middle)
        psf = _cut(psf, axis, middle - reach, 2 * reach + 1)
    return psf


def _cut(psf: Array, axis: int, start: int, length: int) -> Array:
    places = np.arange(start, start + length)
    inside = (places >= 0) & (places < psf.shape[axis])
    return np.asarray(psf.take(places, axis, mode="clip") * np.expand_dims(inside, 1 - axis))


def zoomed(psf: Array, factor: float) -> Array:
    """On a grid that is finer by the factor."""
    reaches = [int(np.ceil((side // 2 + 1) * factor)) for side in psf.shape]
    axes = [np.arange(-r, r + 1) / factor + n // 2 for r, n in zip(reaches, psf.shape, strict=True)]
    places = np.meshgrid(*axes, indexing="ij")
    return framed(ndimage.map_coordinates(psf, places, order=1, mode="grid-constant"))


def sharpened(psf: Array, longest: int) -> Array:
    """Without the width that it took from the scene, whose edges are softer than a cartoon's."""
    padded = np.pad(psf, 1)
    return framed(np.maximum(padded - _SCENE_VARIANCE / 2 * ndimage.laplace(padded), 0), 0, longest)


def scaled(psf: Array, factor: float) -> Array:
    """On a grid that is coarser, by a factor below 1."""
    return framed(normalised(np.maximum(resampled(psf, [factor, factor]), 0)))


def likeness(first: Array, second: Array) -> float:
    """From 0 to 1, at the best shift."""
    first, second = (ndimage.gaussian_filter(np.pad(each, 2), 0.7) for each in (first, second))
    sides = np.add(first.shape, second.shape)
    overlaps = fft.irfft2(fft.rfft2(first, sides) * fft.rfft2(second, sides).conj(), sides)
    return float(overlaps.max() / (np.linalg.norm(first) * np.linalg.norm(second)))


def area(psf: Array) -> float:
    """The pixels of an even PSF that would average noise as well."""
    return float(1 / np.sum(psf**2))


def unevenness(psf: Array) -> float:
    """0 for a disk or a path at a steady speed, and large for a spike in a haze."""
    return float(np.log(np.sqrt(psf).sum() ** 2 / area(psf)))


def extent(psf: Array) -> Shape:
    """The sides of the box that holds all but the outer 2% of it on each axis."""
    shares = (np.cumsum(psf.sum(axis=1 - axis)) for axis in (0, 1))
    return tuple(int(np.ptp(np.searchsorted(each, [0.01, 0.99]))) + 1 for each in shares)
