"""The tilt of the rotation axis within the detector's plane."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nqrestore.errors import collected_warnings
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.axis import estimate_center
from nqrestore.modalities.ct.operators.geometry import Geometry

# In detectors: a row whose axis is more uncertain than this is left out.
_MOST_UNCERTAINTY = 4.0
#: A tilt that moves the axis by fewer detectors over all rows is not worth the blur of resampling.
LEAST_SHIFT = 0.4


class TiltedAxis(NamedTuple):
    """The axis crosses row r at column center + (r - row) * tan(tilt)."""

    center: float
    row: float
    #: Degrees, for square detector pixels. 0 unless it is significant.
    tilt: float
    #: The same, significant or not, and its standard error.
    measured: float = 0.0
    error: float = 0.0

    def column(self, row: float) -> float:
        return self.center + (row - self.row) * math.tan(math.radians(self.tilt))


def find_tilt(geometry: Geometry, sinograms: Mapping[float, Array]) -> TiltedAxis | None:
    """The line through the axes of some rows, given as {row: line integrals (view, detector)}.

    None if fewer than three rows show their axis. It also holds for a cone beam over a full turn,
    in which every row is symmetric about the axis on average.
    """
    with collected_warnings():  # A row of air must not raise a warning.
        estimates = {
            row: estimate_center(geometry, sinogram)
            for row, sinogram in sinograms.items()
            if np.ptp(sinogram) > 0
        }
    sure = [(row, *each) for row, each in estimates.items() if each.uncertainty < _MOST_UNCERTAINTY]
    if len(sure) < 3:
        return None
    rows, centers, uncertainties = np.array(sure).T
    middle = float(rows.mean())
    rows -= middle
    # Theil and Sen's line, which a few misled rows do not move.
    first, second = np.triu_indices(len(rows), 1)
    slope = float(np.median((centers[second] - centers[first]) / (rows[second] - rows[first])))
    center = float(np.median(centers - slope * rows))
    misses = np.sort(np.abs(centers - center - slope * rows))
    # The line all but passes through two of the rows, whatever they hold.
    scatter = max(1.5 * np.median(misses[2:]), np.median(uncertainties) / 6)
    error = float(scatter / np.linalg.norm(rows))
    evident = abs(slope) > max(4 * error, LEAST_SHIFT / np.ptp(rows))
    tilt = round(math.degrees(math.atan(slope)), 3)
    return TiltedAxis(center, middle, tilt if evident else 0.0, tilt, math.degrees(error))
