"""Shrinking the singular values of groups of patches, one group in each lane (see `lanes`).

A batch of groups goes from the plane to the result in one pass, so that it stays in the cache.
"""

from functools import cache

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined
from nqrestore.kernels.eigen import TINY, eigenvalues, eigenvectors, reflect, tridiagonalise
from nqrestore.kernels.lanes import (
    LANES,
    RUN,
    add_runs,
    gather_runs,
    lane_kernel,
    lane_zeros,
    lanes,
    larger,
    root,
)


def shrink_groups(
    plane: Array,
    offsets: Array,
    corners: Array,
    cut: float,
    gains: Array,
    taper: Array,
    sums: Array,
) -> Array:
    """Add the shrunken and tapered patches to `sums`. Returns the singular values as they were.

    Those up to `cut` become 0. The others are multiplied by `gains`, a table over cut / value from
    0 to 1. Both planes are flat, with `RUN` spare pixels. An empty `sums` asks only for the values.
    """
    (count, members), length, dtype = corners.shape, offsets.size, plane.dtype
    side, longer = sorted((members, length))
    runs = _runs(offsets)
    within = np.arange(RUN) < np.diff(runs[:, 0], append=length)[:, None]
    tapers = np.zeros(within.shape, dtype)
    tapers[within] = taper
    values = lane_zeros((-(-count // LANES), side), dtype)
    _shrink(
        *(plane, runs, corners, cut, gains, tapers, sums, values),
        float(np.finfo(dtype).eps),
        _starts(side),
        np.empty((members, LANES), np.intp),
        lane_zeros((members + 1, length + RUN), dtype),
        lane_zeros((2, side, side), dtype),
        lane_zeros((side, longer), dtype),
        lane_zeros((7, side), dtype),
    )
    return values.transpose(0, 2, 1).reshape(-1, side)[:count]


def _runs(offsets: Array) -> Array:
    """A patch as runs of at most `RUN` neighbours: each one's first index, and its offset."""
    breaks = np.flatnonzero(np.diff(offsets, prepend=-2) != 1)
    lines = zip(breaks, [*breaks[1:], offsets.size], strict=True)
    firsts = np.concatenate([np.arange(start, stop, RUN) for start, stop in lines])
    return np.stack([firsts, offsets[firsts]], axis=1)


@cache
def _starts(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((size, size))


@lane_kernel
def _shrink(
    plane: Array,
    runs: Array,
    corners: Array,
    cut: float,
    table: Array,
    tapers: Array,
    sums: Array,
    singular: Array,
    epsilon: float,
    starts: Array,
    places: Array,
    patches: Array,
    squares: Array,
    parts: Array,
    lines: Array,
) -> None:
    """The last five arguments are scratch space."""
    members, length, side = len(places), patches.shape[1] - RUN, squares.shape[1]
    rows, gram, work = lanes(patches), lanes(squares)[0], lanes(lines)[:3]
    diagonal, beside, values = lanes(lines)[3], lanes(lines)[4], lanes(lines)[5]
    group, mean = rows[:members, :length], rows[members]
    wide = group if members == side else group.T
    for batch in range(len(singular)):
        count = min(LANES, len(corners) - batch * LANES)
        for member in range(members):
            for lane in range(LANES):
                # Lanes beyond the last group repeat it.
                places[member, lane] = corners[batch * LANES + min(lane, count - 1), member]
            for run in range(len(runs)):
                gather_runs(plane, places[member], runs[run, 1], rows[member, runs[run, 0] :])
        _centre(rows, length)
        _multiply(wide, wide, gram[:, :side], np.bool_(True))
        trace = TINY
        for i in range(side):
            trace += gram[i, i]
        scale = 1 / trace
        for i in range(side):
            for k in range(i + 1):
                gram[i, k] *= scale
        tridiagonalise(gram, diagonal, beside, work[0])
        eigenvalues(diagonal, beside, epsilon, values, work[0])
        for i in range(side):
            lanes(singular)[batch, i] = root(larger(values[i], 0) * trace)
        if not sums.size:
            continue

        rank = _look_up(singular[batch], cut, table, lines[6])
        vectors = lanes(squares)[1, :rank]
        eigenvectors(diagonal, beside, values, epsilon, starts, vectors, work)
        reflect(gram, vectors)
        basis, shares = vectors[:, :side], lanes(parts)[:rank, : wide.shape[1]]
        _multiply(basis, wide.T, shares, np.bool_(False))
        for j in range(rank):
            for k in range(side):
                basis[j, k] *= lanes(lines)[6, j]
        _multiply(basis.T, shares.T, wide, np.bool_(False))
        for lane in range(LANES):
            lines[0, 0, lane] = lane < count
        counted = work[0, 0]
        for member in range(members):
            patch = rows[member]
            for k in range(length):
                patch[k] = counted * (patch[k] + mean[k])
            for run in range(len(runs)):
                add_runs(sums, places[member], runs[run, 1], patch[runs[run, 0] :], tapers[run])


@inlined
def _centre(rows: Array, length: int) -> None:
    """Take the mean of the other rows out of them, and keep it in the last."""
    members, leader, mean = len(rows) - 1, rows[0], rows[-1]
    for k in range(length):
        # As changes from the leader, so that equal patches leave exactly 0.
        total = 0.0
        for member in range(1, members):
            total += rows[member, k] - leader[k]
        mean[k] = middle = leader[k] + total / members
        for member in range(members):
            rows[member, k] -= middle


@inlined
def _look_up(singular: Array, cut: float, table: Array, gains: Array) -> int:
    """Fill in the gains of the leading values, and return how many survive in any lane."""
    for i in range(len(singular)):
        survivors = 0
        for lane in range(LANES):
            gains[i, lane] = 0
            if singular[i, lane] > cut:
                place = cut / singular[i, lane] * (table.size - 1)
                below = min(int(place), table.size - 2)
                gains[i, lane] = table[below] + (place - below) * (table[below + 1] - table[below])
                survivors += 1
        if not survivors:
            return i
    return len(singular)


@inlined
def _multiply(left: Array, right: Array, product: Array, lower: np.bool_) -> None:
    """product = left right', or only its lower triangle, in blocks that stay in registers."""
    rows, columns = product.shape
    for i0 in range(0, rows, 3):
        # A block that overhangs the edge repeats the last row or column.
        i1, i2 = min(i0 + 1, rows - 1), min(i0 + 2, rows - 1)
        for j0 in range(0, i0 + 1 if lower else columns, 3):
            j1, j2 = min(j0 + 1, columns - 1), min(j0 + 2, columns - 1)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for k in range(left.shape[1]):
                b0, b1, b2 = right[j0, k], right[j1, k], right[j2, k]
                a = left[i0, k]
                s00, s01, s02 = s00 + a * b0, s01 + a * b1, s02 + a * b2
                a = left[i1, k]
                s10, s11, s12 = s10 + a * b0, s11 + a * b1, s12 + a * b2
                a = left[i2, k]
                s20, s21, s22 = s20 + a * b0, s21 + a * b1, s22 + a * b2
            product[i0, j0], product[i0, j1], product[i0, j2] = s00, s01, s02
            product[i1, j0], product[i1, j1], product[i1, j2] = s10, s11, s12
            product[i2, j0], product[i2, j1], product[i2, j2] = s20, s21, s22
