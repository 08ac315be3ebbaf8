"""How near an image is to a reference. Pixels that the reference lacks are left out."""

import math
from dataclasses import dataclass

import numpy as np

from nqrestore.formats.depth import default_peak
from nqrestore.formats.picture import SPATIAL
from nqrestore.kernels.arrays import Array, dot

_WINDOW = 7


@dataclass(frozen=True)
class Quality:
    psnr: float
    #: The reference's variance over the error's mean square, in dB.
    snr: float
    ssim: float


def decibels(signal: float, noise: float) -> float:
    """The ratio of two powers."""
    if noise <= 0 or signal <= 0:
        return math.inf if noise <= 0 else -math.inf
    return 10 * (math.log10(signal) - math.log10(noise))


def relative_error(image: Array, reference: Array, peak: float) -> float:
    """The mean squared error over the squared peak."""
    if np.iscomplexobj(reference) and not np.iscomplexobj(image):
        reference = np.abs(reference)
    elif np.iscomplexobj(image) and not np.iscomplexobj(reference):
        image = np.abs(image)
    error = np.subtract(image, reference, dtype=np.result_type(image, reference, np.float32))
    error /= peak
    if not math.isfinite(total := dot(error, error)):
        error = error[np.isfinite(error)]
        total = dot(error, error)
    return total / max(error.size, 1)


def ssim(image: Array, reference: Array, peak: float, axes: str) -> float:
    """Structural similarity over 7-pixel windows, as scikit-image computes it by default."""
    from scipy.ndimage import uniform_filter

    x, y = (np.abs(a) if np.iscomplexobj(a) else a for a in (image, reference))
    known = np.isfinite(x) & np.isfinite(y)
    x, y = (np.where(known, a, 0).astype(np.float64) / peak for a in (x, y))
    window = [
        min(_WINDOW, size - 1 | 1) if axis in SPATIAL else 1
        for axis, size in zip(axes, x.shape, strict=True)
    ]
    inner = tuple(slice(w // 2, size - w // 2) for w, size in zip(window, x.shape, strict=True))

    def mean(values: Array) -> Array:
        return np.asarray(uniform_filter(values, window)[inner])

    count = math.prod(window)
    unbiased = count / max(count - 1, 1)
    mean_x, mean_y = mean(x), mean(y)
    squares, product = mean_x**2 + mean_y**2, mean_x * mean_y
    variances = unbiased * (mean(x * x + y * y) - squares)
    covariance = unbiased * (mean(x * y) - product)
    brightness = (2 * product + 0.01**2) / (squares + 0.01**2)
    return float(np.mean(brightness * (2 * covariance + 0.03**2) / (variances + 0.03**2)))


def measure_quality(
    image: Array, reference: Array, axes: str, peak: float | None = None
) -> Quality:
    peak = peak or default_peak(reference)
    error = relative_error(image, reference, peak)
    variance = float(np.var(reference[np.isfinite(reference)] / np.float64(peak)))
    return Quality(
        decibels(1, error), decibels(variance, error), ssim(image, reference, peak, axes)
    )
