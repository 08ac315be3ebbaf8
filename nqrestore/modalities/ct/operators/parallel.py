"""The parallel-beam projector: distance-driven, computed by shearing.

Parallel rays see each image row as a shifted copy of the one before. So a view is the sum of the
shifted rows, resampled once onto the detector. The sum is kept at `PHASES` sub-pixel offsets,
which turns the work on every pixel into contiguous vector arithmetic, with no gather or scatter.
Views that run more along the rows than across them do the same with the transposed image.
"""

import math

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import allocating_kernel, inlined, kernel, spread

# Interpolating between quarter-pixel offsets widens a pixel's footprint by 3%.
PHASES = 4


class Shear:
    """The views in which pixel (i, j) falls on detector first + i * down + j * across.

    `across` is the larger step, so that no row is shifted by more than a pixel from the last.
    """

    def __init__(
        self, shape: tuple[int, ...], detectors: int, first: Array, down: Array, across: Array
    ) -> None:
        self.shape, self.detectors = shape, detectors
        slope = down / across
        # Whole pixels, so that the views along the axes are exact.
        lead = np.ceil(np.maximum(-slope * (shape[0] - 1), 0)) + 1
        self._rows = np.stack([lead, slope], axis=1) * PHASES
        self._detector = np.stack([first - lead * across, across / PHASES], axis=1)
        self._sums_shape = (PHASES, sum(shape) + 3)

    def project(self, image: Array) -> Array:
        views = np.empty((len(self._rows), self.detectors), image.dtype)
        arguments = (image, self._rows, self._detector, self._sums_shape, views)
        spread(_project, len(views), image.size // 8, *arguments)
        return views

    def backproject(self, views: Array) -> Array:
        sums = np.zeros((len(views), *self._sums_shape), views.dtype)
        spread(_refine, len(views), 4 * PHASES * self.detectors, views, self._detector, sums)
        image = np.zeros(self.shape, views.dtype)
        spread(_backproject, len(image), len(views) * image.shape[1] // 8, sums, self._rows, image)
        return image


@inlined
def _run(fine: int) -> tuple[int, slice]:
    """Where the samples lie that start at a fine index, and go on a pixel apart."""
    return fine % PHASES, slice(fine // PHASES, None)


@inlined
def _reach(detector: int, origin: float, step: float, length: int) -> tuple[int, int]:
    """The fine indices whose pixel overlaps a detector."""
    middle = (detector - origin) / step
    radius = (PHASES + 1 / abs(step)) / 2
    return max(math.ceil(middle - radius), 0), min(math.ceil(middle + radius), length)


@inlined
def _overlap(distance: float, width: float) -> float:
    """The share of a pixel's shadow that falls on a detector at this distance."""
    return min(((1 + width) / 2 - abs(distance)) / width, 1.0)


@allocating_kernel
def _project(
    start: int,
    stop: int,
    image: Array,
    rows: Array,
    detector: Array,
    sums_shape: tuple[int, int],
    views: Array,
) -> None:
    real = image.dtype.type
    height, width = image.shape
    for view in range(start, stop):
        sums = np.zeros(sums_shape, image.dtype)
        for i in range(height):
            shift = rows[view, 0] + i * rows[view, 1]
            fine = int(shift)
            near, far = real(fine + 1 - shift), real(shift - fine)
            row, left, right = image[i], sums[_run(fine)], sums[_run(fine + 1)]
            for j in range(width):
                left[j] += near * row[j]
                right[j] += far * row[j]
        origin, step = detector[view]
        for d in range(views.shape[1]):
            total = 0.0
            low, high = _reach(d, origin, step, sums.size)
            for fine in range(low, high):
                share = _overlap(origin + fine * step - d, abs(step) * PHASES)
                total += share * sums[np.uint32(fine % PHASES), np.uint32(fine // PHASES)]
            views[view, d] = total


@kernel
def _refine(start: int, stop: int, views: Array, detector: Array, all_sums: Array) -> None:
    for view in range(start, stop):
        sums = all_sums[view]
        origin, step = detector[view]
        for d in range(views.shape[1]):
            value = views[view, d]
            low, high = _reach(d, origin, step, sums.size)
            for fine in range(low, high):
                share = _overlap(origin + fine * step - d, abs(step) * PHASES)
                sums[np.uint32(fine % PHASES), np.uint32(fine // PHASES)] += share * value


@kernel
def _backproject(start: int, stop: int, all_sums: Array, rows: Array, image: Array) -> None:
    real = image.dtype.type
    width = image.shape[1]
    for view in range(len(all_sums)):
        sums = all_sums[view]
        for i in range(start, stop):
            shift = rows[view, 0] + i * rows[view, 1]
            fine = int(shift)
            near, far = real(fine + 1 - shift), real(shift - fine)
            row, left, right = image[i], sums[_run(fine)], sums[_run(fine + 1)]
            for j in range(width):
                row[j] += near * left[j] + far * right[j]
