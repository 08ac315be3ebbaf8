"""The projector for an upright detector, in which each column's rays form a vertical sheet.

Across the planes it is Joseph's method: a sheet takes one linearly interpolated column of voxels
from each line of the plane that it crosses. That is contiguous vector arithmetic. Along the axis
it is distance-driven: the column is rebinned onto the detector's rows at its own magnification,
as differences of its running sum. Only this step needs indexed loads, so a few neighbouring
crossings, whose magnifications hardly differ, are added up first and rebinned together.
"""

from collections.abc import Callable

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined, kernel, spread
from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.cone.lines import (
    Scratch,
    aligned_zeros,
    interpolate,
    scratch_for,
    whole_vectors,
)

# How many voxels the steepest ray may climb over the crossings that are rebinned together.
# The blur that this adds there has a third of the variance of linear interpolation.
_MOST_AXIAL_DRIFT = 0.8
# All sheets cross this many lines before any goes on, which keeps the voxels in the cache.
_BAND = 24
_GROUPS = (2, 4, 6, 8, 12)

# A sheet's row in the table. It crosses line i at FIRST + i * SLOPE, where a detector row is
# PITCH + i * WIDENING voxels high, from line ENTER up to LEAVE, with a path of LENGTH in each.
# STEEP is 1 if the lines are rows of the plane, and 0 if they are its columns.
_FIRST, _SLOPE, _PITCH, _WIDENING, _ENTER, _LEAVE, _LENGTH, _STEEP = range(8)


