"""From a list of readouts and a header to a scan."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.readers.header import Header
from nqrestore.modalities.mri.readers.lines import fitted_header, on_grid, reference_on_grid
from nqrestore.modalities.mri.readers.readouts import Readouts, Series
from nqrestore.modalities.mri.readers.slices import stack_slices
from nqrestore.modalities.mri.readers.spokes import along_trajectory
from nqrestore.modalities.mri.scan import Noise, Scan

_ON_GRID = ("cartesian", "epi")


class MissingTrajectoryError(InputError):
    """The file is sound, but does not say where its samples lie."""


def assemble(title: str, readouts: Readouts, headers: list[Header], has_trajectory: bool) -> Scan:
    """Averages are merged, and the other counters give separate images."""
    path, header = readouts.path, headers[0]
    first = readouts["encoding"] == 0
    reference = readouts["reference"] & ~readouts["navigator"]
    if (readouts["imaging"] & ~first).any():
        warn(f"{path} has several encodings. Only the first is reconstructed.")
    stored = header.trajectory != "cartesian" and readouts["components"][first].any()
    off_grid = stored or has_trajectory
    shared = header.calibration_is_data or off_grid
    is_image = first & (readouts["imaging"] | (reference & shared))
    imaging = readouts.where(is_image)
    if not len(imaging):
        raise InputError(f"{path} holds no imaging readouts. Give the file of the scan itself.")
    if len(counts := np.unique(imaging["coils"]).tolist()) > 1:
        raise InputError(f"{path} mixes readouts of {counts} coils. Convert it again.")
    alike = readouts["coils"] == counts[0]

    stack = stack_slices(imaging)
    series = Series(imaging, stack.counters)
    if off_grid:
        scan, header = along_trajectory(title, imaging, series, header, stored=not has_trajectory)
    else:
        _check_cartesian(imaging, header)
        navigators = readouts.where(readouts["navigator"] & alike)
        header = fitted_header(imaging, header)
        scan = Scan(title, on_grid(imaging, navigators, series, header), series.letters)
        if (reference & alike & ~is_image).any():
            lines, headers = readouts.where(reference & alike), [header, *headers[1:]]
            scan = replace(scan, calibration=reference_on_grid(lines, navigators, series, headers))

    noise = _noise(readouts.where(readouts["noise"]), imaging, header, merged=not off_grid)
    scan = _with_recon_space(replace(scan, noise=noise, centre=stack.centre), header)
    if len(scan.grid) == 3 and "s" in scan.series:
        return replace(scan, centre=None)  # Several slabs have no one place.
    if scan.spacing and len(scan.grid) == 2 and (stack.step or stack.centre):
        depth = stack.step or header.recon.pixel(0)
        scan = replace(scan, spacing={"z": depth, **scan.spacing} if depth else scan.spacing)
    return scan


def _check_cartesian(imaging: Readouts, header: Header) -> None:
    path = imaging.path
    if header.trajectory == "other":
        warn(f"{path} is not Cartesian, but stores no trajectory. It is read as Cartesian.")
    elif header.trajectory not in _ON_GRID:
        raise MissingTrajectoryError(
            f"{path} is a {header.trajectory} scan that stores no trajectory. Give --trajectory."
        )
    if header.encoded.matrix[1] > 1 < len(imaging) and not np.ptp(imaging["line"]):
        raise MissingTrajectoryError(
            f"All the readouts of {path} have one line number, so nothing says where they belong. "
            "Give --trajectory, or label the lines in the sequence."
        )


def _noise(scans: Readouts, imaging: Readouts, header: Header, merged: bool) -> Noise | None:
    """The noise scans, scaled to the noise of the imaging data once its averages are `merged`."""
    matching = scans.where(scans["coils"] == imaging["coils"][0])
    if not len(matching):
        if len(scans):
            warn(f"The noise scans in {scans.path} have other coils than the data, and are unused.")
        return None
    dwell = float(imaging["dwell"][0])
    averages = len(np.unique(imaging["average"])) if merged else 1

    def scaled(samples: Array, own: float) -> Array:
        ratio = own / dwell if own > 0 and dwell > 0 else 1
        return samples * math.sqrt(ratio / (header.noise_bandwidth or 1) / averages)

    samples = np.concatenate([*map(scaled, matching.samples(), matching["dwell"])], axis=1)
    return Noise(samples, has_level=header.noise_bandwidth is not None)


def _with_recon_space(scan: Scan, header: Header) -> Scan:
    encoded, recon = header.encoded, header.recon
    axes = range(3 - len(scan.grid), 3)
    zoomed = []
    for axis in axes:
        size, extent, pixel = encoded.matrix[axis], encoded.field_of_view[axis], recon.pixel(axis)
        wanted = round(extent / pixel) if extent and pixel else max(size, recon.matrix[axis])
        # Fields of view are rounded, so a difference of one pixel means nothing.
        zoomed.append(size if abs(wanted - size) <= 1 and size >= recon.matrix[axis] else wanted)
    spacing = {"zyx"[axis]: recon.pixel(axis) for axis in axes if recon.pixel(axis)}
    return replace(scan, zoomed=tuple(zoomed), cropped=recon.matrix[axes[0] :], spacing=spacing)
