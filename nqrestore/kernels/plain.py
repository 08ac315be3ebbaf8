"""Patch matching and shrinkage in NumPy and LAPACK, for when the `lanes` do not compile."""

from collections.abc import Callable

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


class PlainTile:
    """The matrices of a few groups in one plane, and their factors."""

    def __init__(self, plane: Array, offsets: Array, corners: Array, unit: float) -> None:
        self._places = corners.astype(np.intp)[:, :, None] + offsets
        patches = plane[self._places]
        self._means = patches.mean(axis=1, keepdims=True)
        self._centred = patches - self._means
        grams = self._centred.mT @ self._centred
        # LAPACK raises on NaN. The patches still carry it on to the driver's check.
        squares, self._vectors = np.linalg.eigh(np.where(np.isfinite(grams), grams, 0))
        rank = min(patches.shape[1:])
        self._vectors = self._vectors[:, :, -rank:]
        self._values = np.sqrt(np.maximum(squares[:, -rank:], 0)) / unit

    def total(self, cost: Callable[[Array], Array]) -> float:
        return float(cost(self._values).sum(dtype=np.float64))

    def shrink_into(
        self, band: Array, first: int, function: Callable[[Array], Array], taper: Array
    ) -> None:
        gains = function(self._values) / np.maximum(self._values, 1e-30)
        shrunk = (self._centred @ self._vectors * gains[:, None]) @ self._vectors.mT
        tapered = (taper * (shrunk + self._means)).astype(band.dtype)
        np.add.at(band, self._places.ravel() - first, tapered.ravel())
