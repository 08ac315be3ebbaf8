"""One pass over some of a scan's frames, for what calibration needs of it."""

import math

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.counts import fill_dead, line_integrals
from nqrestore.modalities.ct.calibration.shadow import Shadow
from nqrestore.modalities.ct.cone.frames import frame_of, mean_field, without_shift
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.operators.coverage import Arcs
from nqrestore.modalities.ct.readers.scan import Scan

_MOST_VIEWS = 120
_BANDS = 13
# A band is the mean of this share of the rows.
_BAND_SHARE = 1 / 50
_COARSE_COLUMNS = 56


def binned(values: Array, factor: int) -> Array:
    """The mean of the finite values in each square of the last two axes; NaN where none is."""
    if factor == 1:
        return values
    *others, height, width = values.shape
    whole = values[..., : height - height % factor, : width - width % factor]
    squares = whole.reshape(*others, height // factor, factor, width // factor, factor)
    alive = np.isfinite(squares)
    with np.errstate(invalid="ignore"):
        counts = alive.sum(axis=(-3, -1), dtype=values.dtype)
        return np.asarray(np.where(alive, squares, 0).sum(axis=(-3, -1)) / counts)


class Survey:
    """Line integrals at full resolution, from views that are spread over the whole scan."""

    def __init__(self, scan: Scan, geometry: ConeGeometry, counts: bool) -> None:
        views, columns, rows = geometry.shape
        #: The indices of those views.
        self.views = np.linspace(0, views, min(views, _MOST_VIEWS), endpoint=False).astype(int)
        self.coarsening = max(min(math.ceil(columns / _COARSE_COLUMNS), rows // 4), 1)
        height = max(round(rows * _BAND_SHARE), 1)
        middles = np.append((np.arange(_BANDS) + 0.5) / _BANDS * rows, geometry.center_row + 0.5)
        firsts = np.unique(np.clip(np.floor(middles - (height - 1) / 2), 0, rows - height))
        band_rows = firsts.astype(int)[:, None] + np.arange(height)

        flat, dark = mean_field(scan.flats), mean_field(scan.darks)
        widths = Arcs(geometry.angles[self.views]).widths
        #: The mean over all directions, as (column, row), and the share of its rays that are dead.
        self.mean, self.dead = np.zeros((2, columns, rows), np.float32)
        #: That mean with every second direction negated, which cancels all that the views share.
        self.alternating = np.zeros_like(self.mean)
        signs = (-1.0) ** np.argsort(np.argsort(geometry.angles[self.views] % 360))
        bands, coarse = [], []
        for view, share, sign in zip(self.views, widths / widths.sum(), signs, strict=True):
            frame = frame_of(scan.projections, view)
            frame = line_integrals(frame, flat, dark) if counts else frame
            self.dead += ~np.isfinite(frame.T) / np.float32(len(self.views))
            frame = fill_dead(frame).astype(np.float32)
            if scan.shifts is not None:
                frame = without_shift(frame, scan.shifts[view])
            self.mean += share * frame.T
            self.alternating += sign * share * frame.T
            bands.append(frame[band_rows].mean(axis=1))
            coarse.append(binned(frame.T, self.coarsening))
        #: Sinograms (view, column) by the row in the middle of their band.
        self.bands = dict(zip(band_rows.mean(axis=1).tolist(), np.stack(bands, 1), strict=True))
        #: Whether the object passes the detector's first column, and its last.
        self.truncated = np.any([Shadow(each).truncated for each in self.bands.values()], axis=0)
        #: The views (view, column, row), binned by `coarsening`.
        self.coarse = np.array(coarse)

    def informative_row(self, level: float, within: tuple[float, float] = (0, math.inf)) -> float:
        """The band that is nearest to this row, among those that show much of the object."""
        low, high = within
        rows = [row for row in self.bands if low <= row <= high]
        if not rows:
            return (low + high) / 2
        contrasts = {row: float(self.bands[row].std()) for row in rows}
        full = [
            row for row in rows if contrasts[row] >= np.quantile([*contrasts.values()], 0.8) / 2
        ]
        return float(min(full, key=lambda row: abs(row - level)))
