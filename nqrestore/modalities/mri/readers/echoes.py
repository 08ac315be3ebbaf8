"""Cartesian readouts along their own axis: their direction, their centre, and EPI's corrections."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration import epi
from nqrestore.modalities.mri.readers.header import Header
from nqrestore.modalities.mri.readers.readouts import Readouts, Series

# A stated centre stands unless the signal peaks further from it than this, and has less than this
# share of the peak's energy there. A smooth phase moves an echo by a few samples.
_NEAR_SAMPLES, _FAINT_SHARE = 3, 0.1
# The fields that decide where a readout lies along x.
_LAYOUT = ["samples", "pre", "post", "center", "backward"]


def stated_or_peak(energies: Array, stated: list[int]) -> tuple[int, bool]:
    """The stated centre nearest to the peak of a profile, or else the peak and False."""
    peak, measured = int(energies.argmax()), np.flatnonzero(energies)
    centre = int(
        stated[0] if abs(stated[0] - peak) <= 1 else min(stated, key=lambda c: abs(c - peak))
    )
    if not measured.size or abs(centre - peak) <= _NEAR_SAMPLES:
        return centre, True
    distances = np.abs(measured - centre)
    there = energies[measured[distances <= distances.min() + 1]].max()
    is_outside = not measured[0] - _NEAR_SAMPLES <= centre <= measured[-1] + _NEAR_SAMPLES
    return (peak, False) if is_outside or there < _FAINT_SHARE * energies[peak] else (centre, True)


class Echoes:
    """Turns readouts as they were stored into pieces of lines of k-space."""

    def __init__(
        self, readouts: Readouts, navigators: Readouts, series: Series, header: Header
    ) -> None:
        self._width, self._positions = header.encoded.matrix[2], None
        if header.ramps:
            self._positions = header.ramps.positions(int(readouts.lengths[0]))
            self._regridding = epi.regridding(self._positions)
        layouts, inverse = np.unique(readouts.heads[_LAYOUT], return_inverse=True)
        self._firsts = {
            layout.item(): self._first(readouts.where(inverse == number), series)
            for number, layout in enumerate(layouts)
        }
        self._navigators: dict[Shape, Readouts] = {}
        if _alternates(next(iter(series.split(readouts).values()))):
            self._navigators = _navigators_for(readouts, navigators, series, header)

    def of(self, readouts: Readouts, frame: Shape) -> Iterator[tuple[Any, int, Array]]:
        """For each readout of an image: its head, first column and (coil, sample) values."""
        phase = self._ghost_phase(frame)
        for head, samples in zip(readouts.heads, self._in_order(readouts), strict=True):
            if phase is not None:
                samples = epi.without_ghost(samples, head["backward"], phase)
            first = self._firsts[head[_LAYOUT].item()]
            yield head, max(first, 0), samples[:, max(-first, 0) : self._width - first]

    def _in_order(self, readouts: Readouts) -> Iterator[Array]:
        for head, samples in zip(readouts.heads, readouts.samples(), strict=True):
            if self._positions is not None and samples.shape[1] == len(self._positions):
                recentred = samples * epi.off_centre_phase(self._positions, head["offset"])
                samples = recentred @ self._regridding
            yield samples[:, ::-1] if head["backward"] else samples

    def _first(self, alike: Readouts, series: Series) -> int:
        """The column of the first sample, for readouts of one length, centre and direction."""
        head, length = alike.heads[0], int(alike.lengths[0])
        middle, stated = self._width // 2, int(head["center"] - head["pre"])
        if head["samples"] == self._width:
            # A whole readout can lie in only one place, whatever its centre sample says.
            return int(head["post"] if head["backward"] else head["pre"])
        frames = list(series.split(alike).values())
        lines = self._in_order(frames[len(frames) // 2])
        energies = np.nan_to_num(sum(np.sum(np.abs(line) ** 2, axis=0) for line in lines), posinf=0)
        # The centre counts samples as stored, but some scanners give it for the line once turned.
        centres = [length - 1 - stated, stated] if head["backward"] else [stated]
        centre, expected = stated_or_peak(energies, centres)
        if not expected:
            warn(
                f"The readouts of {alike.path} put the echo at sample {centres[0]}, but the signal "
                f"peaks at sample {centre}. The data wins."
            )
        return middle - centre

    def _ghost_phase(self, frame: Shape) -> Array | None:
        if not self._navigators:
            return None
        # The same slice matters most, and it is the last axis.
        nearest = min(
            self._navigators, key=lambda own: np.abs(np.subtract(own, frame))[::-1].tolist()
        )
        navigators = self._navigators[nearest]
        lines, backward = np.stack([*self._in_order(navigators)]), navigators["backward"]
        return epi.ghost_phase(lines[~backward].mean(axis=0), lines[backward].mean(axis=0))


def _alternates(image: Readouts) -> bool:
    """Whether some lines of an image are read forwards, and the others backwards."""
    forward, backward = (set(image["line"][image["backward"] == way]) for way in (False, True))
    return bool(forward and backward and not forward & backward)


def _navigators_for(
    readouts: Readouts, navigators: Readouts, series: Series, header: Header
) -> dict[Shape, Readouts]:
    """By image, the phase correction lines that run both ways. Reference lines have their own."""
    navigators = navigators.where(navigators.lengths == readouts.lengths[0])
    own = navigators["reference"] == readouts["reference"].all()
    frames = series.split(navigators.where(own) if own.any() else navigators)
    usable = {frame: each for frame, each in frames.items() if len(set(each["backward"])) == 2}
    cause = (
        f"{readouts.path} reads its lines in alternating directions, as EPI does, but has no phase "
        "correction lines to remove the ghost with."
    )
    if not usable and header.trajectory == "epi":
        raise InputError(f"{cause} Export it with them.")
    if not usable:
        warn(f"{cause} One may remain, half the field of view away.")
    return usable
