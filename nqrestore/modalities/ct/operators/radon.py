"""Line integrals through a slice."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.operators.fan import Crossings
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.parallel import Shear
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis, FourierBasis, fast_shape

# Directions within a fan that stand for all of its rays in the preconditioner.
_FAN_DIRECTIONS = 9


def covering_detectors(shape: Shape) -> int:
    """MATLAB's detector count, which covers the diagonal: 95 for an image of 64 by 64."""
    return 2 * math.ceil(math.hypot(*(size // 2 for size in shape))) + 3


class Radon(Operator):
    """Maps an image (1, y, x) to a sinogram (view, detector), with lengths in pixels."""

    #: Whether `normal` is a convolution, which needs no projection.
    is_convolution = False

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        self.geometry, self.grid = geometry, grid
        self.image_shape = (1, *grid.shape)
        self.data_shape = geometry.shape
        fan = geometry.source_distance is not None
        angles = geometry.rays()[0] if fan else geometry.radians
        # Which views (rays, in a fan) cross the rows; the others cross the columns.
        self._steep = np.abs(np.cos(angles)) >= np.abs(np.sin(angles))
        self._by_rows = self._projector(angles, transposed=False)
        self._by_columns = self._projector(angles, transposed=True)

    def _projector(self, angles: Array, transposed: bool) -> Shear | Crossings:
        chosen = self._steep != transposed
        cos, sin = np.cos(angles[chosen]), np.sin(angles[chosen])
        corner = self.grid.x[0] * cos + self.grid.y[0] * sin
        down, across = (cos, -sin) if transposed else (-sin, cos)
        shape = self.grid.shape[::-1] if transposed else self.grid.shape
        geometry = self.geometry
        if geometry.source_distance is None:
            return Shear(shape, geometry.detectors, corner + geometry.center, down, across)
        offsets = np.broadcast_to(geometry.rays()[1], chosen.shape)[chosen]
        return Crossings(shape, (offsets - corner) / across, -down / across)

    def _forward(self, image: Array) -> Array:
        sinogram = np.empty(self.data_shape, image.dtype)
        sinogram[self._steep] = self._by_rows.project(image[0])
        sinogram[~self._steep] = self._by_columns.project(np.ascontiguousarray(image[0].T))
        return sinogram

    def _adjoint(self, data: Array) -> Array:
        image = np.empty(self.image_shape, data.dtype)
        image[0] = self._by_columns.backproject(data[~self._steep]).T
        image[0] += self._by_rows.backproject(data[self._steep])
        return image

    def basis(self) -> Basis:
        # Without padding, rays would run on across the border, which matters with few views.
        return FourierBasis(self.grid.shape, fast_shape(tuple(n + n // 4 for n in self.grid.shape)))

    def spectrum(self, basis: Basis) -> Spectrum:
        if not isinstance(basis, FourierBasis):
            return super().spectrum(basis)
        # Lags that differ by a period fall on the same entry of the circulant.
        folded = np.zeros(basis.padded, np.float32)
        lags = [np.arange(1 - n, n) % p for n, p in zip(basis.shape, basis.padded, strict=True)]
        np.add.at(folded, np.ix_(*lags), self._mean_response)
        values = fft.rfftn(folded).real
        return Spectrum(np.maximum(values, 1e-6 * values.max()), Match.ROUGH)

    @cached_property
    def _mean_response(self) -> Array:
        """The mean of K'K along each of its diagonals: T. Chan's optimal circulant, unfolded.

        K'K spreads a point along every ray through it, so its spectrum is 1/|frequency| where
        views are dense, a spoke for each view where they are sparse, and empty in a missing wedge.
        """
        geometry, (height, width) = self.geometry, self.grid.shape
        angles = geometry.angles
        if geometry.source_distance is not None:
            half_fan = math.degrees(math.atan(min(height, width) / 2 / geometry.source_distance))
            angles = (angles[:, None] + np.linspace(-half_fan, half_fan, _FAN_DIRECTIONS)).ravel()
        rays = type(self)(Geometry(angles, 5, 2.0), Grid((2 * height - 1, 2 * width - 1)))
        line = np.array([0, 1 / 12, 5 / 6, 1 / 12, 0], np.float32)
        star = rays.adjoint(np.tile(line, (len(angles), 1)))[0]
        star *= np.float32(len(geometry.angles) / len(angles))
        star *= np.outer(np.bartlett(2 * height + 1)[1:-1], np.bartlett(2 * width + 1)[1:-1])
        return np.asarray(star)
