"""The beam's strength: its drift from view to view, and how much of it each ray keeps."""

import math

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.calibration.shadow import Shadow, roughness

# A level beside the object above this share of its darkest rays is a container, not drift.
_MOST_DRIFT = 0.2
# Rays weigh no less than this, since scatter and not counting limits the darkest.
_LEAST_WEIGHT = 0.02
# Count weights are left out unless a hundredth of the rays fall below this.
_UNEVEN_WEIGHT = 0.7


def drift(sinogram: Array) -> Array | float:
    """Each view's line integral through air, as a column; 0 if that is within its noise of 0."""
    values = fill_dead(sinogram)
    shadow = Shadow(values)
    # Beyond the outermost rays that the object meets in any view, with room for a faint edge.
    met = np.flatnonzero(shadow.rays.mean(axis=0) > 0.01)
    if not shadow.air.any() or not met.size:
        return 0.0
    first, last = np.array([-1, 1]) * (2 + values.shape[1] // 50) + met[[0, -1]]
    sides = [
        side for side in (values[:, : max(first, 0)], values[:, last + 1 :]) if side.shape[1] > 2
    ]
    if not sides:
        return 0.0
    air = np.hstack(sides)
    levels = air.mean(axis=1, keepdims=True)
    # Drift is common to all the air. What differs between its halves is noise, or the object.
    halves = [
        half.mean(axis=1) for half in (sides if len(sides) == 2 else np.array_split(air, 2, axis=1))
    ]
    chance = np.var(halves[0] - halves[1]) / 4 + 1e-30
    mean = float(levels.mean())
    variation = (levels - mean) * (1 - 2 / max(levels.var() / chance, 2))
    uneven = abs(np.mean(halves[0] - halves[1])) + 4 * math.sqrt(chance / len(levels))
    is_drift = uneven < abs(mean) and mean < _MOST_DRIFT * np.quantile(values[::8], 0.99)
    return np.asarray(variation + mean * is_drift)


def typical_integral(sinogram: Array) -> float:
    """The median behind the object, where the noise that sets the weight is measured."""
    behind = sinogram[sinogram >= sinogram.mean() / 2]
    return float(np.median(behind)) if behind.size else 0.0


def count_weights(sinogram: Array, typical: float, beam: Array | float = 1.0) -> Array:
    """Each ray's photons over those of a typical one: its inverse variance, but at most 1.

    `beam` is the open beam over its median. Brighter rays would otherwise set the solver's step,
    and they mostly see air. The counts are smoothed, or noise would favour the rays that it lifts.
    """
    smooth = ndimage.uniform_filter1d(fill_dead(sinogram).astype(np.float32), 3, mode="nearest")
    relative = np.exp(np.clip(typical - smooth, -50, 50)) * beam
    return np.asarray(np.clip(relative, _LEAST_WEIGHT, 1), np.float32)


def are_counts_uneven(sinogram: Array, typical: float, is_counted: bool) -> bool:
    """Whether weights would matter, in line integrals that come from counts or look so."""
    is_uneven = np.quantile(count_weights(sinogram, typical), 0.01) < _UNEVEN_WEIGHT
    return bool(is_uneven) and (is_counted or has_photon_noise(sinogram))


def has_photon_noise(sinogram: Array) -> bool:
    """Whether line integrals are noisier where they are larger, as logarithms of counts are."""
    smooth = ndimage.uniform_filter1d(sinogram, 9)
    behind = smooth[smooth >= smooth.mean() / 2]
    if behind.size < 100:
        return False
    low, high = np.quantile(behind, [0.3, 0.8])
    groups = (smooth >= smooth.mean() / 2) & (smooth <= low), smooth >= high
    bright, dark = (roughness(sinogram, rays) for rays in groups)
    expected = float(np.median(smooth[groups[1]]) - np.median(smooth[groups[0]])) / 2
    return bool(bright > 0 and dark > 0 and 0.6 * expected < math.log(dark / bright) < 2 * expected)
