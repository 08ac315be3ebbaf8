"""Detecting the usual mistakes in a sinogram's layout, values and angles."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.axis import center_of_mass
from nqrestore.modalities.ct.calibration.shadow import Shadow
from nqrestore.modalities.ct.operators.geometry import Geometry


def look_like_radians(angles: Array) -> bool:
    """Whether the angles all lie within one turn, if taken as radians."""
    return bool(0 < np.ptp(angles) <= 2.05 * math.pi)


def brighter_at_the_ends(sinogram: Array) -> float:
    """How far the detector's ends lie above its middle, as a share of the range of values.

    Air gives the most counts and the least line integral, so the sign tells the two apart.
    """
    profile = sinogram.mean(axis=0)
    margin = max(len(profile) // 25, 1)
    ends = (np.median(profile[:margin]) + np.median(profile[-margin:])) / 2
    span = np.ptp(np.quantile(sinogram, [0.005, 0.995]))
    return float((ends - profile.mean()) / span) if span > 0 else 0.0


def look_like_counts(sinogram: Array) -> bool:
    return np.quantile(sinogram, 0.02) >= 0 and brighter_at_the_ends(sinogram) > 0.05


def look_transposed(sinogram: Array) -> bool:
    """Every view of an object holds the same total, while detectors at the ends see little."""
    by_row, by_column = sinogram.sum(axis=1), sinogram.sum(axis=0)
    if min(sinogram.shape) < 4 or by_row.mean() <= 0:
        return False
    uneven_rows, uneven_columns = (sums.std() / sums.mean() for sums in (by_row, by_column))
    faint_ends = by_row[[0, -1]].mean() < 0.6 * by_row.max()
    return bool(faint_ends and uneven_rows > 3 * uneven_columns)


def fit_twice_the_angles(geometry: Geometry, sinogram: Array) -> bool:
    """Whether the shadow swings as it would if the views covered twice the arc."""
    some = slice(None, None, max(len(sinogram) // 128, 1))
    geometry, sinogram = geometry.views(some), sinogram[some]
    shadow = Shadow(sinogram)
    doubled = replace(geometry, angles=2 * geometry.angles)
    given, twice = (
        center_of_mass(each, sinogram, shadow).uncertainty for each in (geometry, doubled)
    )
    return not shadow.truncated.any() and twice < given / 10
