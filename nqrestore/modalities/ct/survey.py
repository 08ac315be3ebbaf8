"""What a few rows tell of a whole scan: its axis, the axis's tilt and the sense of rotation."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.errors import InputError, collected_warnings, warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.axis_search import find_center
from nqrestore.modalities.ct.calibration.axis import estimate_center
from nqrestore.modalities.ct.calibration.checks import fit_twice_the_angles
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.calibration.sense import is_rotation_reversed
from nqrestore.modalities.ct.calibration.tilt import LEAST_SHIFT, TiltedAxis, find_tilt
from nqrestore.modalities.ct.geometry import geometry_of
from nqrestore.modalities.ct.readers.scan import Scan
from nqrestore.modalities.ct.rows import Rows
from nqrestore.modalities.ct.sinograms import Sinograms, check_orientation

# Shares of the way through the chosen rows. The first settle the axis, the grid and the scale.
_SURVEYED, _FOR_TILT = np.arange(1, 10, 2) / 10, np.arange(1, 10) / 10
_VIEWS_FOR_TILT, _TILT_ROUNDS = 128, 2


class Survey:
    def __init__(
        self,
        sinograms: Sinograms,
        scan: Scan,
        settings: RadonSettings,
        rows: Array,
        views: Array,
        *,
        is_bare: bool,
    ) -> None:
        """`is_bare` says that the order of the array's axes is only assumed."""
        self._sinograms, self._scan, self._rows = sinograms, scan, rows
        self._pivot = float(rows[0] + rows[-1]) / 2
        #: Of every view, also those that --views leaves out: they all help to find the axis.
        self.geometry = geometry_of(scan, settings)
        self.tilt = 0.0
        self.remarks: list[str] = []
        self._sample_rows()
        self._count_faults(views)
        if is_bare:
            check_orientation(self.mean)
        if scan.angles_assumed and fit_twice_the_angles(self.geometry, self.mean):
            raise InputError(
                "No angles are given, and the views seem to cover a full turn rather than the "
                "usual half. Add --angles 0:360, or the true range."
            )
        self.tilt = self._find_tilt() if settings.tilt == "auto" else settings.tilt
        if self.tilt:
            self._sample_rows()
        self.clockwise = settings.clockwise is True
        if settings.clockwise == "auto" and scan.source_distance is not None:
            self._find_sense(settings)
        if settings.center == "auto" and (scan.center is None or scan.center_is_nominal):
            self.geometry = replace(self.geometry, center=self._find_center())
            if self.tilt:
                self._sample_rows()

    def rows(self, *, rings: bool) -> Rows:
        axis = TiltedAxis(self.geometry.center, self._pivot, self.tilt)
        return Rows(self._sinograms, self._scan, self.geometry, axis, rings)

    def _sample_rows(self) -> None:
        rows, indices = self.rows(rings=False), self._indices(_SURVEYED)
        sinograms = [fill_dead(rows[int(row)]) for row in self._rows[indices]]
        fullest = int(np.argmax([each.sum() for each in sinograms]))
        #: The row that holds the most, as an index among the chosen ones, and its sinogram.
        self.fullest, self.sinogram = int(indices[fullest]), sinograms[fullest]
        self.mean: Array = sum(sinograms[1:], sinograms[0]) / len(sinograms)

    def _count_faults(self, views: Array) -> None:
        by_row = self._sinograms.dead
        dead = sum(int(each[views].sum()) for each in by_row.values())
        rays = len(by_row) * len(views) * self.geometry.detectors
        if dead == rays:
            raise InputError(
                "Every ray is dead: not a number, or no brighter than the darks. "
                "Check the values, and that the flats and the darks are not swapped."
            )
        where = "" if len(by_row) >= len(self._rows) else f" in {len(by_row)} sampled rows"
        if dead:
            warn(
                f"{dead} of {rays} rays{where} are dead (not a number, or no brighter than the "
                "darks) and get no weight."
            )
        if zingers := sum(self._sinograms.zingers.values()):
            self.remarks.append(f"Dropped {zingers} zinger{'s' * (zingers > 1)}{where}.")

    def _indices(self, shares: Array) -> Array:
        return np.unique((shares * len(self._rows)).astype(int))

    def _find_tilt(self) -> float:
        """A tilt also moves mass between rows, which hides part of it from their centres.

        So what remains after a correction is measured again, and brought to 0 by the secant method.
        """
        axis = self._remaining_tilt(0.0) if len(self._rows) >= 3 else None
        least = math.degrees(LEAST_SHIFT / max(np.ptp(self._rows), 1))
        if axis is None or abs(axis.measured) < max(least, axis.error):
            return 0.0
        first = self.geometry
        self.geometry = replace(first, center=axis.column(self._pivot))
        tilt, error = axis.measured, axis.error
        for _ in range(_TILT_ROUNDS):
            if (left := self._remaining_tilt(tilt)) is None:
                break
            shown = float(np.clip((axis.measured - left.measured) / tilt, 0.2, 1.5))
            step, error = left.measured / shown, left.error / shown
            tilt = round(float(np.clip(tilt + step, -45, 45)), 3)
            if abs(step) < 0.02 * abs(tilt) or not tilt:
                break
        self.geometry = first
        if abs(tilt) < max(least, 4 * error):
            return 0.0
        self.remarks.append(f"The axis is tilted by {tilt:.3g} degrees, which is corrected.")
        return tilt

    def _remaining_tilt(self, corrected: float) -> TiltedAxis | None:
        self.tilt = corrected
        views = slice(None, None, len(self.geometry.angles) // _VIEWS_FOR_TILT or 1)
        rows, sampled = self.rows(rings=False), self._rows[self._indices(_FOR_TILT)]
        sinograms = {float(row): fill_dead(rows[int(row)][views]).copy() for row in sampled}
        return find_tilt(self.geometry.views(views), sinograms)

    def _find_sense(self, settings: RadonSettings) -> None:
        geometry = self.geometry
        if settings.center == "auto":
            with collected_warnings():  # The search for the axis gives them.
                geometry = replace(geometry, center=estimate_center(geometry, self.mean).center)
        if is_rotation_reversed(geometry, self.mean):
            self.clockwise = True
            self.geometry = replace(self.geometry, angles=-self.geometry.angles)
            self.remarks.append("Opposite views show that the stage turned clockwise.")

    def _find_center(self) -> float:
        if (stored := self._scan.center) is None:
            return find_center(self.geometry, self.mean)
        with collected_warnings() as unsure:
            center = find_center(self.geometry, self.mean)
        if not unsure and abs(center - stored) > 1:
            warn(
                f"The file puts the rotation axis at column {stored:g}, but the views show it at "
                f"{center:g}, which is used. Give --center to overrule that."
            )
        return stored if unsure else center
