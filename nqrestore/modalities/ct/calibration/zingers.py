"""Zingers: stray photons that hit the camera itself, and make a few pixels of one view bright."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import thinned
from nqrestore.modalities.ct.calibration.counts import fill_dead

# A zinger is this many times deeper than the usual step between neighbours, which Gaussian noise
# reaches less than once in 1e10 rays. It spans at most `_WIDEST` detectors.
_DEPTH, _WIDEST = 8.0, 3
_AROUND = np.arange(-8, 9)


def find_zingers(sinogram: Array) -> Array:
    """Which line integrals lie far below those on both sides, in no line across the views."""
    found = np.zeros(sinogram.shape, bool)
    if min(sinogram.shape) < 3:
        return found
    values, pad = fill_dead(sinogram).astype(np.float32), _AROUND[-1]
    padded = np.pad(values, ((0, 0), (pad, pad)), mode="reflect")

    def beside(offset: int) -> Array:
        return padded[:, pad + offset : pad + offset + values.shape[1]]

    rims = (np.minimum(beside(-reach), beside(reach)) for reach in (1, _WIDEST))
    depths = np.maximum(*rims) - values
    # Noise-free data has no steps in the air, so the depth must also matter beside the object.
    sample = thinned(values, 1 << 16)
    usual = np.median(np.abs(sample - thinned(beside(1), 1 << 16)))
    air, darkest = np.quantile(sample, [0.01, 0.99])
    least = max(_DEPTH * usual, 0.02 * (darkest - air))
    views, detectors = np.nonzero(depths > least)

    places = detectors[:, None] + _AROUND
    earlier, around, later = (
        padded[(views[:, None] + step) % len(values), places + pad] for step in (-1, 0, 1)
    )
    steps = np.median(np.abs(np.diff(around)), axis=1)
    changes = np.minimum(*(np.median(np.abs(each - around), axis=1) for each in (earlier, later)))
    near = np.clip(detectors[:, None] + np.arange(-2, 3), 0, values.shape[1] - 1)
    # A crack or a faulty detector goes on in the views before and after.
    before, after = (
        depths[(views[:, None] + step) % len(values), near].max(axis=1) for step in (-1, 1)
    )
    own = depths[views, detectors]
    alone = (own > _DEPTH * steps) & (own > 3 * np.minimum(before, after))
    # Views that are far apart cannot show that, but no crack is brighter than the air.
    alone &= (own > _DEPTH * changes) | (values[views, detectors] < air - least / 2)
    found[views[alone], detectors[alone]] = True
    return found


def mean_frame(frames: Array) -> Array:
    """The mean of flats or darks (frame, detector), without the zingers in them."""
    if len(frames) < 3:
        return np.asarray(frames.mean(axis=0))
    median = np.median(frames, axis=0)
    spread = max(float(np.median(np.abs(np.diff(frames, axis=0)))), 1e-3 * float(median.mean()))
    return np.asarray(np.where(frames > median + 2 * _DEPTH * spread, median, frames).mean(axis=0))
