"""Line integrals through a volume."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.cone.rotation import Tilt
from nqrestore.modalities.ct.cone.sheets import Sheets
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis, fft_workers
from nqrestore.solvers.filtered_primal_dual import DataFilter, largest_eigenvalue

# The planes about the orbit's that stand for the volume when its largest gain is measured.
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
        across = self._gain(np.hypot(x, y))
        return Spectrum(across * _blur(x) * _blur(y) * _blur(z), Match.ROUGH)

    def data_filter(self) -> DataFilter:
        """The ramp, which levels off at the frequency where neighbouring views part."""
        return DataFilter(self._ramp, _filter_rows)

    @property
    def _width(self) -> float:
        return min(2 * self.voxels.radius, self.voxels.side)

    def _gain(self, frequency: Array) -> Array:
        # The lowest wave gives what a uniform cylinder does: its mean chord, in every view.
        return np.asarray(2 * len(self.geometry.angles) / np.hypot(frequency, 2.4 / self._width))

    @cached_property
    def _ramp(self) -> Array:
        length = fft.next_fast_len(self.geometry.columns, real=True)
        ramp = 1 / (self._gain(np.pi * np.arange(length) / length) + self._width)[:, None]
        rows = 2 * _PROBED_PLANES
        thin = ConeBeam(
            replace(self.geometry, rows=rows, center_row=(rows - 1) / 2, tilt=0.0),
            replace(self.voxels, planes=_PROBED_PLANES, first=(1 - _PROBED_PLANES) / 2),
        )
        gain = largest_eigenvalue(
            lambda image: thin.adjoint(_filter_rows(thin.forward(image), ramp)), thin.image_shape
        )
        return np.asarray(ramp / (gain * (1 + self._slope**2)))


def _filter_rows(views: Array, response: Array) -> Array:
    """In cosines, so that a view that the detector cuts off has no step at its ends."""
    workers = fft_workers(views)
    waves = fft.dct(views, n=len(response), axis=1, workers=workers)
    waves *= response
    return np.asarray(
        fft.idct(waves, axis=1, overwrite_x=True, workers=workers)[:, : views.shape[1]]
    )


def _blur(frequency: Array) -> Array:
    """The power that linear interpolation passes, on average over its phases."""
    return np.asarray((2 + np.cos(frequency)) / 3)
