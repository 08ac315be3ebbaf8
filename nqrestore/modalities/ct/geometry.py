"""A scan's angles and distances, from its file and the settings that overrule it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from nqrestore.config.ct import RadonSettings, parse_angle_range
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.checks import look_like_radians
from nqrestore.modalities.ct.operators.geometry import Geometry
from nqrestore.modalities.ct.presets import PRESETS
from nqrestore.modalities.ct.readers.scan import Scan
from nqrestore.modalities.ct.readers.tilt_series import ANGLE_SUFFIXES, read_tilt_angles
from nqrestore.modalities.inputs import Inputs

_MOST_VIEWS = 1 << 20


def with_settings(scan: Scan, config: Config, settings: RadonSettings, inputs: Inputs) -> Scan:
    """The scan with the angles and lengths that the config states."""
    angles = _angles(scan, settings, inputs, simulated=bool(config.simulate))
    assumed = scan.angles is None and settings.angles is None
    scan = replace(
        scan, angles=-angles if settings.clockwise is True else angles, angles_assumed=assumed
    )
    if config.pixel_size is not None:
        sizes = np.ravel(config.pixel_size).tolist()
        aspect = sizes[0] / sizes[-1] if len(sizes) > 1 else scan.aspect
        scan = replace(scan, pixel_size=sizes[-1], aspect=aspect)
    if settings.source_distance is not None:
        scan = replace(scan, source_distance=settings.source_distance)
    if settings.detector_distance is not None:
        if scan.source_distance is None:
            raise InputError("A fan beam needs --source-distance as well as --detector-distance.")
        scan = replace(scan, detector_distance=settings.detector_distance)
    return scan


def pixel_at_axis(scan: Scan) -> float:
    """The image's pixel: the detector's, less the magnification. 1 where no length is known."""
    magnification = 1 + (scan.detector_distance or 0) / (scan.source_distance or math.inf)
    return 1.0 if scan.pixel_size is None else scan.pixel_size / magnification


def geometry_of(scan: Scan, settings: RadonSettings) -> Geometry:
    """Where neither the settings nor the file place the axis, it is at the detector's middle."""
    assert scan.angles is not None
    detectors = scan.projections.shape[2]
    center = scan.center if settings.center == "auto" else settings.center
    if center is None:
        center = PRESETS[settings.preset].middle(detectors)
    if not 0 <= center <= detectors - 1:
        raise InputError(
            f"The center {center:g} is off the detector. Give the rotation axis's column, "
            f"from 0 to {detectors - 1}, not its offset from the middle."
        )
    if scan.source_distance is None:
        return Geometry(scan.angles, detectors, center)
    # With no pixel size, the distances are in the detector's own pixels.
    pixel = pixel_at_axis(replace(scan, pixel_size=scan.pixel_size or 1.0))
    if scan.source_distance / pixel < detectors / 2:
        raise InputError(
            f"A source at {scan.source_distance:g} from the axis would lie within the object. "
            "Give --pixel-size in the unit of the distances."
        )
    return Geometry(scan.angles, detectors, center, scan.source_distance / pixel)


def _angles(scan: Scan, settings: RadonSettings, inputs: Inputs, *, simulated: bool) -> Array:
    given, views = settings.angles, scan.projections.shape[0]
    if given is None and scan.angles is None:
        fan = settings.source_distance or scan.source_distance
        return np.linspace(
            0, 360 if fan else 180, views, endpoint=PRESETS[settings.preset].inclusive
        )
    if isinstance(given, str) and (span := parse_angle_range(given)):
        if span.step is not None:
            views = math.ceil(min((span.stop - span.start) / span.step - 1e-9, _MOST_VIEWS))
        step = span.step or (span.stop - span.start) / views
        angles = span.start + step * np.arange(views)
    elif isinstance(given, str) and given.lower().endswith(ANGLE_SUFFIXES):
        angles = read_tilt_angles(Path(given))
    elif isinstance(given, str):
        angles = np.ravel(inputs.array(given))
    else:
        angles = np.asarray(scan.angles if given is None else given)
    # A measured scan drops the few views that have no angle; a simulation would project them.
    known = np.isfinite(angles)
    if np.iscomplexobj(angles) or known.sum() <= angles.size / 2 or (simulated and not known.all()):
        raise InputError("Some angles are missing or are not numbers. Give them with --angles.")
    return _in_degrees(angles.astype(np.float64), settings)


def _in_degrees(angles: Array, settings: RadonSettings) -> Array:
    if settings.angle_unit != "auto":
        return np.degrees(angles) if settings.angle_unit == "radians" else angles
    known = angles[np.isfinite(angles)]
    if len(known) > 1 and np.ptp(known) == 0:
        raise InputError(f"Every angle is {known[0]:g}. Give the true ones with --angles.")
    if not look_like_radians(known):
        return angles
    if PRESETS[settings.preset].radians:
        return np.degrees(angles)
    raise InputError(
        f"The angles run from {known.min():.3g} to {known.max():.3g}, which looks like radians, "
        "but degrees are expected. Add --angle-unit radians, or --angle-unit degrees if they are."
    )
