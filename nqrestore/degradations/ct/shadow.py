"""What a sinogram shows at a glance: its noise, and where the object's shadow falls."""

import math

import numpy as np
from scipy import ndimage

from nqrestore.operators.arrays import Array

# Rays below this share of the darkest count as air.
_FAINT = 0.03
_ORDER = 4


def noise_level(sinogram: Array) -> float:
    """The noise's standard deviation behind the object, from differences along the detector."""
    if sinogram.shape[1] <= _ORDER:
        return 0.0
    rough = np.abs(np.diff(sinogram, _ORDER)) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    inner = sinogram[:, _ORDER // 2 : -_ORDER // 2]
    behind = inner >= min(inner.mean() / 2, inner.max())
    return float(np.median(rough[behind]) / 0.6745)


class Shadow:
    """The rays that the object absorbs in a sinogram of line integrals."""

    def __init__(self, sinogram: Array) -> None:
        width = max(sinogram.shape[1] // 100, 1)
        smooth = ndimage.uniform_filter1d(sinogram, 2 * width - 1, mode="nearest")
        noise = noise_level(sinogram) / math.sqrt(2 * width - 1)
        # A beam that drifted since the flats lifts the air to a level above zero.
        margin = max(sinogram.shape[1] // 12, 2)
        ends = np.stack([smooth[:, :margin], smooth[:, : -margin - 1 : -1]])
        levels = np.median(ends, axis=2)
        flat = np.median(np.ptp(ends, axis=2)) <= _FAINT * np.ptp(smooth) + 4 * noise
        lowest = np.median(levels) <= np.quantile(smooth, 0.02) + _FAINT * np.ptp(smooth) + noise
        #: Each view's line integral through air, as a column.
        self.air: Array = levels.min(axis=0)[:, None] * (flat and lowest)
        excess = smooth - self.air
        threshold = max(_FAINT * excess.max(), 4.5 * noise)
        self.rays: Array = excess > threshold
        outermost = (sinogram[:, [0, -1]] - self.air > threshold) & self.rays[:, [0, -1]]
        #: Whether the object reaches beyond the first and the last detector.
        self.cut: Array = outermost.mean(axis=0) > 0.02
