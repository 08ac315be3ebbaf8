"""Wide rings, which hide in a sinogram's own slopes but stand out in the image.

A detector's offset draws half a ring in each half turn. The median along that half ring of the
image's radial slope is the slope of the ring that leaves the least total variation. What is a step
in the resulting profile, or stands out on both sides of the axis, is taken for the object's own.
"""

import math

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.axis import bin_detectors
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.operators.backprojection import Backprojection
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.fourier import FourierRadon
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid

_DETECTORS, _FEWEST_VIEWS = 640, 90
# The running median that tells rings from steps spans this share of the radius.
_WINDOW = 0.25
_SECTORS, _SPOKES = 6, 40
_ROUNDS = 3
# Power over that expected by chance: at which a scan has rings, and at which one is subtracted.
_DETECTION_RATIO, _REMOVAL_RATIO = 2.0, 0.3


class WideRings:
    """For a parallel beam with enough views; it leaves any other scan as it is."""

    def __init__(self, geometry: Geometry) -> None:
        self._factor = math.ceil(geometry.detectors / _DETECTORS)
        self._positions = geometry.positions / self._factor
        coarse = geometry.binned(self._factor)
        self._radius = radius = int(min(coarse.center, coarse.detectors - 1 - coarse.center))
        self._coarse, self._halves = coarse, []
        if geometry.source_distance is not None or radius < 8 / _WINDOW:
            return
        first = coarse.angles.min()
        for start in (first, first + 180):
            views = np.flatnonzero((coarse.angles - start) % 360 < 180)
            if len(views) >= _FEWEST_VIEWS and not has_missing_wedge(coarse.views(views)):
                direct = Backprojection(
                    coarse.views(views), Grid((2 * radius + 1,) * 2), FourierRadon
                )
                self._halves.append((views, math.radians(start), direct))

    def offsets(self, sinogram: Array) -> Array:
        """What to subtract from each detector."""
        if not self._halves:
            return np.zeros(sinogram.shape[1], sinogram.dtype)
        coarse = bin_detectors(fill_dead(sinogram), self._factor).astype(np.float32)
        radii = np.arange(self._radius + 1)
        both = np.concatenate([-radii[:0:-1], radii])
        # The length of each ray within each ring.
        chords = np.diff(
            2 * np.sqrt(np.maximum((radii + 0.5) ** 2 - radii[:, None] ** 2, 0)), prepend=0
        )
        offsets, confidence = np.zeros(len(both)), 0.0
        for _ in range(_ROUNDS):
            left = coarse - np.interp(self._coarse.positions, both, offsets).astype(np.float32)
            slopes = [
                self._slopes(direct(left[views])[0], start) for views, start, direct in self._halves
            ]
            rings, certainty = _rings(np.concatenate(slopes, axis=1))
            if not (confidence := max(confidence, certainty)):
                break
            right, opposite = confidence * np.einsum("sr,dr->sd", rings, chords)
            offsets += np.concatenate([opposite[:0:-1], [(right[0] + opposite[0]) / 2], right[1:]])
        return np.asarray(np.interp(self._positions, both, offsets), sinogram.dtype)

    def _slopes(self, image: Array, start: float) -> Array:
        """The radial slopes as (side of the axis, sector, spoke, radius)."""
        angles = start + np.pi * (np.arange(2 * _SECTORS * _SPOKES) + 0.5) / (_SECTORS * _SPOKES)
        radii = np.arange(self._radius + 1)
        places = self._radius + np.multiply.outer([-np.sin(angles), np.cos(angles)], radii)
        polar = ndimage.map_coordinates(image, places, order=1)
        return np.asarray(np.diff(polar, prepend=polar[:, :1])).reshape(2, _SECTORS, _SPOKES, -1)


def _rings(slopes: Array) -> tuple[Array, float]:
    """The rings' profile on each side of the axis, and how sure it is that there are any."""
    window = 2 * int(_WINDOW * slopes.shape[-1] / 2) + 1
    profiles = np.cumsum(_robust_mean(slopes), axis=-1)
    bumps = profiles - ndimage.median_filter(profiles, (1, 1, window), mode="mirror")
    common = np.median(bumps, axis=1)
    error = (
        1.25 * 1.5 * np.median(np.abs(bumps - common[:, None]), axis=1) / math.sqrt(bumps.shape[1])
    )
    power, variance = (ndimage.gaussian_filter1d(each**2, window / 16) for each in (common, error))
    variance += 1e-30
    # The object's own rings are alike on both sides, so the difference shows the detector's level.
    # A ring's contrast falls as the root of its radius.
    scaled = common * np.sqrt(np.arange(common.shape[1]) + 1)
    usual = np.median(np.abs(scaled[0] - scaled[1]))
    on_both_sides = ndimage.maximum_filter1d(np.abs(scaled), 5).min(axis=0)
    free = ~ndimage.maximum_filter1d(on_both_sides > 5 * usual, 5)
    evidence = np.mean(free * (common[0] - common[1]) ** 2 / variance.sum(axis=0))
    return common * free * _gain(power / variance, _REMOVAL_RATIO), float(
        _gain(evidence, _DETECTION_RATIO)
    )


def _gain(signal_to_noise: Array, least: float) -> Array:
    """A Wiener gain that is 0 up to the least ratio."""
    return np.asarray(1 - least / np.maximum(signal_to_noise, least))


def _robust_mean(slopes: Array) -> Array:
    """Over the spokes, with the object's edges clipped."""
    middle = np.median(slopes, axis=2, keepdims=True)
    reach = 3 * np.median(np.abs(slopes - middle), axis=2, keepdims=True)
    kept = np.abs(slopes - middle) <= 1.5 * reach
    return np.asarray((slopes * kept).sum(axis=2) / kept.sum(axis=2))
