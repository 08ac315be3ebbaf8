"""Finding, for patches on a grid, the most similar patches nearby."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import inlined, spread
from nqrestore.kernels.lanes import LANES, fast_or_plain, lane_kernel, lane_zeros, lanes, run_at
from nqrestore.kernels.plain import match_range

# Runs of candidates whose distances are summed together, to hide the latency of each sum.
_RUNS = 4


@dataclass(frozen=True)
class Grouping:
    """How groups are formed. Lengths are in pixels, and hold on every spatial axis."""

    #: A patch's side.
    patch: int
    #: The patches in a group.
    members: int
    #: The distance between the patches that each lead a group.
    stride: int
    #: The side of the window of positions that is searched.
    window: int

    @classmethod
    def around(cls, patch: int | None, spatial: Shape) -> "Grouping":
        """What suits patches of this side, or of the usual one, in an image of this shape."""
        axes = max(1, sum(size > 1 for size in spatial))
        usual, reach = {1: (16, 16), 2: (5, 8), 3: (4, 3)}[axes]
        patch = patch or usual
        members = min(48, max(16, patch**axes + 4))
        return cls(patch, members, stride=min(round(0.7 * patch), 6), window=reach * patch)

    def patch_shape(self, spatial: Shape) -> Shape:
        # Half a short axis, so that patches still have somewhere to move along it.
        return tuple(min(self.patch, (size + 1) // 2) for size in spatial)


def flat_offsets(box: Shape, shape: Shape) -> Array:
    """Where a box's elements lie in a flattened array of some shape, from its first corner."""
    return np.ravel(np.ravel_multi_index(tuple(np.indices(box)), shape))


def match(guide: Array, grouping: Grouping, phase: int = 0) -> Array:
    """The flat spatial index of each patch's first corner, as (group, member).

    Every group holds its leader, and the leaders cover the image. `phase` moves their grid.
    """
    spatial = guide.shape[1:]
    patch = grouping.patch_shape(spatial)
    places = [size - side + 1 for size, side in zip(spatial, patch, strict=True)]
    window = tuple(min(grouping.window, count) for count in places)
    leaders, corners = [], []
    for count, side, width in zip(places, patch, window, strict=True):
        stride = min(grouping.stride, side)
        grid = np.unique(np.r_[0, np.arange(phase % stride, count, stride), count - 1])
        leaders.append(grid)
        # At a border the window slides inwards, so every leader has as many candidates.
        corners.append(np.clip(grid - width // 2, 0, count - width))
    leader, corner = (
        np.ravel_multi_index(np.ix_(*at), spatial).ravel() for at in (leaders, corners)
    )

    # Rows of candidates are padded to whole runs, with ones that start infinitely far away.
    width = -(-window[-1] // LANES) * LANES
    rows = flat_offsets((*window[:-1], 1), spatial)
    candidates = (rows[:, None] + np.arange(width)).ravel()
    handicap = np.where(np.arange(candidates.size) % width < window[-1], 0, np.inf)
    spare = (0, -candidates.size % (_RUNS * LANES))
    candidates = np.pad(candidates, spare)
    handicap = np.pad(handicap, spare, constant_values=np.inf).astype(np.float32)

    pixels = np.zeros(guide.size + LANES, np.float32)
    pixels[: guide.size] = guide.ravel()
    offsets = flat_offsets((len(guide), *patch), guide.shape)
    index_type = np.uint32 if guide.size < 2**32 else np.uint64
    groups = np.empty((leader.size, min(grouping.members, math.prod(window))), index_type)
    arguments = (pixels, offsets, leader, corner, candidates, handicap.reshape(-1, LANES), groups)
    work = (leader.size, candidates.size, *arguments)
    fast_or_plain(partial(spread, _match_range, *work), partial(spread, match_range, *work))
    return groups


def _match_range(start: int, stop: int, *arguments: Array) -> None:
    pixels, offsets, leaders, corners, candidates, handicap, groups = arguments
    sums = lane_zeros(handicap.shape[:1], np.float32)
    keys = sums.reshape(-1).view(np.int32)
    _match(start, stop, pixels, offsets, leaders, corners, candidates, handicap, groups, sums, keys)


@lane_kernel
def _match(
    start: int,
    stop: int,
    pixels: Array,
    offsets: Array,
    leaders: Array,
    corners: Array,
    candidates: Array,
    handicap: Array,
    groups: Array,
    distances: Array,
    keys: Array,
) -> None:
    first, sums = lanes(handicap), lanes(distances)
    for group in range(start, stop):
        leader, corner = leaders[group], corners[group]
        for run in range(0, sums.size, _RUNS):
            at0, at1 = corner + candidates[run * LANES], corner + candidates[(run + 1) * LANES]
            at2 = corner + candidates[(run + 2) * LANES]
            at3 = corner + candidates[(run + 3) * LANES]
            s0, s1, s2, s3 = first[run], first[run + 1], first[run + 2], first[run + 3]
            for k in range(offsets.size):
                offset = offsets[k]
                pixel = pixels[np.uintp(leader + offset)]
                d0, d1 = run_at(pixels, at0 + offset) - pixel, run_at(pixels, at1 + offset) - pixel
                d2, d3 = run_at(pixels, at2 + offset) - pixel, run_at(pixels, at3 + offset) - pixel
                s0, s1, s2, s3 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2, s3 + d3 * d3
            sums[run], sums[run + 1], sums[run + 2], sums[run + 3] = s0, s1, s2, s3
        _choose(keys, candidates, corner, leader, groups[group])


@inlined
def _choose(keys: Array, candidates: Array, corner: int, leader: int, members: Array) -> None:
    """Keep the leader and the candidates with the least keys.

    Positive floats sort as their bits do, so bisecting on the bits finds the cut exactly, with
    counts that vectorise where a heap would not.
    """
    low, high = -1, 0x7F7FFFFF
    while high - low > 1:
        middle, count = np.int32((low + high) // 2), np.int32(0)
        for i in range(keys.size):
            count = np.int32(count + (keys[i] <= middle))
        if count <= members.size:
            low = int(middle)
        if count >= members.size:
            high = int(middle)
    for i in range(members.size):
        members[i] = leader
    filled = 1
    # Those below the cut first; then, if that leaves room, those that tie with it.
    for least, most in ((-1, low), (low, high)):
        for i in range(keys.size):
            if filled == members.size:
                return
            if least < keys[i] <= most and corner + candidates[i] != leader:
                members[filled] = corner + candidates[i]
                filled += 1
