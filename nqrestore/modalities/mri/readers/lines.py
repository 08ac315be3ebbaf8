"""Cartesian readouts on their grid. Where the header and the data disagree, the data wins."""

from dataclasses import replace

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.geometry import with_field_of_view
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.readers.echoes import Echoes, stated_or_peak
from nqrestore.modalities.mri.readers.header import Header, Space
from nqrestore.modalities.mri.readers.readouts import Readouts, Series
from nqrestore.modalities.mri.scan import Frames

_COUNTERS = ("partition", "line")
# More lines than this beyond the matrix mean that the header is of another scan.
_STRAY_SHARE = 0.1


def fitted_header(imaging: Readouts, header: Header) -> Header:
    """The header, with a matrix that holds the data."""
    if not np.ptp(imaging["partition"]):
        header = replace(
            header,
            encoded=header.encoded.flattened(),
            recon=header.recon.flattened(),
            limits=(None, header.limits[1]),
        )
    stated, length = header.encoded.matrix, int(imaging.lengths.max())
    kept = [np.unique(imaging[name]) for name in _COUNTERS]
    fitting = map(_share_within, kept, stated)
    if length <= stated[2] and min(fitting) >= 1 - _STRAY_SHARE:
        return header
    space = Space((*(int(np.ptp(values)) + 1 for values in kept), length))
    warn(
        f"The header of {imaging.path} gives a matrix of {describe_shape(_shown(stated))}, but its "
        f"readouts span {describe_shape(_shown(space.matrix))}. The data wins, and the pixel size "
        "is unknown: state it with --pixel-size."
    )
    return replace(header, encoded=space, recon=space, limits=(None, None))


def _share_within(values: Array, size: int) -> float:
    """The largest share of some rising values that a range of this size can hold."""
    return float(
        np.max(np.searchsorted(values, values + size) - np.arange(len(values))) / len(values)
    )


def _shown(matrix: Shape) -> Shape:
    return matrix[matrix[0] == 1 :]


def on_grid(readouts: Readouts, navigators: Readouts, series: Series, header: Header) -> Frames:
    """Averages are merged."""
    grid, coils = header.encoded.matrix, int(readouts["coils"][0])
    check_size(readouts.path, (coils, *grid))
    frames = series.split(readouts)
    probe = list(frames.values())[len(frames) // 2]
    echoes = Echoes(readouts, navigators, series, header)
    rows = _rows(readouts, probe, header)
    inside = (rows[0][readouts["partition"]] >= 0) & (rows[1][readouts["line"]] >= 0)
    if not inside.all():
        warn(
            f"{readouts.path} has readouts outside its encoded matrix of "
            f"{describe_shape(_shown(grid))}. Dropped {np.count_nonzero(~inside)} of {len(inside)}."
        )
        frames = series.split(readouts.where(inside))

    def read(frame: Shape, chosen: slice) -> Array:
        kspace = np.zeros((len(range(coils)[chosen]), *grid), np.complex64)
        counts = np.zeros(grid, np.float32)
        for head, first, samples in echoes.of(frames[frame], frame) if frame in frames else ():
            z, y = rows[0][head["partition"]], rows[1][head["line"]]
            kspace[:, z, y, first : first + samples.shape[1]] += samples[chosen]
            counts[z, y, first : first + samples.shape[1]] += 1
        if counts.max() > 1:
            kspace /= np.maximum(counts, 1)
        return kspace.reshape(-1, *_shown(grid))

    return Frames(series.shape, coils, _shown(grid), read)


def _rows(readouts: Readouts, probe: Readouts, header: Header) -> list[Array]:
    """For partitions and for lines, the place on the grid of each counter's value, or -1."""
    energies = np.array([np.vdot(samples, samples).real for samples in probe.samples()])
    rows = []
    for name, size, limits in zip(_COUNTERS, header.encoded.matrix, header.limits, strict=False):
        own = probe[name]
        values, stated = np.arange(readouts[name].max() + 1), limits.center if limits else size // 2
        profile = np.zeros(len(values))
        np.maximum.at(profile, own, np.nan_to_num(energies, posinf=0))
        # A scan of reference lines alone may count them from 0, whatever the imaging lines do.
        middle = [(own.min() + own.max() + 1) // 2] if not readouts["imaging"].all() else []
        centre, expected = stated_or_peak(profile, [stated, *middle])
        if size == 1:
            centre, expected = int(own[0]), True
        places = values - centre + size // 2
        if not expected:
            warn(
                f"The header of {readouts.path} puts the centre of k-space at {name} {stated}, but "
                f"the signal peaks at {name} {centre}. The data wins."
            )
            if np.ptp(readouts[name]) < size:
                places %= size  # It turns only the image's phase, and loses no line.
        rows.append(np.where((places >= 0) & (places < size), places, -1))
    return rows


def reference_on_grid(
    lines: Readouts, navigators: Readouts, series: Series, headers: list[Header]
) -> Frames:
    """Reference lines, which may have an encoding of their own, on the grid of the first."""
    number = int(lines["encoding"].max())
    if number >= len(headers):
        raise InputError(
            f"The reference lines of {lines.path} name an encoding that its header lacks. "
            "Convert it again."
        )
    lines, wanted = lines.where(lines["encoding"] == number), headers[0].encoded
    header = fitted_header(lines, headers[number]) if number else headers[0]
    frames, grid = on_grid(lines, navigators, series, header), _shown(wanted.matrix)
    if len(frames.points) != len(grid):
        raise InputError(
            f"The reference scan of {lines.path} is {len(frames.points)}-D, and the image "
            f"{len(grid)}-D. Convert it without the reference scan, and give --maps."
        )
    extents = zip(wanted.field_of_view, header.encoded.field_of_view, strict=True)
    ratios = [ours / theirs if ours and theirs else 1 for ours, theirs in extents][-len(grid) :]
    sizes = tuple(round(size * ratio) for size, ratio in zip(frames.points, ratios, strict=True))
    return frames.mapped(lambda k, _: resize_centred(with_field_of_view(k, sizes), grid), grid)