class Sheets:
    """Maps voxels (y, x, z) to (view, column, row), with lengths measured in the plane."""

    def __init__(self, geometry: ConeGeometry, voxels: Voxels, slope: float) -> None:
        if voxels.reach >= geometry.source_distance:
            raise ValueError("the source passes through the volume")
        group = max(
            (each for each in _GROUPS if each * slope <= _MOST_AXIAL_DRIFT), default=_GROUPS[0]
        )
        self._shape, self._voxels = geometry.shape, voxels
        # The orbit's plane, counted from the outer edges of the first plane and the first row.
        levels = (0.5 - voxels.first, 0.5 + geometry.center_row)
        self._layout = _table(geometry, voxels), levels, voxels.planes, group
        # A running sum has a 0 before it, and one more value after it to interpolate with.
        self._depth = whole_vectors(voxels.planes + 2)

    def project(self, volume: Array) -> Array:
        side, views = self._voxels.side, np.zeros(self._shape, volume.dtype)
        sums = self._padded(volume.dtype)
        spread(_accumulate, side, volume[0].size, volume, sums[1:, 1:])
        self._spread(_project, len(views), views[0].size * side // 4, sums, views)
        return views

    def backproject(self, views: Array) -> Array:
        side, _, planes = self._voxels.shape
        sums = np.zeros((*views.shape[:2], views.shape[2] + 2), views.dtype)
        spread(_accumulate, len(views), views[0].size, views, sums)
        volume, cost = self._padded(views.dtype), views.size * _BAND // 8
        # Each thread owns whole bands: of rows for the steep sheets, and then of columns.
        for steep in (1, 0):
            self._spread(_backproject, -(-side // _BAND), cost, sums, volume, steep)
        del sums
        return np.ascontiguousarray(volume[1 : side + 1, 1 : side + 1, :planes])

    def _spread(
        self, function: Callable[..., None], count: int, cost: int, sums: Array, *others: object
    ) -> None:
        def on_range(start: int, stop: int) -> None:
            total = aligned_zeros((self._depth,), sums.dtype)
            scratch = scratch_for(max(self._depth, self._shape[2] + 1), sums.dtype)
            function(start, stop, *self._layout, total, scratch, sums, *others)

        spread(on_range, count, cost)

    def _padded(self, dtype: np.dtype[np.floating]) -> Array:
        """With empty columns all round, for the samples at the ends of a line."""
        side = self._voxels.side + 3
        return aligned_zeros((side, side, self._depth), dtype)


def _table(geometry: ConeGeometry, voxels: Voxels) -> Array:
    distance, middle = geometry.source_distance, (voxels.side - 1) / 2
    angles, s = geometry.fan.radians[:, None], geometry.fan.positions
    cos, sin = np.cos(angles), np.sin(angles)
    # As (row, column) of the plane: the source, and the way from it to the pixel at the axis.
    way = np.stack([-s * sin - distance * cos, s * cos - distance * sin])
    source = np.broadcast_to(distance * np.stack([cos, sin]), way.shape)
    steep = np.abs(way[0]) >= np.abs(way[1])
    way, source = np.where(steep, way, way[::-1]), np.where(steep, source, source[::-1])
    slope, pitch = way[1] / way[0], -(middle + source[0]) / way[0]
    first, length = middle + source[1] + pitch * way[1], np.hypot(1, slope)

    tilted = np.where(np.abs(slope) < 1e-9, 1e-9, slope)
    enter, leave = np.sort([(-1 - first) / tilted, (voxels.side - first) / tilted], axis=0)
    nearest = (middle + (middle - first) * slope) / length**2
    passing = np.abs(s) * distance / np.hypot(s, distance)
    half_chord = np.sqrt(np.maximum(voxels.radius**2 - passing**2, 0)) / length
    enter = np.clip(np.ceil(np.maximum(enter, nearest - half_chord)), 0, voxels.side)
    leave = np.clip(np.ceil(np.minimum(leave, nearest + half_chord)), 0, voxels.side)
    return np.stack([first, slope, pitch, 1 / way[0], enter, leave, length, steep], axis=-1)


@kernel
def _accumulate(start: int, stop: int, values: Array, sums: Array) -> None:
    """Running sums along the last axis, from 0."""
    for i in range(start, stop):
        for j in range(values.shape[1]):
            line, out, total = values[i, j], sums[i, j, 1:], 0.0
            for k in range(line.size):
                total += line[k]
                out[k] = total
            out[line.size] = total


@inlined
def _crossing(
    volume: Array, sheet: Array, line: int, last: int
) -> tuple[Array, Array, float, float]:
    """The two columns of voxels about a sheet, and their weights, which are 0 from `last` on."""
    counted, line = line < last, min(line, last - 1)
    place = sheet[_FIRST] + line * sheet[_SLOPE] + 1
    near = int(place)
    far = volume.dtype.type(place - near if counted else 0)
    weight = volume.dtype.type(counted) - far
    if sheet[_STEEP]:
        return volume[line + 1, near], volume[line + 1, near + 1], weight, far
    return volume[near, line + 1], volume[near + 1, line + 1], weight, far


@inlined
def _span_in_band(sheet: Array, band: int) -> tuple[int, int]:
    return max(int(sheet[_ENTER]), band * _BAND), min(int(sheet[_LEAVE]), (band + 1) * _BAND)


@inlined
def _pitch(sheet: Array, first: int, last: int) -> float:
    return float(sheet[_PITCH] + (first + last - 1) / 2 * sheet[_WIDENING])


@kernel
def _project(
    start: int,
    stop: int,
    table: Array,
    levels: tuple[float, float],
    planes: int,
    group: int,
    total: Array,
    scratch: Scratch,
    sums: Array,
    views: Array,
) -> None:
    real, edges = sums.dtype.type, scratch.found
    for band in range(-(-len(sums) // _BAND)):
        for view in range(start, stop):
            for column in range(views.shape[1]):
                sheet, out = table[view, column], views[view, column]
                enter, leave = _span_in_band(sheet, band)
                for first in range(enter, leave, group):
                    last = min(first + group, leave)
                    total[:] = 0
                    for line in range(first, last, 2):
                        a, b, of_a, of_b = _crossing(sums, sheet, line, last)
                        c, d, of_c, of_d = _crossing(sums, sheet, line + 1, last)
                        for k in range(total.size):
                            total[k] += of_a * a[k] + of_b * b[k] + of_c * c[k] + of_d * d[k]
                    pitch = _pitch(sheet, first, last)
                    top, gain = levels[0] - levels[1] * pitch, real(sheet[_LENGTH] / pitch)
                    interpolate(total, planes, top, pitch, out.size + 1, scratch)
                    for k in range(out.size):
                        out[k] += gain * (edges[k + 1] - edges[k])


@kernel
def _backproject(
    start: int,
    stop: int,
    table: Array,
    levels: tuple[float, float],
    planes: int,
    group: int,
    total: Array,
    scratch: Scratch,
    sums: Array,
    volume: Array,
    steep: int,
) -> None:
    real, edges, rows = sums.dtype.type, scratch.found, sums.shape[2] - 2
    for band in range(start, stop):
        for view in range(len(sums)):
            for column in range(sums.shape[1]):
                sheet = table[view, column]
                if sheet[_STEEP] != steep:
                    continue
                enter, leave = _span_in_band(sheet, band)
                for first in range(enter, leave, group):
                    last = min(first + group, leave)
                    pitch = _pitch(sheet, first, last)
                    top, gain = levels[1] - levels[0] / pitch, real(sheet[_LENGTH])
                    interpolate(sums[view, column], rows, top, 1 / pitch, planes + 1, scratch)
                    for k in range(planes):
                        total[k] = gain * (edges[k + 1] - edges[k])
                    for line in range(first, last):
                        a, b, of_a, of_b = _crossing(volume, sheet, line, last)
                        for k in range(total.size):
                            a[k] += of_a * total[k]
                            b[k] += of_b * total[k]
