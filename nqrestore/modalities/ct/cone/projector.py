"""Line integrals through a volume."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.cone.rotation import Tilt
from nqrestore.modalities.ct.cone.sheets import Sheets
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis
from nqrestore.solvers.ramp import Ramp, backprojection_gain

_PROBED_PLANES = 6


class ConeBeam(Operator):
    """Maps a volume (1, y, x, z) to views (view, column, row), with lengths in voxels."""

    def __init__(self, geometry: ConeGeometry, voxels: Voxels, slope: float | None = None) -> None:
        """The slabs of a scan pass the whole's steepest `slope`, and so share its weights."""
        self.geometry, self.voxels, self._slope = geometry, voxels, slope or geometry.slope
        self.image_shape, self.data_shape = (1, *voxels.shape), geometry.shape
        self._tilt = Tilt(geometry) if geometry.tilt else None
        upright = self._tilt.upright if self._tilt else geometry
        self._sheets = Sheets(upright, voxels, self._slope)
        s, h = geometry.pixel_places()
        self._secants = np.hypot(1, h / np.hypot(geometry.source_distance, s))

    def views(self, chosen: Array) -> "ConeBeam":
        return ConeBeam(self.geometry.views(chosen), self.voxels, self._slope)

    def _forward(self, image: Array) -> Array:
        views = self._sheets.project(image[0])
        views = self._tilt.forward(views) if self._tilt else views
        views *= self._secants.astype(views.dtype)
        return views

    def _adjoint(self, data: Array) -> Array:
        data = data * self._secants.astype(data.dtype)
        data = self._tilt.adjoint(data) if self._tilt else data
        return self._sheets.backproject(data)[None]

    def spectrum(self, basis: Basis) -> Spectrum:
        """That of a parallel beam: 1/|frequency| in each plane, times the interpolation's blur."""
        y, x, z = (each.astype(np.float32) for each in basis.frequencies())
        across = backprojection_gain(np.hypot(x, y), len(self.geometry.angles), self.voxels.width)
        return Spectrum(across * _blur(x) * _blur(y) * _blur(z), Match.ROUGH)

    def ramp(self) -> Ramp:
        return self._ramp

    @cached_property
    def _ramp(self) -> Ramp:
        """Scaled on a few planes about the orbit's, which is quick and the same for every slab."""
        rows = 2 * _PROBED_PLANES
        thin = ConeBeam(
            replace(self.geometry, rows=rows, center_row=(rows - 1) / 2, tilt=0.0),
            replace(self.voxels, planes=_PROBED_PLANES, first=(1 - _PROBED_PLANES) / 2),
        )
        ramp = Ramp.of(thin, -2, len(self.geometry.angles), self.voxels.width)
        return ramp.times(1 / (1 + self._slope**2))


def _blur(frequency: Array) -> Array:
    """The power that linear interpolation passes, on average over its phases."""
    return np.asarray((2 + np.cos(frequency)) / 3)
