"""Estimating the rotation axis in a sinogram of line integrals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.shadow import Shadow
from nqrestore.modalities.ct.operators.geometry import Geometry

# The axis is sought up to this share of the detector from either end. Only a full turn, which
# has many views facing each other, can have it as near as the first.
_FULL_TURN_MARGIN, _HALF_TURN_MARGIN = 0.04, 0.15
_COARSE_DETECTORS = 128
_MIRRORED_VIEWS, _ENOUGH_VIEWS = 32, 256


class Estimate(NamedTuple):
    center: float
    #: How many detectors it may be off by.
    uncertainty: float


def estimate_center(geometry: Geometry, sinogram: Array) -> Estimate:
    """The axis's detector index, by whichever of two methods is surer."""
    if min(sinogram.shape) < 4 or np.ptp(sinogram) == 0:
        return Estimate(geometry.center, 0.0)
    some = np.argsort(geometry.angles)[:: max(len(sinogram) // _ENOUGH_VIEWS, 1)]
    shadow = Shadow(sinogram[some])
    whole = not shadow.truncated.any()
    estimates = [center_of_mass(geometry.views(some), sinogram[some], shadow)] if whole else []
    if not estimates or estimates[0].uncertainty > 0.5:
        estimates.append(_center_of_symmetry(geometry, sinogram))
    return min(estimates, key=lambda estimate: estimate.uncertainty)


def center_of_mass(geometry: Geometry, sinogram: Array, shadow: Shadow) -> Estimate:
    """The shadow's centroid swings about the axis as a sinusoid, however few the views are."""
    near = ndimage.maximum_filter1d(shadow.rays, 2 * (geometry.detectors // 40) + 5)
    masses = (sinogram - shadow.air) * near
    totals = masses.sum(axis=1)
    seen = totals > 0.5 * np.median(totals)
    # Perspective adds a second harmonic.
    harmonics = (1,) if geometry.source_distance is None else (1, 2)
    angles = geometry.radians[seen]
    waves = [wave(k * angles) for k in harmonics for wave in (np.cos, np.sin)]
    design = np.stack([np.ones_like(angles), *waves], axis=1)
    freedom = len(design) - design.shape[1]
    if freedom < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
        return Estimate(geometry.center, np.inf)
    centroids = masses[seen] @ np.arange(geometry.detectors) / totals[seen]
    inverse = np.linalg.pinv(design)
    fit = inverse @ centroids
    scatter = np.linalg.norm(centroids - design @ fit) / np.sqrt(freedom)
    # Errors such as beam hardening vary slowly, so that more views do not average them away.
    independent = min(len(design), 12)
    error = max(scatter, 0.02) * np.linalg.norm(inverse[0]) * np.sqrt(len(design) / independent)
    return Estimate(float(fit[0]), float(3 * error))


def _center_of_symmetry(geometry: Geometry, sinogram: Array) -> Estimate:
    """Where rays best match those from the opposite side. The object may be too wide for this."""
    factor = max(geometry.detectors // _COARSE_DETECTORS, 1)
    coarse = _Mirror(geometry.binned(factor), bin_detectors(sinogram, factor))
    last = geometry.detectors // factor - 1
    margin = _FULL_TURN_MARGIN if len(coarse.views) > 8 else _HALF_TURN_MARGIN
    centers = np.arange(round(2 * last * margin), 2 * last * (1 - margin)) / 2
    mismatches = [coarse.mismatch(center) for center in centers]
    best = int(np.argmin(mismatches))
    if mismatches[best] > 0.5:
        return Estimate(geometry.center, np.inf)
    if best in (0, len(centers) - 1):
        warn("The rotation axis was found at the edge of the search. Give it with --center.")

    fine = _Mirror(geometry, sinogram)
    centers = (centers[best] + 0.5) * factor - 0.5 + np.arange(-3 * factor, 3 * factor + 1) / 2
    mismatches = [fine.mismatch(center) for center in centers]
    best = int(np.argmin(mismatches[1:-1])) + 1
    before, at, after = mismatches[best - 1 : best + 2]
    offset = np.clip((before - after) / max(2 * (before + after - 2 * at), 1e-30), -1, 1)
    # Between the last view and the first one's opposite, the object has turned a little.
    return Estimate(float(centers[best] + offset / 2), 0.25 + fine.gap * geometry.detectors / 12)


def bin_detectors(sinogram: Array, factor: int) -> Array:
    """The mean of each run of detectors that `Geometry.binned` joins."""
    kept = sinogram.shape[1] // factor * factor
    return np.asarray(sinogram[:, :kept].reshape(len(sinogram), -1, factor).mean(axis=2))


class _Mirror:
    """Compares the rays of some views with the same lines seen from the other side."""

    def __init__(self, geometry: Geometry, sinogram: Array) -> None:
        angles, first = np.unique(np.round(geometry.angles, 4) % 360, return_index=True)
        self.geometry = replace(geometry, angles=angles)
        self.sinogram = ndimage.gaussian_filter1d(sinogram[first], 1.0)
        self.step = float(np.median(np.diff(angles, append=angles[0] + 360)))
        gaps = np.abs(self._nearest(angles + 180)[1])
        half_fan = np.degrees(np.abs(geometry.fan_angles).max())
        facing = np.flatnonzero(gaps <= gaps.min() + self.step / 2 + half_fan)
        self.views = facing[:: len(facing) // _MIRRORED_VIEWS + 1]
        #: Radians from those views to the nearest that was measured opposite them.
        self.gap = float(np.radians(gaps.min()))

    def _nearest(self, angles: Array) -> tuple[Array, Array]:
        """The measured view nearest to each angle, and the degrees from it to that angle."""
        known = self.geometry.angles
        after = np.searchsorted(known, angles % 360) % len(known)
        ahead, behind = (known[after] - angles) % 360, (angles - known[after - 1]) % 360
        return np.where(ahead < behind, after, after - 1), np.where(ahead < behind, -ahead, behind)

    def mismatch(self, center: float) -> float:
        """0 where the two sides agree, and about 1 where they are unrelated."""
        geometry = replace(self.geometry, center=center)
        mirrored = round(2 * center) - np.arange(geometry.detectors)
        shared = (mirrored >= 0) & (mirrored < geometry.detectors)
        turn = 180 - 2 * np.degrees(geometry.fan_angles[shared])
        opposite, gap = self._nearest(geometry.angles[self.views, None] + turn)
        measured = np.abs(gap) <= 1.5 * self.step
        if measured.sum() < 8:
            return 1.0
        own = self.sinogram[self.views][:, shared][measured]
        other = self.sinogram[opposite, mirrored[shared]][measured]
        floor = 1e-4 * self.sinogram[self.views].var() + 1e-30
        return float((np.mean((own - other) ** 2) + floor) / (own.var() + other.var() + floor))
