"""The image that a trajectory encodes: its unit and size, as stated or as the data shows them."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nqrestore.config.mri import FourierSettings
from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration import trajectory as units
from nqrestore.modalities.mri.calibration.extent import object_width
from nqrestore.modalities.mri.scan import Scan

# The field of view over the object's width as it is found, which misses faint outer parts.
_MARGIN = 1.25
# A readout in cycles per image steps by a cell of k-space or less, and the object fills much of
# the image. A trajectory that fails both of these limits is in 1/m.
_LONGEST_STEP, _LEAST_FILL = 1.5, 0.5
_SMALLEST_SIZE, _LARGEST_SIZE = 16, 1024


def with_matrix(
    scan: Scan, settings: FourierSettings, maps_shape: Shape | None, automatic: bool
) -> tuple[Scan, FourierSettings]:
    """The scan with its trajectory in radians per pixel, and the settings with what was found."""
    assert scan.trajectory is not None
    rank = scan.trajectory.shape[-1] + scan.stacked
    if settings.size != "auto":
        sizes = np.atleast_1d(settings.size).tolist()
        if len(sizes) not in (1, rank):
            raise InputError(f"The trajectory has {rank} axes. Give --size 1 or {rank} lengths.")
        depth = scan.points[:1] if scan.stacked else ()
        matrix = (*depth, *np.resize(sizes, rank).tolist()[len(depth) :])
        scan = replace(scan, matrix=matrix, zoomed=None, cropped=None, spacing={})
    if scan.matrix and len(scan.matrix) != rank:
        raise InputError(
            f"The trajectory has {rank} axes, but the scan encodes {describe_shape(scan.grid)}."
        )
    unit = _unit(scan, settings, automatic)
    if unit == "per-metre":
        scan, settings = _in_pixels(scan), settings.but(trajectory_unit=unit)
        unit = "cycles-per-pixel"
    if scan.matrix is None:
        if not (found := _given_matrix(scan, unit, maps_shape)):
            found = _found_matrix(scan, unit)
            settings = settings.but(size=found)
        scan = replace(scan, matrix=found)
    radians = units.to_radians(np.asarray(scan.trajectory), unit, scan.grid[scan.stacked :])
    if scan.stacked:
        levels = 2 * np.pi * fft.fftshift(fft.fftfreq(scan.points[0]))
        along_z = np.broadcast_to(levels[:, None, None, None], (*radians.shape[:-1], 1))
        radians = np.concatenate([along_z, radians], axis=-1)
    return replace(scan, trajectory=radians), settings


def _unit(scan: Scan, settings: FourierSettings, automatic: bool) -> str:
    assert scan.trajectory is not None
    if settings.trajectory_unit != "auto":
        return settings.trajectory_unit
    unit = units.detect_unit(scan.trajectory)
    if unit != "cycles-per-image":
        return unit
    span, pixel = 2 * np.abs(scan.trajectory).max(), scan.spacing.get("x")
    overshoots = scan.matrix is not None and span > 1.1 * max(scan.matrix)
    if overshoots and pixel:
        return "per-metre" if 0.8 < span * pixel / 1000 < 1.04 else unit
    step, _ = units.readout_step(scan.trajectory_of(scan.brightest))
    if step <= _LONGEST_STEP:
        return unit
    if not overshoots:
        width = _width(scan, 1 / step) if automatic and scan.matrix is None else None
        if width is None or width > _LEAST_FILL:
            return unit
    warn(
        f"The trajectory is taken to be in 1/m, which makes pixels of {1000 / span:.3g} mm. "
        "State its unit with --trajectory-unit."
    )
    return "per-metre"


def _in_pixels(scan: Scan) -> Scan:
    """From 1/m to cycles per pixel. Without a header, the pixel is the finest that is resolved."""
    assert scan.trajectory is not None
    rank = scan.trajectory.shape[-1]
    letters = "zyx"[-rank:]
    if set(letters) <= set(scan.spacing):
        extents = np.multiply(
            [scan.spacing[each] for each in letters], (scan.zoomed or scan.grid)[-rank:]
        )
        return replace(scan, trajectory=scan.trajectory * extents / scan.grid[-rank:] / 1000)
    pixels = 500 / units.reaches(scan.trajectory)
    spacing = dict(zip(letters, pixels.tolist(), strict=True))
    return replace(scan, trajectory=scan.trajectory * pixels / 1000, spacing=spacing)


def _given_matrix(scan: Scan, unit: str, maps_shape: Shape | None) -> Shape | None:
    """Given maps settle the size that a trajectory leaves open, or shows only to a pixel or two."""
    assert scan.trajectory is not None
    rank, given = scan.trajectory.shape[-1], None
    if maps_shape:
        coils_first = len(maps_shape) > rank and maps_shape[-rank - 1] == scan.coils
        given = maps_shape[-rank:] if coils_first else maps_shape[:rank]
    if unit != "cycles-per-image":
        return given
    spanned = units.spanned_shape(scan.trajectory)
    if given and len(given) == rank and np.abs(np.subtract(given, spanned)).max() <= 2:
        return given
    return spanned


def _found_matrix(scan: Scan, unit: str) -> Shape:
    """The size that the step between samples suggests, unless the object is wider than that."""
    trajectory, period = scan.trajectory_of(scan.brightest), 2 * (units.EDGES[unit] or 0)
    size = units.resolved_size(trajectory, unit, scan.kspace.read(scan.brightest, slice(8)))
    width = _width(scan, size / period) if size else None
    source = "the spacing of its samples"
    if width and width * period > 1.05 * size:
        size = 2 * fft.next_fast_len(round(_MARGIN * width * period / 2), real=True)
        source = "the width of the object"
    elif not (width or units.has_straight_readouts(trajectory)):
        size = 0
    if not _SMALLEST_SIZE <= size <= _LARGEST_SIZE:
        raise InputError(
            "Neither the trajectory nor the samples show the image's size. Give --size."
        )
    shape = (size,) * int(trajectory.shape[-1])
    warn(
        f"The trajectory does not give the image's size, so {describe_shape(shape)} is taken from "
        f"{source}. State it with --size."
    )
    return shape


def _width(scan: Scan, guess: float) -> float | None:
    """The object's, in the inverse of the trajectory's unit."""
    kspace: Array = scan.kspace[scan.brightest]
    measured = kspace.any(axis=0)
    return object_width(scan.trajectory_of(scan.brightest)[measured], kspace[:, measured], guess)
