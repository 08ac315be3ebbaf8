"""A sinogram as an observation, on a grid that holds the whole object."""

import math
from functools import partial

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.axis import bin_detectors
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.calibration.shadow import Shadow, noise_level
from nqrestore.modalities.ct.operators.backprojection import filtered_backprojection
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.solvers.observation import Observation

# An object that is wider than the detector gets a grid this much wider.
_OVERHANG = 1.4


def observe_sinogram(operator: Radon, sinogram: Array, pixel: float = 1.0) -> Observation:
    """For an image in attenuation per unit of length. Rays that are not finite get no weight."""
    alive, data = np.isfinite(sinogram), fill_dead(sinogram) / pixel
    return Observation(
        operator,
        data,
        partial(filtered_backprojection, operator.geometry, operator.grid),
        weights=None if alive.all() else alive.astype(data.dtype),
        sigma=noise_level(data),
        joint_axes=(1,),
        place=partial(_soft_backprojection, operator),
    )


def coarsened(operator: Radon, sinogram: Array, side: int, views: int) -> Observation:
    """The same scan on a grid of at most this side, from at most so many of its views."""
    geometry, grid = operator.geometry, operator.grid
    factor = min(math.ceil(max(grid.shape) / side), geometry.detectors // 2) or 1
    places = np.linspace(0, len(sinogram) - 1, min(views, len(sinogram))).round().astype(int)
    kept = np.argsort(geometry.angles)[places]
    small = Grid(tuple(math.ceil(size / factor) for size in grid.shape))
    binned = bin_detectors(sinogram[kept], factor).astype(np.float32)
    return observe_sinogram(Radon(geometry.views(kept).binned(factor), small), binned, factor)


def _soft_backprojection(operator: Radon, sinogram: Array) -> Array:
    """Blurred until streaks and noise no longer pass for the object's range of values."""
    views, detectors = sinogram.shape
    smooth = ndimage.gaussian_filter1d(sinogram, max(0.7, detectors / (8 * views)), mode="nearest")
    return filtered_backprojection(operator.geometry, operator.grid, smooth)


def margin_for_object(geometry: Geometry, size: int, sinogram: Array) -> int:
    """The pixels to add on each side of a square image for it to hold all that the rays met.

    What lies outside the grid cannot be explained, and would pile up along its border.
    """
    shadow = Shadow(sinogram)
    angles, offsets = geometry.rays()
    # The half-width of the smallest square that each ray touches.
    touched = np.abs(offsets) / (np.abs(np.cos(angles)) + np.abs(np.sin(angles)))
    slack = 1 + geometry.detectors // 100
    farther_end = int(abs(offsets[-1]) > abs(offsets[0]))
    if shadow.cut[farther_end]:
        needed = _OVERHANG * np.abs(offsets).max()
    elif np.count_nonzero(shadow.rays & (touched > size / 2 + slack)) > 1e-3 * sinogram.size:
        needed = np.abs(offsets[shadow.rays.any(axis=0)]).max() + slack
    else:
        return 0
    return max(math.ceil(needed - size / 2), 0)
