"""Readouts along a trajectory, such as spokes and spiral arms, in a plane or in a stack."""

from dataclasses import replace

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers.header import Header
from nqrestore.modalities.mri.readers.readouts import Readouts, Series
from nqrestore.modalities.mri.scan import Frames, Scan


def along_trajectory(
    title: str, readouts: Readouts, series: Series, header: Header, stored: bool
) -> tuple[Scan, Header]:
    """Points are ([partition,] readout, sample). The header comes back with its true depth."""
    depth, stacked = header.encoded.matrix[0], bool(np.ptp(readouts["partition"]))
    if not stacked and stored and not _has_depth(readouts):
        header = replace(header, encoded=header.encoded.flattened(), recon=header.recon.flattened())
    matrix = header.encoded.matrix[header.encoded.matrix[0] == 1 :]
    levels = np.zeros(int(readouts["partition"].max()) + 1, int)
    if stacked:
        limits = header.limits[0]
        levels = np.arange(len(levels)) + (depth // 2 - limits.center if limits else 0)
        if not 0 <= levels[readouts["partition"].min()] <= levels[-1] < depth:
            raise InputError(
                f"{readouts.path} has partitions outside its matrix of {describe_shape(matrix)}. "
                "Mend the header's encodedSpace or encodingLimits."
            )

    frames = series.split(readouts)
    rows = {frame: _rows(members, stored) for frame, members in frames.items()}
    count = 1 + max(int(each.max()) for each in rows.values())
    points = (depth if stacked else 1, count, int(readouts.lengths.max()))
    coils, shown = int(readouts["coils"][0]), points[not stacked :]
    check_size(readouts.path, (coils, *points))

    def places(frame: Shape) -> list[tuple[int, int]]:
        return list(zip(levels[frames[frame]["partition"]], rows[frame], strict=True))

    def read(frame: Shape, chosen: slice) -> Array:
        kspace = np.zeros((len(range(coils)[chosen]), *points), np.complex64)
        if frame in frames:
            for place, samples in zip(places(frame), frames[frame].samples(), strict=True):
                kspace[:, *place, : samples.shape[1]] = samples[chosen]
        return kspace.reshape(-1, *shown)

    scan = Scan(
        title, Frames(series.shape, coils, shown, read), series.letters, None, matrix, stacked
    )
    if not stored:
        return scan, header
    rank = len(matrix) - stacked
    if (components := readouts["components"].min()) < rank:
        raise InputError(
            f"{readouts.path} encodes {describe_shape(matrix)} pixels, but its trajectory has "
            f"{components} components. Store one for each axis."
        )
    trajectory = np.zeros((*series.shape, *points, rank), np.float32)
    for frame, members in frames.items():
        for place, positions in zip(places(frame), members.positions(), strict=True):
            # Components run x, y, z. One beyond the axes is a density weight.
            trajectory[frame][place][: len(positions)] = positions[:, rank - 1 :: -1]
    return replace(scan, trajectory=trajectory.reshape(*series.shape, *shown, rank)), header


def _has_depth(readouts: Readouts) -> bool:
    """Whether the trajectory's third component is kz. A density weight is never negative."""
    return any((positions[:, 2:3] < 0).any() for positions in readouts.positions())


def _rows(readouts: Readouts, stored: bool) -> Array:
    """Each readout's place in its partition. A trajectory from elsewhere follows the counters."""
    keys = () if stored else (readouts["line"], readouts["average"])
    order = np.lexsort((readouts["number"], *keys, readouts["partition"]))
    partitions, rows = readouts["partition"][order], np.empty(len(readouts), int)
    rows[order] = np.arange(len(order)) - np.searchsorted(partitions, partitions)
    return rows
