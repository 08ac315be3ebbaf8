"""Photon noise, whose variance is gain * (value - offset)."""

from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.tuning.noise.brightness import measure_bands
from nqrestore.tuning.noise.patches import estimate_sigma

# The fall in chi-squared by which an offset earns its place: three standard deviations.
_SIGNIFICANT = 9.0


class PhotonNoise(NamedTuple):
    gain: float
    offset: float


def fit_photons(pixels: Array, known: Array | None, offset: float | None = None) -> PhotonNoise:
    """The line through the noise's variance in bands of brightness; `offset` pins its root."""
    bands, root = measure_bands(pixels, known), offset or 0.0
    if bands is None:
        mean = float(pixels.mean()) - root
        return PhotonNoise(estimate_sigma(pixels, known) ** 2 / mean if mean > 0 else 0.0, root)
    weights = 1 / (bands.error * bands.variance)
    heights, targets = weights * (bands.brightness - root), weights * bands.variance
    gain = float(heights @ targets / max(heights @ heights, 1e-30))
    slope, intercept = bands.line()
    free = weights * (slope * bands.brightness + intercept) - targets
    saved = np.sum((gain * heights - targets) ** 2) - np.sum(free**2)
    if offset is None and slope > 0 and saved > _SIGNIFICANT:
        return PhotonNoise(slope, -intercept / slope)
    return PhotonNoise(max(gain, 0.0), root)
