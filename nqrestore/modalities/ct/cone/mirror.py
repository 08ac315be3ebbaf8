"""The axis and its tilt from a full turn, whose mean view is symmetric about the axis's shadow.

That holds in a cone too, for an object that is too wide, and for an offset detector.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.survey import Survey

# Rays that are compared on each side and along the axis, at most.
_SAMPLES = 256
# From coarse to fine, in units of the samples' spacing.
_BLURS = (4.0, 1.5)
_FEWEST_PAIRS = 100
# In pixels: the step of the numerical derivative.
_DIFFERENCE_STEP = 0.05
# A tilt within this many standard errors of 0 is taken for chance.
_SIGNIFICANT = 3.0


def mirrored(geometry: ConeGeometry, survey: Survey, *, center: bool, tilt: bool) -> ConeGeometry:
    """The geometry with the axis's column, its tilt or both moved to the line of symmetry."""
    if not (center or tilt):
        return geometry
    spacing, error = max(geometry.columns / 2 / _SAMPLES, 1), 0.0
    for blur in _BLURS:
        mirror = _Mirror(geometry, survey, np.array([center, tilt]), spacing, blur)
        if mirror.is_informative:
            geometry, error = mirror.fit()
    if tilt and 0 < abs(geometry.tilt) < _SIGNIFICANT * error:
        return mirrored(replace(geometry, tilt=0.0), survey, center=center, tilt=False)
    return geometry


class _Mirror:
    """Its unknowns move the axis by so many pixels: in the central row, and in the outermost."""

    def __init__(
        self, geometry: ConeGeometry, survey: Survey, free: Array, spacing: float, blur: float
    ) -> None:
        self._geometry, self._free, self._blur = geometry, free, blur
        offsets = np.arange(0, geometry.columns / 2, spacing)[:, None]
        heights = np.arange(0, geometry.rows, max(geometry.rows / _SAMPLES, spacing))
        self._places = np.stack([offsets, -offsets]), heights - geometry.center_row
        self._image = ndimage.gaussian_filter(survey.mean, blur * spacing, output=np.float64)
        # Single dead pixels were filled in well enough.
        alive = 1.0 * (ndimage.uniform_filter(survey.dead, 5) < 0.5)
        alive = ndimage.minimum_filter(alive, 2 * round(1.5 * blur * spacing) + 3, mode="constant")
        self._start = np.zeros(free.sum())
        shared = self._sampled(alive, self._start).min(axis=0) > 0.99
        self._counted = shared[1:] & shared[:-1]
        is_wide = self._counted.sum() >= _FEWEST_PAIRS
        self.is_informative = is_wide and self._mismatch(self._start).any()

    def _moved(self, by: Array) -> ConeGeometry:
        geometry, shifts = self._geometry, np.zeros(2)
        shifts[self._free] = by
        tilt = geometry.tilt + math.degrees(2 * shifts[1] / geometry.rows)
        return replace(geometry, center=geometry.center + shifts[0], tilt=tilt)

    def _sampled(self, image: Array, by: Array) -> Array:
        indices = self._moved(by).indices(*self._places)
        return np.asarray(ndimage.map_coordinates(image, indices, order=1))

    def _mismatch(self, by: Array) -> Array:
        """Of the slopes along the rows, which an uneven beam and a row's own gain hardly touch."""
        right, left = self._sampled(self._image, by)
        return np.asarray(np.diff(right - left, axis=0)[self._counted])

    def _jacobian(self, by: Array) -> Array:
        offsets = _DIFFERENCE_STEP * np.eye(len(by))
        changes = [self._mismatch(by + each) - self._mismatch(by - each) for each in offsets]
        return np.asarray(np.stack(changes, axis=1) / (2 * _DIFFERENCE_STEP))

    def fit(self) -> tuple[ConeGeometry, float]:
        """The most symmetric geometry, and the standard error of its tilt in degrees."""
        size = float(np.sqrt(np.mean(self._mismatch(self._start) ** 2)))
        by = optimize.least_squares(
            self._mismatch,
            self._start,
            self._jacobian,
            loss="soft_l1",
            f_scale=size,
            gtol=None,
            ftol=1e-4,
            max_nfev=12,
        ).x
        jacobian = self._jacobian(by)
        # The blur leaves one independent sample in every 4 pi blur^2.
        variance = np.mean(self._mismatch(by) ** 2) * 4 * math.pi * self._blur**2
        error = math.sqrt(variance * np.linalg.pinv(jacobian.T @ jacobian)[-1, -1])
        return self._moved(by), math.degrees(2 * error / self._geometry.rows)
