"""Photon noise, whose variance is gain * (value - offset)."""

from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.tuning.noise.patches import estimate_sigma, sample_patches, value_step

_PATCHES, _BANDS = 16_000, 8


@dataclass(frozen=True)
class PhotonNoise:
    gain: float
    offset: float
    #: Whether the variance rises with the brightness too steeply and steadily to be anything else.
    evident: bool


def fit_photons(pixels: Array, known: Array | None, offset: float | None = None) -> PhotonNoise:
    """The line through the noise's variance in bands of brightness; `offset` pins its root."""
    patches = sample_patches(pixels, known, _PATCHES, clipped=True)
    if patches is None or patches.noise.size < 50 * _BANDS:
        mean = float(pixels.mean()) - (offset or 0.0)
        gain = estimate_sigma(pixels, known) ** 2 / mean if mean > 0 else 0.0
        return PhotonNoise(gain, offset or 0.0, evident=False)

    bands = [patches.among(band) for band in np.array_split(np.argsort(patches.brightness), _BANDS)]
    # Within a band the darkest patches are the quietest, which moves a point along the line.
    quiet = [band.quiet() for band in bands]
    # A brightness that occurs only along edges has no quiet patches.
    busy = np.array([band.texture.mean() / (band.noise.mean() + 1e-30) for band in quiet])
    quiet = [band for band, each in zip(quiet, busy, strict=True) if each <= 2 * np.median(busy)]
    levels = np.array([band.brightness.mean() for band in quiet])
    variances = np.array([band.noise.mean() for band in quiet])
    trust = 1 / (variances + 0.1 * variances.mean() + 1e-30)

    def misfit(gain: float, root: float) -> float:
        return float(np.sqrt(np.mean((trust * (gain * (levels - root) - variances)) ** 2)))

    root = offset or 0.0
    heights = trust * (levels - root)
    gain = float(heights @ (trust * variances) / max(heights @ heights, 1e-30))
    if offset is None:
        design = trust[:, None] * np.stack([levels, np.ones_like(levels)], axis=1)
        slope, intercept = np.linalg.lstsq(design, trust * variances)[0]
        # Most data has no offset, so a free one must earn its place.
        if slope > 0 and misfit(gain, root) > 0.05 + 2 * misfit(slope, -intercept / slope):
            gain, root = float(slope), float(-intercept / slope)
    step = value_step(pixels)
    if root == 0 and abs(gain - step) < 0.3 * step and pixels.min() >= 0 and misfit(step, 0) < 0.25:
        return PhotonNoise(step, 0.0, evident=True)
    evident = (
        gain > 0
        and misfit(gain, root) < 0.12
        and variances[-2:].min() > 2 * variances[:2].max()
        and np.mean(pixels < root - gain) < 0.01
    )
    return PhotonNoise(max(gain, 0.0), root, bool(evident))
