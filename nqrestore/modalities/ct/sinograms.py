"""A scan's detector rows as sinograms of line integrals, checked and read slab by slab."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from nqrestore.config.ct import RadonSettings, parse_slice
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration import checks
from nqrestore.modalities.ct.calibration.beam import drift
from nqrestore.modalities.ct.calibration.counts import (
    fill_dead,
    line_integrals,
    open_beam,
    without_sorted_stripes,
)
from nqrestore.modalities.ct.calibration.zingers import find_zingers, mean_frame
from nqrestore.modalities.ct.geometry import with_settings
from nqrestore.modalities.ct.presets import PRESETS
from nqrestore.modalities.ct.readers.reading import as_fields, read_scan, read_stack
from nqrestore.modalities.ct.readers.scan import Scan, Stack, in_memory
from nqrestore.modalities.inputs import Inputs

_SLAB_ROWS = 16
_SLAB_BYTES = 1 << 28
# Calibration looks at a few rows several times, and reports their faults.
_KEPT_ROWS, _COUNTED_ROWS = 9, 16
_TRANSPOSE = "If it is stored as (detector, angle), add --preset scikit-image, --preset matlab or"


def open_scan(config: Config, settings: RadonSettings, inputs: Inputs) -> Scan:
    """The input in the order (angle, row, detector), with an angle for every view."""
    name = config.input
    if inputs.holds(name):
        scan = Scan("bare array", in_memory(inputs.array(name)))
    else:
        scan = read_scan(name)
    scan = replace(scan, projections=_ordered(scan, config.axes, settings))
    on_side = config.axes is not None and scan.projections.axes == "axy"

    def fields(name: str | None, own: Stack | None, role: str) -> Stack | None:
        if name is not None:
            own = in_memory(inputs.array(name)) if inputs.holds(name) else read_stack(name)
        empty = own is None or 0 in own.stored_shape
        return (
            None
            if own is None or empty
            else as_fields(own, scan.projections, role, on_side=on_side)
        )

    scan = replace(
        with_settings(scan, config, settings, inputs),
        flats=fields(settings.flats, scan.flats, "flats"),
        darks=fields(settings.darks, scan.darks, "darks"),
    )
    _check_angle_count(scan)
    known = np.isfinite(np.asarray(scan.angles))
    if known.all():
        return scan
    warn(f"{np.count_nonzero(~known)} of {known.size} views have no angle, and are left out.")
    return scan.with_views(known)


def _ordered(scan: Scan, axes: str | None, settings: RadonSettings) -> Stack:
    stack = scan.projections
    rank, shape = len(stack.stored_shape), describe_shape(stack.stored_shape)
    if rank not in (2, 3) or stack.dtype.kind not in "biuf":
        raise InputError(
            f"The input is {shape} of {stack.dtype.name}, which is no sinogram. "
            "Give real numbers as (angle, detector) or (angle, row, detector)."
        )
    letters = "ayx" if rank == 3 else "ax"
    if axes is not None:
        # A row of the detector is a slice of the volume, and t is the usual symbol of the angle.
        named = axes.lower().replace("t", "a").replace("z", "y" if "y" not in axes else "a")
        if sorted(named) != sorted(letters):
            raise InputError(
                f"The axes '{axes}' do not describe a sinogram of {shape}. Give '{letters}' in the "
                "stored order: a is the angle, y the detector's row and x its column."
            )
        stack = replace(stack, axes=named)
    elif settings.preset and scan.counts is None:
        order = PRESETS[settings.preset].axes
        stack = replace(stack, axes="".join(letter for letter in order if letter in letters))
    if 0 in stack.shape or stack.shape[2] < 2:
        raise InputError(f"The scan of {shape} has no view with two detectors. Check the file.")
    return stack


def _check_angle_count(scan: Scan) -> None:
    views, rows, detectors = scan.projections.shape
    count = 0 if scan.angles is None else len(scan.angles)
    if count == views:
        return
    fix = "Give one angle for each view, or a range such as --angles 0:180."
    if count == detectors:
        fix = f"It has {detectors} detectors, so it looks transposed. {_TRANSPOSE} --axes xa."
    elif count == rows:
        fix = f"It has {rows} rows: if it is stored as (row, angle, detector), add --axes yax."
    raise InputError(f"There are {count} angles, but the sinogram has {views} views. {fix}")


def chosen(text: str | None, count: int, what: str) -> Array:
    """The indices that A:B:STEP selects."""
    indices = np.arange(count)[parse_slice(text or ":")]
    if not indices.size:
        raise InputError(f"--{what} {text} selects none of the {count} {what}. Count from 0.")
    return indices


class Sinograms:
    """Each row's line integrals as (view, detector), with NaN for a dead ray or a zinger."""

    def __init__(
        self,
        scan: Scan,
        settings: RadonSettings,
        max_memory: int | str = "auto",
        *,
        every_row: bool = False,
    ) -> None:
        """`every_row` reads as far ahead as memory allows, since each read decodes every frame."""
        self._scan = scan
        #: With what is done to the rows no longer `auto`.
        self.settings = settings.but(
            remove_zingers=settings.remove_zingers is not False,
            correct_drift=settings.correct_drift is not False,
        )
        views, rows, detectors = scan.projections.shape
        row_bytes = views * detectors * scan.projections.dtype.itemsize
        most = _SLAB_BYTES if max_memory == "auto" else min(int(max_memory) // 32, _SLAB_BYTES)
        self._slab_rows = max(min(rows if every_row else _SLAB_ROWS, most // row_bytes, rows), 1)
        kept = max(min(most // (8 * views * detectors), _KEPT_ROWS, rows), 1)
        #: The most memory that rows take which are read ahead or kept.
        self.held_bytes = 2 * self._slab_rows * row_bytes + kept * 8 * views * detectors
        self._slab: tuple[int, list[Array | None]] | None = None
        #: How many rays were dead, by view, and how many were zingers, in each row read so far.
        self.dead: dict[int, Array] = {}
        self.zingers: dict[int, int] = {}
        self._cleaned = lru_cache(kept)(self._clean)
        self.counts = settings.values == "counts"
        if settings.values == "auto":
            self.counts = self._holds_counts()
        if self.counts and not self._has_flats():
            warn("The scan has no flats, so the detector's brighter end is taken as open beam.")

    def __getitem__(self, row: int) -> Array:
        """The array is shared between callers, so it must not be changed."""
        return self._cleaned(int(row))

    def _clean(self, row: int) -> Array:
        values, settings = self._line_integrals(row), self.settings
        dead = ~np.isfinite(values)
        if row not in self.dead and len(self.dead) < _COUNTED_ROWS:
            self.dead[row] = dead.sum(axis=1)
        if settings.remove_zingers:
            zingers = find_zingers(values) & ~dead
            self.zingers[row] = int(zingers.sum())
            dead |= zingers
        values[dead] = np.nan
        if settings.correct_drift:
            values -= drift(values)
        if settings.remove_stripes:
            values = np.where(dead, np.nan, without_sorted_stripes(fill_dead(values)))
        return values

    def _line_integrals(self, row: int) -> Array:
        values, flats, darks = self._stored(row)
        assert values is not None
        if not self.counts:
            return values
        dark = 0.0 if darks is None else self._mean(darks)
        if flats is None or not flats.any():
            values = line_integrals(values - dark, open_beam(fill_dead(values - dark)), 0.0)
        else:
            values = line_integrals(values, self._mean(flats), dark)
        monitor = self._scan.monitor
        return values if monitor is None else values + np.log(monitor)[:, None]

    def _mean(self, frames: Array) -> Array:
        return mean_frame(frames) if self.settings.remove_zingers else frames.mean(axis=0)

    def beam(self, row: int) -> Array:
        """Each ray's open beam over the row's median, as far as the flats and the monitor tell."""
        values, flats, darks = self._stored(row)
        assert values is not None
        beam = np.ones(values.shape, np.float32)
        if flats is not None and flats.any():
            profile = np.nan_to_num(
                flats.mean(axis=0) - (0 if darks is None else darks.mean(axis=0))
            )
            beam *= profile / (np.median(profile) or 1)
        if (monitor := self._scan.monitor) is not None:
            beam *= monitor[:, None] / np.median(monitor)
        return beam

    def _stored(self, row: int) -> list[Array | None]:
        """A row of the projections, the flats and the darks."""
        first = row - row % self._slab_rows
        if self._slab is None or self._slab[0] != first:
            self._slab = None
            stacks = (self._scan.projections, self._scan.flats, self._scan.darks)
            rows = slice(first, first + self._slab_rows)
            self._slab = first, [stack.rows(rows) if stack else None for stack in stacks]
        return [
            None if slab is None else slab[:, row - first].astype(np.float64)
            for slab in self._slab[1]
        ]

    def _middle(self) -> list[Array | None]:
        return self._stored(self._scan.projections.shape[1] // 2)

    def _has_flats(self) -> bool:
        flats = self._middle()[1]
        return flats is not None and bool(flats.any())

    def _holds_counts(self) -> bool:
        values = fill_dead(np.asarray(self._middle()[0]))
        if self._has_flats():
            return True
        if self._scan.counts or self._scan.darks:
            # Preprocessed scans are often saved back in the layout of the raw ones.
            logged = checks.brighter_at_the_ends(values) < -0.05
            if logged:
                warn("The scan has no flats and its air is dark, so it is taken as line integrals.")
            return not logged
        if self._scan.counts is None and checks.look_like_counts(values):
            raise InputError(
                "The values look like raw counts or transmission, not line integrals: the air at "
                "the detector's ends is brighter than the object. Give --flats and --darks, or "
                "--values counts to take the open beam from the air. If they are line integrals, "
                "add --values line-integrals."
            )
        return False


def check_orientation(sinogram: Array) -> None:
    if checks.look_transposed(sinogram):
        raise InputError(
            "The sinogram looks transposed: its columns hold equal totals, as views do, and its "
            f"rows do not. {_TRANSPOSE} --axes xa. If it is not, say so with --axes ax."
        )
