"""Feldkamp, Davis and Kress's filtered backprojection."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.cone.lines import Scratch, aligned_zeros, interpolate, scratch_for
from nqrestore.modalities.ct.cone.rotation import straightened
from nqrestore.modalities.ct.operators.backprojection import extended, ramp_filter
from nqrestore.modalities.ct.operators.coverage import ray_shares

# Views are filtered this many values at a time, which bounds the memory.
_BATCH_VALUES = 1 << 22
# Voxels are visited in squares of this side, whose shadows stay in the cache.
_TILE = 8


def fdk(geometry: ConeGeometry, voxels: Voxels, views: Array) -> Array:
    """The volume (1, y, x, z) in attenuation per voxel, from the ramp filter with no window.

    Rays are weighted as in a fan, which covers short scans and offset detectors. Above and below
    the detector its outermost rows run on, as they do for a long object.
    """
    upright = replace(geometry, tilt=0.0)
    if geometry.tilt:
        cover = geometry.upright()
        upright = replace(upright, rows=cover.rows, center_row=cover.center_row)
    shares, cosines = ray_shares(upright.fan), upright.cosines().astype(views.dtype)
    # The filter's tails lie beyond the detector, and cancel the rest where voxels project there.
    distance, reach = geometry.source_distance, voxels.reach
    shadow = min(reach * distance / math.sqrt(max(distance**2 - reach**2, 1)), 2 * reach)
    margin = max(math.ceil(shadow - min(upright.center, upright.columns - 1 - upright.center)), 0)
    margin = max(margin, upright.columns // 4) + 2

    volume = np.zeros((1, *voxels.shape), views.dtype)
    numbers = distance, upright.center + margin, upright.center_row, voxels.first, voxels.radius
    tiles, width = -(-voxels.side // _TILE), upright.columns + 2 * margin
    batch = max(_BATCH_VALUES // (width * upright.rows), 1)

    def backproject(start: int, stop: int, filtered: Array, radians: Array) -> None:
        line = aligned_zeros((upright.rows + 1,), views.dtype)
        scratch = scratch_for(voxels.planes, views.dtype)
        _backproject(start, stop, line, scratch, filtered, radians, numbers, voxels.x, volume[0])

    for first in range(0, len(views), batch):
        chosen = slice(first, first + batch)
        part = straightened(views[chosen], geometry, upright) if geometry.tilt else views[chosen]
        filtered = _filtered(part, shares[chosen].astype(views.dtype), cosines, margin)
        cost = _TILE**2 * voxels.planes * len(part)
        spread(backproject, tiles**2, cost, filtered, geometry.fan.radians[chosen])
    return volume


def _filtered(views: Array, shares: Array, cosines: Array, margin: int) -> Array:
    count, columns, rows = views.shape
    out = np.empty((count, columns + 2 * margin, rows), views.dtype)

    def on_range(start: int, stop: int) -> None:
        for view in range(start, stop):
            weighted = views[view] * cosines * shares[view, :, None]
            out[view] = ramp_filter(extended(weighted.T, margin)).T

    spread(on_range, count, 16 * out[0].size)
    return out


@kernel
def _backproject(
    start: int,
    stop: int,
    line: Array,
    scratch: Scratch,
    views: Array,
    radians: Array,
    numbers: tuple[float, float, float, float, float],
    x: Array,
    volume: Array,
) -> None:
    distance, center, center_row, first, radius = numbers
    real, values = volume.dtype.type, scratch.found
    _, columns, rows = views.shape
    tiles = -(-x.size // _TILE)
    for tile in range(start, stop):
        top, left = tile // tiles * _TILE, tile % tiles * _TILE
        for view in range(len(views)):
            cos, sin = math.cos(radians[view]), math.sin(radians[view])
            for i in range(top, min(top + _TILE, x.size)):
                for j in range(left, min(left + _TILE, x.size)):
                    zoom = distance / (distance - x[i] * cos - x[j] * sin)
                    position = center + (x[j] * cos - x[i] * sin) * zoom
                    outside = x[i] ** 2 + x[j] ** 2 > radius**2
                    if outside or zoom <= 0 or not 0 <= position < columns - 1:
                        continue
                    near = int(position)
                    far = real((position - near) * zoom**2)
                    a, b, weight = views[view, near], views[view, near + 1], real(zoom**2) - far
                    for row in range(rows):
                        line[row] = weight * a[row] + far * b[row]
                    out, level = volume[i, j], center_row + first * zoom
                    interpolate(line, rows - 1, level, zoom, out.size, scratch)
                    for k in range(out.size):
                        out[k] += values[k]
