"""Straight motion and defocus, found from the zeros that they leave in a picture's spectrum.

They need no edges, so they succeed on the fine textures that mislead the alternation.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise, product

import numpy as np
from scipy import fft, ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.support import normalised
from nqrestore.modalities.pictures.psf.shapes import disk_psf, motion_psf

_LEAST_RADIUS, _LEAST_LENGTH = 1.2, 2.5


def best_disk(gain: Callable[[Array], float], longest: int) -> Array:
    def best(radii: Iterable[float]) -> float:
        return max(radii, key=lambda radius: gain(normalised(disk_psf(radius))))

    most = max(longest / 3, _LEAST_RADIUS)
    radius = best(np.geomspace(_LEAST_RADIUS, most, 1 + int(math.log(most / _LEAST_RADIUS) / 0.09)))
    return normalised(disk_psf(best(radius * np.linspace(0.94, 1.06, 9))))


def best_line(gain: Callable[[Array], float], parts: Parts, longest: int) -> Array:
    """Starts from the cepstrum's deepest trough, which lies one length from its origin."""

    def line(end: tuple[float, float]) -> Array:
        return normalised(motion_psf(math.hypot(*end), math.degrees(math.atan2(-end[0], end[1]))))

    cepstrum = _cepstrum(parts.brightness)
    down, across = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in cepstrum.shape), indexing="ij")
    lengths = np.hypot(down, across)
    # The scene's own spectrum fills the short lags, so each octave of lengths has its say.
    octaves = np.geomspace(_LEAST_LENGTH, max(longest, 2 * _LEAST_LENGTH), 7)
    troughs = (
        np.where((lengths >= low) & (lengths <= high + 1), cepstrum, np.inf).argmin()
        for low, high in pairwise(octaves)
    )
    ends = [(float(down.flat[at]), float(across.flat[at])) for at in troughs]
    end = max(ends, key=lambda each: gain(line(each)))
    for step in (0.6, 0.25):
        around = product(*((each - step, each, each + step) for each in end))
        end = max(((y, x) for y, x in around), key=lambda each: gain(line(each)))
    return line(end)


def _cepstrum(images: Array) -> Array:
    sides = images.shape[1:]
    window = np.float32(np.outer(*(np.hanning(side) for side in sides)))
    power = (np.abs(fft.rfft2(ndimage.laplace(images, axes=(1, 2)) * window)) ** 2).sum(axis=0)
    return np.asarray(fft.irfft2(np.log(ndimage.uniform_filter(power, 2) + 1e-12), sides))
