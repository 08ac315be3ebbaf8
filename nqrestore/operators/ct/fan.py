"""The projector for rays in any direction, by Joseph's method.

A ray takes one linearly interpolated sample from each image row that it crosses. Rays that run
more along the rows than across them do the same with the transposed image.
"""

import numpy as np

from nqrestore.operators.arrays import BLOCK, Array
from nqrestore.operators.compiled import kernel, spread


class Crossings:
    """The rays that cross row i at column first + i * slope, with slopes between -1 and 1."""

    def __init__(self, shape: tuple[int, ...], first: Array, slope: Array) -> None:
        self.shape = shape
        last = first + (shape[0] - 1) * slope
        left, right = np.minimum(first, last), np.maximum(first, last)
        hit = (right > -1) & (left < shape[1])
        # With rows padded to wherever a ray goes, the kernels need no test for the border.
        self._margin = 2 + int(max(-left[hit].min(initial=0), right[hit].max(initial=0) - shape[1]))
        self._margin = max(self._margin, 2) + 1
        self._first = np.where(hit, first + self._margin, 0)
        self._slope = np.where(hit, slope, 0)
        self._length = np.hypot(1, slope)

    def project(self, image: Array) -> Array:
        padded = np.pad(image, [(0, 0), (self._margin, self._margin)])
        first, slope, length = self._rays(image)
        sums = np.zeros_like(first)
        spread(_gather, sums.size, len(image), padded, first, slope, sums)
        sums *= length
        return sums

    def backproject(self, values: Array) -> Array:
        first, slope, length = self._rays(values)
        padded = np.zeros((self.shape[0], self.shape[1] + 2 * self._margin), values.dtype)
        spread(_scatter, len(padded), values.size, values * length, first, slope, padded)
        return padded[:, self._margin : -self._margin]

    def _rays(self, like: Array) -> tuple[Array, ...]:
        return tuple(part.astype(like.dtype) for part in (self._first, self._slope, self._length))


@kernel
def _cross(row: int, first: Array, slope: Array, columns: Array, fractions: Array) -> None:
    """Where rays cross a row. Apart from the loops that use it, this one vectorises."""
    real = first.dtype.type
    for ray in range(first.size):
        position = first[ray] + real(row) * slope[ray]
        column = np.int32(position)
        columns[ray] = column
        fractions[ray] = position - real(column)


@kernel
def _gather(start: int, stop: int, image: Array, first: Array, slope: Array, sums: Array) -> None:
    columns, fractions = np.empty(BLOCK, np.uint32), np.empty(BLOCK, image.dtype)
    for low in range(start, stop, BLOCK):
        rays = slice(low, min(low + BLOCK, stop))
        totals = sums[rays]
        for i in range(len(image)):
            _cross(i, first[rays], slope[rays], columns, fractions)
            left, right = image[i], image[i, 1:]
            for ray in range(totals.size):
                j = columns[ray]
                totals[ray] += left[j] + fractions[ray] * (right[j] - left[j])


@kernel
def _scatter(
    start: int, stop: int, values: Array, first: Array, slope: Array, image: Array
) -> None:
    columns, fractions = np.empty(BLOCK, np.uint32), np.empty(BLOCK, image.dtype)
    for low in range(0, values.size, BLOCK):
        rays = slice(low, min(low + BLOCK, values.size))
        amounts = values[rays]
        for i in range(start, stop):
            _cross(i, first[rays], slope[rays], columns, fractions)
            left, right = image[i], image[i, 1:]
            for ray in range(amounts.size):
                j, amount = columns[ray], amounts[ray]
                far = fractions[ray] * amount
                left[j] += amount - far
                right[j] += far
