"""Patch matching and shrinkage in NumPy and LAPACK, for when the `lanes` do not compile."""

import numpy as np

from nqrestore.kernels.arrays import Array

# The distances that are held at once: few enough to stay in the cache.
_BLOCK = 1 << 16


def match_range(start: int, stop: int, *arguments: Array) -> None:
    """Fill a range of `groups` with their leaders and the nearest of their candidates."""
    pixels, offsets, leaders, corners, candidates, handicap, groups = arguments
    candidates = candidates[np.isfinite(handicap.ravel())]
    members, step = groups.shape[1], max(1, _BLOCK // candidates.size)
    for first in range(start, stop, step):
        block = slice(first, min(first + step, stop))
        leader, places = leaders[block, None], corners[block, None] + candidates
        distances = np.zeros(places.shape, np.float32)
        for offset in offsets:
            distances += (pixels[offset:][places] - pixels[offset:][leader]) ** 2
        distances[places == leader] = -1
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :members]
        groups[block] = np.take_along_axis(places, nearest, axis=1)


def shrink_groups(
    plane: Array,
    offsets: Array,
    corners: Array,
    cut: float,
    gains: Array,
    taper: Array,
    sums: Array,
) -> Array:
    """As `shrinkage.shrink_groups`."""
    found, rank = [], min(corners.shape[1], offsets.size)
    step = max(1, 4 * _BLOCK // (corners.shape[1] * offsets.size))
    for first in range(0, len(corners), step):
        places = corners[first : first + step, :, None].astype(np.intp) + offsets
        patches = plane[places]
        means = patches.mean(axis=1, keepdims=True)
        centred = patches - means
        grams = centred.mT @ centred
        # LAPACK raises on NaN. The patches still carry it on to the driver's check.
        squares, vectors = np.linalg.eigh(np.where(np.isfinite(grams), grams, 0))
        values, vectors = np.sqrt(np.maximum(squares[:, -rank:], 0)), vectors[:, :, -rank:]
        found.append(values)
        if sums.size:
            ratios = np.linspace(0, 1, gains.size)
            kept = np.interp(cut / np.maximum(values, 1e-30), ratios, gains, right=0)
            shrunk = (centred @ vectors * kept[:, None].astype(plane.dtype)) @ vectors.mT
            np.add.at(sums, places.ravel(), (taper * (shrunk + means)).astype(sums.dtype).ravel())
    return np.concatenate(found)
