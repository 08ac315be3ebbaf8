"""Narrow stripes in a sinogram, which a detector's own faults draw and which turn into rings.

The views are averaged in sectors. In each, a detector's offset is what a piecewise linear trend
leaves under a sparse penalty. An offset that the sectors agree on is subtracted. Where a detector
also strays in a run of sectors, too long for a detail of the object, those rays are dropped.
"""

import numpy as np
from scipy import linalg, ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.operators.geometry import Geometry

_SECTORS, _FEWEST_VIEWS = 24, 12
# The l1 trend filter's weight. It removes stripes up to four times as many detectors wide.
_TREND_WEIGHT = 2.5
_REWEIGHTINGS = 12
# How far, in detectors, the misfit of the trend reaches from a sharp edge.
_REACH = 4
# The allowance for an edge that runs round the axis. Fitted on simulated tubes and wires.
_EDGE_ALLOWANCE = 2.5


def without_stripes(geometry: Geometry, sinogram: Array) -> Array:
    """The sinogram less each detector's offset, with NaN for the rays of one that is unsteady."""
    if len(sinogram) < _FEWEST_VIEWS or geometry.detectors < 4 * _REACH:
        return sinogram
    sectors = np.array_split(np.argsort(geometry.angles), min(_SECTORS, len(sinogram)))
    filled = fill_dead(sinogram)
    means = np.stack([filled[views].mean(axis=0, dtype=np.float64) for views in sectors])
    noise = np.median(np.abs(np.diff(means, 2)))
    if not noise > 0:
        return sinogram
    trend = _trend(means, noise)
    offsets = means - trend
    edges = _edges(geometry, trend)
    steady = _steady_offsets(geometry, offsets, np.median(edges, axis=0))
    cleaned = sinogram - steady.astype(sinogram.dtype)
    unsteady = _unsteady(geometry, offsets - steady, edges)
    for views, detectors in zip(sectors, unsteady, strict=True):
        cleaned[np.ix_(views, detectors)] = np.nan
    return np.asarray(cleaned)


def _trend(profiles: Array, noise: float) -> Array:
    """The t that minimises |profile - t|_1 + weight |t''|_1, by reweighted least squares."""
    fit, bend = np.ones(profiles.shape), np.full((len(profiles), profiles.shape[1] - 2), 10.0)
    for _ in range(_REWEIGHTINGS):
        bands = np.zeros((3, *profiles.shape))
        bands[0] = fit
        for band, offset, factor in (
            (0, 0, 1),
            (0, 1, 4),
            (0, 2, 1),
            (1, 0, -2),
            (1, 1, -2),
            (2, 0, 1),
        ):
            bands[band, :, offset : offset + bend.shape[1]] += factor * bend
        trend = linalg.solveh_banded(
            bands.reshape(3, -1), (fit * profiles).ravel(), lower=True, check_finite=False
        )
        trend = trend.reshape(profiles.shape)
        fit = 1 / (np.abs(profiles - trend) + noise / 2)
        bend = _TREND_WEIGHT / (np.abs(np.diff(trend, 2)) + noise / 50)
    return np.asarray(trend)


def _edges(geometry: Geometry, trend: Array) -> Array:
    """The most misfit that the object's edges can leave, from how sharply the trend bends nearby.

    An edge that runs round the axis, as a container's does, stays on its detectors in every view.
    It bends the trend on both sides of the axis, and gets a larger allowance.
    """
    bends = np.pad(np.abs(np.diff(trend, 2)), ((0, 0), (1, 1)), mode="edge")
    kinks = ndimage.uniform_filter1d(bends, 2 * _REACH + 1) * (2 * _REACH + 1)
    kinks = np.maximum(kinks - 1.5 * np.quantile(kinks, 0.25), 0)
    lasting = ndimage.maximum_filter1d(np.median(kinks, axis=0), 2 * _REACH + 1)
    mirrored = np.interp(-geometry.positions, geometry.positions, lasting, 0, 0)
    return np.asarray(np.maximum(kinks, _EDGE_ALLOWANCE * np.minimum(lasting, mirrored)))


def _steady_offsets(geometry: Geometry, offsets: Array, edges: Array) -> Array:
    common = np.median(offsets, axis=0)
    scatter = 1.5 * np.median(np.abs(offsets - common), axis=0)
    # With few views, the object's own detail does not average away, and its tails are long.
    significance = 3 * np.sqrt(1 + (2 * _SECTORS / len(geometry.angles)) ** 2)
    threshold = np.hypot(significance * scatter / np.sqrt(len(offsets)), edges)
    # The non-negative garrote, which leaves a large offset unbiased.
    common *= np.maximum(1 - (threshold / (np.abs(common) + 1e-30)) ** 2, 0)
    # A thin object on the axis draws a stripe too, but one that is its own mirror image.
    mirrored = np.interp(-geometry.positions, geometry.positions, common)
    shared = np.clip(common, np.minimum(2 * mirrored, 0), np.maximum(2 * mirrored, 0))
    return np.asarray(common - shared * (np.abs(geometry.positions) < 2 * _REACH))


def _unsteady(geometry: Geometry, deviations: Array, edges: Array) -> Array:
    """By sector and detector: where the offset lasts longer than a detail's turning point can."""
    count = len(deviations)
    usual = ndimage.median_filter(np.abs(deviations), (1, 8 * _REACH + 1), mode="mirror")
    suspect = np.abs(deviations) > np.maximum(8 * np.maximum(usual, np.median(usual)), edges)
    # A detail at radius r stays within two detectors of r over 4 / sqrt(r) radians.
    dwell = 4 / np.sqrt(np.maximum(np.abs(geometry.positions), 1e-3))
    shortest = np.ceil(dwell / (np.ptp(geometry.radians) / count or 1)) + 1
    runs, _ = ndimage.label(suspect, [[0, 1, 0]] * 3)
    lasting = suspect & (np.bincount(runs.ravel())[runs] >= shortest)
    mostly = lasting.any(axis=0) & (suspect.mean(axis=0) > 1 / 3)
    return np.asarray(ndimage.maximum_filter1d(lasting, 3, axis=0) | mostly)
