"""From detector counts to line integrals. Arrays are (view, detector); NaN marks a dead ray."""

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array

# The median that a stripe stands out from spans this many detectors; half of it is the widest.
_STRIPE_WINDOW = 15


def line_integrals(counts: Array, flat: Array | float, dark: Array | float) -> Array:
    """-log((counts - dark) / (flat - dark)). A ray is dead where either is not positive."""
    signal = np.asarray(counts, np.float64) - dark
    beam = np.asarray(flat, np.float64) - dark
    with np.errstate(divide="ignore", invalid="ignore"):
        integrals = np.log(beam) - np.log(signal)
    return np.where(np.isfinite(integrals), integrals, np.nan)


def open_beam(counts: Array) -> float:
    """The count of a ray that meets only air: the usual one at the detector's brighter end."""
    margin = max(counts.shape[1] // 50, 1)
    return float(max(np.median(counts[:, :margin]), np.median(counts[:, -margin:])))


def fill_dead(sinogram: Array) -> Array:
    """Interpolate over dead rays, along the detector where a view has any that live."""
    if (alive := np.isfinite(sinogram)).all():
        return sinogram
    filled = np.where(alive, sinogram, np.nan)
    for lines in (filled, filled.T):
        dead = np.isnan(lines)
        for index in np.flatnonzero(dead.any(axis=1) & ~dead.all(axis=1)):
            gaps, known = np.flatnonzero(dead[index]), np.flatnonzero(~dead[index])
            lines[index, gaps] = np.interp(gaps, known, lines[index, known])
    return np.nan_to_num(filled)


def without_sorted_stripes(sinogram: Array) -> Array:
    """Subtract each detector's own offset, which would turn into a ring.

    As in Vo, Atwood and Drakopoulos (2018), sorting each detector's values lines neighbours up,
    so that a median across them keeps the object's edges. Only the offset common to all views is
    taken off, which leaves the detail of a scan with few views alone.
    """
    ranked = np.sort(sinogram, axis=0)
    ranked = ranked[:: max(len(ranked) // 200, 1)]
    smooth = ndimage.median_filter(ranked, (1, _STRIPE_WINDOW), mode="nearest")
    return np.asarray(sinogram - np.median(ranked - smooth, axis=0))


def mean_integral(sinogram: Array) -> float:
    """The line integral of the ray on which an average part of the object lies."""
    return float(np.sum(sinogram**2) / sinogram.sum()) if sinogram.sum() > 0 else 0.0


def without_hardening(sinogram: Array, hardening: float, pivot: float) -> Array:
    """Lengthen the long line integrals and shorten the short ones; one of `pivot` stays.

    Thick parts filter the softer X-rays out of the beam, and so seem to attenuate less.
    """
    return sinogram * (1 + hardening * sinogram) / (1 + hardening * pivot)
