"""A scan's frames as line integrals (view, column, row), binned and read band by band."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.checks import look_like_counts
from nqrestore.modalities.ct.calibration.stripes import without_stripes
from nqrestore.modalities.ct.cone.frames import Frames, mean_field, without_shift
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.survey import binned
from nqrestore.modalities.ct.readers.scan import Scan, in_memory
from nqrestore.modalities.ct.sinograms import Sinograms, open_scan
from nqrestore.modalities.inputs import Inputs


def open_upright(config: Config, settings: RadonSettings, inputs: Inputs) -> tuple[Scan, Config]:
    """The scan with its axis along the columns, and a config that says how it was stored."""
    scan = open_scan(config, settings, inputs)
    if scan.projections.shape[1] < 2:
        raise InputError(
            "A cone beam needs projections with several rows, and this scan has one. "
            "Leave out --cone to reconstruct it as a fan."
        )
    is_stated = config.axes or settings.preset or scan.counts is not None
    if is_stated or not Frames(scan).axis_is_horizontal():
        return scan, config
    config = config.but(axes="axy")
    return open_scan(config, settings, inputs), config


def with_open_beam(scan: Scan, settings: RadonSettings) -> Scan:
    """Counts that came without flats get one, from the air around the object."""
    if settings.values == "line-integrals" or np.any(mean_field(scan.flats)):
        return scan
    frames = Frames(scan)
    if settings.values == "auto":
        lines = frames.blocks.reshape(-1, frames.blocks.shape[-1])
        # An offset detector has air at one end only.
        brighter = lines[:, :: 1 if lines[:, 0].mean() > lines[:, -1].mean() else -1]
        if scan.counts is False or not look_like_counts(np.hstack([brighter, brighter[:, ::-1]])):
            return scan
    warn("The scan has no flats, so the open beam is taken from the air around the object.")
    return replace(scan, flats=in_memory(frames.open_beam()))


class Views:
    """The chosen views, with dead rays, zingers, drift and stripes dealt with as a fan's are."""

    def __init__(
        self,
        sinograms: Sinograms,
        scan: Scan,
        geometry: ConeGeometry,
        chosen: Array,
        pattern: Array | None = None,
    ) -> None:
        """`geometry` is that of all views, before binning, and so is the fixed `pattern`."""
        self._pattern = pattern
        self._sinograms, self._geometry, self._chosen = sinograms, geometry, chosen
        self._bin, self._rings = (
            sinograms.settings.bin,
            sinograms.settings.remove_rings is not False,
        )
        self._shifts = None if scan.shifts is None else scan.shifts[chosen] / self._bin
        views, columns, rows = geometry.shape
        #: About the most that reading takes: rows in double precision, and whole frames.
        self.held_bytes = sinograms.held_bytes + columns * (
            views * (64 + 24 * self._bin) + 24 * rows
        )

    def __getitem__(self, rows: range) -> Array:
        """These binned rows, with NaN for a dead ray."""
        if self._shifts is None:
            return self._read(rows)
        reach = math.ceil(np.abs(self._shifts[:, 0]).max())
        first = max(rows.start - reach, 0)
        views = self._read(range(first, min(rows.stop + reach, self._geometry.rows // self._bin)))
        for view, shift in zip(views, self._shifts, strict=True):
            view[:] = without_shift(view.T, shift).T
        return np.ascontiguousarray(views[..., rows.start - first : rows.stop - first])

    def _read(self, rows: range) -> Array:
        columns = self._geometry.columns // self._bin
        views = np.empty((len(self._chosen), columns, len(rows)), np.float32)
        for place, row in enumerate(rows):
            stored = map(self._sinogram, range(row * self._bin, (row + 1) * self._bin))
            views[..., place] = binned(np.stack([*stored], axis=-1), self._bin)[..., 0]
        return views

    def _sinogram(self, row: int) -> Array:
        sinogram = self._sinograms[row]
        if self._pattern is not None:
            sinogram = sinogram - self._pattern[:, row]
        if self._rings:
            sinogram = without_stripes(self._geometry.fan_at(row), sinogram)
        return np.asarray(sinogram[self._chosen])
