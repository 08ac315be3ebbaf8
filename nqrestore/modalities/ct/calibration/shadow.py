"""A sinogram's noise, and its support: the object's shadow."""

import math

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_sigma

# Rays below this share of the darkest count as air.
_AIR_SHARE = 0.03
_ORDER = 4
_ENOUGH_RAYS = 1 << 17
# In detectors: how far a scintillator spreads the noise, at most.
_NOISE_REACH = 3


def _some_views(sinogram: Array) -> slice:
    """Enough views for a median."""
    return slice(None, None, sinogram.size // _ENOUGH_RAYS or 1)


def roughness(sinogram: Array, rays: Array) -> float:
    """The deviation of the white noise that would make these rays as rough along the detector."""
    views = _some_views(sinogram)
    rough = np.abs(np.diff(sinogram[views], _ORDER)) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    sizes = rough[rays[views, _ORDER // 2 : -_ORDER // 2]]
    return robust_sigma(sizes) if sizes.size else 0.0


def roughness_behind_object(sinogram: Array) -> float:
    """The noise there, together with detail that is too fine for the pixels."""
    return roughness(sinogram, sinogram >= sinogram.mean() / 2)


def noise_level(sinogram: Array) -> float:
    """The noise's standard deviation in the open beam; behind the object if there is no air."""
    sinogram = sinogram[_some_views(sinogram)]
    air = ~ndimage.maximum_filter1d(Shadow(sinogram).rays, _ORDER + 3)
    behind = roughness_behind_object(sinogram)
    return min(roughness(sinogram, air), behind) if air.mean() > 0.03 else behind


def correlated_noise(sinogram: Array) -> float:
    """The deviation of the noise in the air that neighbours share, and so `roughness` misses."""
    air = ~ndimage.maximum_filter1d(Shadow(sinogram).rays, _NOISE_REACH * _ORDER + 3)
    apart = np.s_[:, ::_NOISE_REACH]
    excess = roughness(sinogram[apart], air[apart]) ** 2 - roughness(sinogram, air) ** 2
    return math.sqrt(max(excess, 0))


def is_noise_free(sinogram: Array) -> bool:
    """Whether the object's own detail is far rougher than the air."""
    return noise_level(sinogram) < roughness_behind_object(sinogram) / 8


class Shadow:
    """The rays that the object absorbs in a sinogram of line integrals."""

    def __init__(self, sinogram: Array) -> None:
        width = max(sinogram.shape[1] // 100, 1)
        smooth = ndimage.uniform_filter1d(sinogram, 2 * width - 1, mode="nearest")
        noise = roughness_behind_object(sinogram) / math.sqrt(2 * width - 1)
        # A beam that drifted since the flats lifts the air to a level above zero.
        margin = max(sinogram.shape[1] // 12, 2)
        ends = np.stack([smooth[:, :margin], smooth[:, : -margin - 1 : -1]])
        levels = np.median(ends, axis=2)
        faint, floor = _AIR_SHARE * np.ptp(smooth), np.quantile(smooth[_some_views(smooth)], 0.02)
        flat = np.median(np.ptp(ends, axis=2)) <= faint + 4 * noise
        lowest = np.median(levels) <= floor + faint + noise
        #: Each view's line integral through air, as a column.
        self.air: Array = levels.min(axis=0)[:, None] * (flat and lowest)
        excess = smooth - self.air
        threshold = max(_AIR_SHARE * excess.max(), 4.5 * noise)
        self.rays: Array = excess > threshold
        outermost = (sinogram[:, [0, -1]] - self.air > threshold) & self.rays[:, [0, -1]]
        #: Whether the object reaches beyond the first and the last detector.
        self.truncated: Array = outermost.mean(axis=0) > 0.02

    @property
    def width(self) -> float:
        """The mean over the views, in detectors."""
        return float(self.rays.sum(axis=1).mean())
