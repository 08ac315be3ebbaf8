"""A scan's detector rows as sinograms of line integrals, checked and read slab by slab."""

from dataclasses import replace

import numpy as np

from nqrestore.config.ct import RadonSettings, parse_slice
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import describe_shape
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration import checks
from nqrestore.modalities.ct.calibration.counts import (
    fill_dead,
    line_integrals,
    open_beam,
    without_stripes,
)
from nqrestore.modalities.ct.geometry import with_settings
from nqrestore.modalities.ct.presets import PRESETS
from nqrestore.modalities.ct.readers.reading import as_fields, read_scan, read_stack
from nqrestore.modalities.ct.readers.scan import Scan, Stack, in_memory
from nqrestore.modalities.inputs import Inputs

_SLAB_ROWS = 16
_SLAB_BYTES = 1 << 28
_TRANSPOSE = "If it is stored as (detector, angle), add --preset scikit-image, --preset matlab or"


def open_scan(config: Config, settings: RadonSettings, inputs: Inputs) -> Scan:
    """The input in the order (angle, row, detector), with an angle for every view."""
    name = config.input
    if inputs.holds(name):
        scan = Scan("bare array", in_memory(inputs.array(name)))
    else:
        scan = read_scan(name)
    scan = replace(scan, projections=_ordered(scan, config.axes, settings))

    def fields(name: str | None, own: Stack | None, role: str) -> Stack | None:
        if name is not None:
            own = in_memory(inputs.array(name)) if inputs.holds(name) else read_stack(name)
        empty = own is None or 0 in own.stored_shape
        return None if own is None or empty else as_fields(own, scan.projections, role)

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
    """Each row's line integrals as (view, detector), with NaN for a dead ray."""

    def __init__(self, scan: Scan, settings: RadonSettings) -> None:
        self._scan, self._remove_stripes = scan, settings.remove_stripes
        views, _, detectors = scan.projections.shape
        row_bytes = views * detectors * scan.projections.dtype.itemsize
        self._slab_rows = max(min(_SLAB_ROWS, _SLAB_BYTES // row_bytes), 1)
        self._slab: tuple[int, list[Array | None]] | None = None
        self.counts = settings.values == "counts"
        if settings.values == "auto":
            self.counts = self._holds_counts()
        if self.counts and not self._has_flats():
            warn("The scan has no flats, so the detector's brighter end is taken as open beam.")

    def __getitem__(self, row: int) -> Array:
        values, flats, darks = self._stored(row)
        assert values is not None
        if self.counts:
            dark = 0.0 if darks is None else darks.mean(axis=0)
            if flats is None or not flats.any():
                values = line_integrals(values - dark, open_beam(fill_dead(values - dark)), 0.0)
            else:
                values = line_integrals(values, flats.mean(axis=0), dark)
            if self._scan.monitor is not None:
                values += np.log(self._scan.monitor)[:, None]
        alive = np.isfinite(values)
        if self._remove_stripes:
            values = without_stripes(fill_dead(values))
        return np.where(alive, values, np.nan)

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
