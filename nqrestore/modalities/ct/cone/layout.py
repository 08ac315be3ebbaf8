"""A cone's geometry from a scan's description, and whether a stack of fans would do."""

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.geometry import geometry_of
from nqrestore.modalities.ct.readers.scan import Scan

# A stack of fans smears a point over this many rows before the cone is worth a warning.
_HARMLESS_SMEAR = 1.0
_FEWEST_COLUMNS = 4


def cone_of(scan: Scan, settings: RadonSettings) -> ConeGeometry:
    """Before binning. What is still to be found is at the detector's middle, and upright."""
    _, rows, columns = scan.projections.shape
    fan = geometry_of(scan, settings)
    if fan.source_distance is None:
        raise InputError(
            "A cone beam needs the distance from the source to the axis, and the scan does not "
            "store it. Give --source-distance, with --detector-distance and --pixel-size."
        )
    if abs(scan.aspect - 1) > 0.5 / rows:
        raise InputError(
            f"The detector's pixels are {scan.aspect:.4g} times as high as wide, but a cone beam "
            "needs square ones. Resample the projections, or give one --pixel-size."
        )
    if columns // settings.bin < _FEWEST_COLUMNS or rows < settings.bin:
        raise InputError(
            f"--bin {settings.bin} leaves too little of a detector of {rows} x {columns}. Lower it."
        )
    tilt = 0.0 if settings.tilt == "auto" else settings.tilt
    level = _center_row(scan, settings)
    geometry = ConeGeometry(fan.angles, columns, rows, fan.source_distance, fan.center, level, tilt)
    if geometry.slope > 1:
        raise InputError(
            f"With the source level with row {level:g}, rays would rise by more than 45 degrees. "
            "Check --center-row, and that --pixel-size is in the unit of the distances."
        )
    return geometry


def warn_of_cone(scan: Scan, settings: RadonSettings, rows: Array) -> None:
    """For these rows of a scan that is about to be taken as a stack of fans."""
    fan = geometry_of(scan, settings)
    if fan.source_distance is None or scan.projections.shape[1] < 2:
        return
    height = np.abs(rows - _center_row(scan, settings)).max()
    smear = height * fan.detectors / fan.source_distance
    if smear > _HARMLESS_SMEAR:
        warn(
            "With a source distance and several rows this is a cone beam, but each row is taken as "
            f"a fan, which smears the outer slices over up to {smear:.0f} rows. Add --cone."
        )


def _center_row(scan: Scan, settings: RadonSettings) -> float:
    stated = scan.center_row if settings.center_row == "auto" else settings.center_row
    return (scan.projections.shape[1] - 1) / 2 if stated is None else stated
