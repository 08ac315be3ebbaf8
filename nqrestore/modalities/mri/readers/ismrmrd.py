"""ISMRMRD files: a list of readouts, each with the counters that say where it belongs."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers.header import Header, parse_header
from nqrestore.modalities.mri.readers.scan import Scan


def _flags(*numbers: int) -> int:
    return sum(1 << (number - 1) for number in numbers)


_NOISE = _flags(19)
_CALIBRATION_ONLY = _flags(20)
_CALIBRATION_AND_IMAGING = _flags(21)
_REVERSED = _flags(22)
# Navigators, phase correction, feedback, dummy scans and the like.
_NOT_IMAGING = _flags(23, 24, *range(26, 32))

_SERIES = {"repetition": "t", "phase": "p", "set": "n", "contrast": "e", "slice": "s"}


@dataclass(frozen=True)
class _Readout:
    #: The acquisition header's record.
    head: Any
    #: (coil, sample), without the samples to discard.
    samples: Array
    #: (sample, component)
    positions: Array
    #: The index of the sample at the centre of k-space.
    center: int

    def has(self, flags: int) -> bool:
        return bool(int(self.head["flags"]) & flags)

    def counter(self, name: str) -> int:
        return int(self.head["idx"][name])


def find_ismrmrd(file: Any) -> list[str]:
    """The groups of an open HDF5 file that hold a header and readouts."""
    groups = {name: file.get(name) for name in file}
    return [
        name
        for name, group in groups.items()
        if hasattr(group, "keys")
        and {"xml", "data"} <= set(group)
        and "head" in (group["data"].dtype.names or ())
    ]


def read_ismrmrd(group: Any) -> Scan:
    """The scan in a group; averages are merged, and other counters give separate images."""
    path = Path(group.file.filename)
    header = parse_header(group["xml"])
    readouts = [_readout(record) for record in group["data"][()]]
    noise = [each for each in readouts if each.has(_NOISE)]
    readouts = [each for each in readouts if not each.has(_NOISE | _NOT_IMAGING)]
    lines = [each for each in readouts if each.head["encoding_space_ref"] == 0]
    if len(lines) < len(readouts):
        warn(f"{path} has several encodings. Only the first is reconstructed.")
    apart = header.cartesian and not header.calibration_is_data
    imaging = [
        each
        for each in lines
        if each.has(_CALIBRATION_AND_IMAGING) or not (apart and each.has(_CALIBRATION_ONLY))
    ]
    if not imaging:
        raise InputError(f"{path} holds no imaging readouts. Give the file of the scan itself.")
    if len(counts := {len(each.samples) for each in lines}) > 1:
        raise InputError(f"{path} mixes readouts of {sorted(counts)} coils. Convert it again.")

    frames = _Frames(imaging)
    if header.cartesian or not imaging[0].positions.size:
        if not header.cartesian:
            warn(f"{path} is not Cartesian, but stores no trajectory. It is read as Cartesian.")
        scan = Scan("ISMRMRD", _on_grid(path, imaging, frames, header), frames.letters)
        if len(imaging) < len(lines):
            marked = [x for x in lines if x.has(_CALIBRATION_ONLY | _CALIBRATION_AND_IMAGING)]
            scan = replace(scan, calibration=_on_grid(path, marked, frames, header))
    else:
        scan = _along_trajectory(path, imaging, frames, header)
    scan = replace(scan, noise=_noise(path, noise, imaging, header))
    return _with_recon_space(scan, header)


def _readout(record: Any) -> _Readout:
    head = record["head"]
    count, first = int(head["number_of_samples"]), int(head["discard_pre"])
    kept = slice(first, count - int(head["discard_post"]))
    values = np.asarray(record["data"], np.float32).view(np.complex64)
    samples = values.reshape(int(head["active_channels"]), count)
    positions = record["traj"].reshape(count, int(head["trajectory_dimensions"]))
    return _Readout(head, samples[:, kept], positions[kept], int(head["center_sample"]) - first)


class _Frames:
    """The separate images of a scan: an axis for each counter that varies."""

    def __init__(self, readouts: list[_Readout]) -> None:
        values = {name: sorted({each.counter(name) for each in readouts}) for name in _SERIES}
        self._values = {name: found for name, found in values.items() if len(found) > 1}
        self.letters = "".join(_SERIES[name] for name in self._values)
        self.shape = tuple(map(len, self._values.values()))

    def index(self, readout: _Readout) -> Shape:
        """A calibration line with a counter that no image has goes to the nearest image."""
        return tuple(
            int(np.abs(np.array(values) - readout.counter(name)).argmin())
            for name, values in self._values.items()
        )


def _encoded_shape(header: Header) -> Shape:
    matrix = header.encoded.matrix
    return matrix if matrix[0] > 1 else matrix[1:]


def _on_grid(path: Path, readouts: list[_Readout], frames: _Frames, header: Header) -> Array:
    grid, coils = header.encoded.matrix, len(readouts[0].samples)
    check_size(path, (*frames.shape, coils, *grid))
    kspace = np.zeros((*frames.shape, coils, *grid), np.complex64)
    counts = np.zeros((*frames.shape, 1, *grid), np.float32)
    shifts = [
        size // 2 - limits.center if limits else 0
        for size, limits in zip(grid, header.limits, strict=False)
    ]
    for readout in readouts:
        samples, length = readout.samples, readout.samples.shape[1]
        whole = int(readout.head["number_of_samples"]) == grid[2]
        # A whole readout can lie in only one place, whatever its centre sample says.
        first = int(readout.head["discard_pre"]) if whole else grid[2] // 2 - readout.center
        if readout.has(_REVERSED):
            samples = samples[:, ::-1]
            first = int(readout.head["discard_post"]) if whole else first
        z = readout.counter("kspace_encode_step_2") + shifts[0]
        y = readout.counter("kspace_encode_step_1") + shifts[1]
        if not (0 <= z < grid[0] and 0 <= y < grid[1] and 0 <= first <= grid[2] - length):
            raise InputError(
                f"{path} has a readout of {length} samples from (z, y, x) = ({z}, {y}, {first}), "
                f"outside its encoded matrix of {describe_shape(grid)}. Mend the header's "
                "encodedSpace or encodingLimits."
            )
        frame = frames.index(readout)
        kspace[frame][:, z, y, first : first + length] += samples
        counts[frame][:, z, y, first : first + length] += 1
    kspace /= np.maximum(counts, 1)
    return kspace.reshape(*frames.shape, coils, *_encoded_shape(header))


def _along_trajectory(
    path: Path, readouts: list[_Readout], frames: _Frames, header: Header
) -> Scan:
    matrix = _encoded_shape(header)
    by_frame: dict[Shape, list[_Readout]] = {}
    for readout in readouts:
        by_frame.setdefault(frames.index(readout), []).append(readout)
    points = (max(map(len, by_frame.values())), max(len(each.positions) for each in readouts))
    shape = (*frames.shape, len(readouts[0].samples), *points)
    check_size(path, shape)
    kspace = np.zeros(shape, np.complex64)
    trajectory = np.zeros((*frames.shape, *points, len(matrix)))
    for index, members in by_frame.items():
        for row, readout in enumerate(members):
            length, components = readout.positions.shape
            if components < len(matrix):
                raise InputError(
                    f"{path} encodes {describe_shape(matrix)} pixels, but its trajectory has "
                    f"{components} components. Store one for each axis."
                )
            kspace[index][:, row, :length] = readout.samples
            # Components run x, y, z; in a 2-D scan a third is a density weight.
            trajectory[index][row, :length] = readout.positions[:, len(matrix) - 1 :: -1]
    return Scan("ISMRMRD", kspace, frames.letters, trajectory, matrix)


def _noise(
    path: Path, scans: list[_Readout], imaging: list[_Readout], header: Header
) -> Array | None:
    """The noise scans, scaled to the noise of the averaged imaging data."""
    matching = [each for each in scans if len(each.samples) == len(imaging[0].samples)]
    if not matching:
        if scans:
            warn(f"The noise scans in {path} have other coils than the data, and are not used.")
        return None
    dwell = float(imaging[0].head["sample_time_us"])
    averages = len({each.counter("average") for each in imaging}) if header.cartesian else 1

    def scaled(scan: _Readout) -> Array:
        own = float(scan.head["sample_time_us"])
        ratio = own / dwell if own > 0 and dwell > 0 else 1
        return scan.samples * math.sqrt(ratio / header.noise_bandwidth / averages)

    return np.concatenate([scaled(each) for each in matching], axis=1)


def _with_recon_space(scan: Scan, header: Header) -> Scan:
    encoded, recon = header.encoded, header.recon
    axes = range(3 - len(_encoded_shape(header)), 3)
    zoomed = []
    for axis in axes:
        size, extent, pixel = encoded.matrix[axis], encoded.field_of_view[axis], recon.pixel(axis)
        wanted = round(extent / pixel) if extent and pixel else max(size, recon.matrix[axis])
        # Fields of view are rounded, so a difference of one pixel means nothing.
        zoomed.append(size if abs(wanted - size) <= 1 and size >= recon.matrix[axis] else wanted)
    spacing = {"zyx"[axis]: recon.pixel(axis) for axis in axes if recon.pixel(axis)}
    return replace(scan, zoomed=tuple(zoomed), cropped=recon.matrix[axes[0] :], spacing=spacing)
