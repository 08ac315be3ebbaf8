"""Correlation with a small two-dimensional PSF, as a sum of columns times rows.

A Gaussian is one such product, and its few taps cost a fraction of an FFT.
"""

from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined, kernel, spread

# With more taps for each pixel, FFTs are faster.
_MOST_TAPS = 60


@dataclass(frozen=True)
class Separable:
    #: (term, tap)
    columns: Array
    rows: Array

    @classmethod
    def of(cls, psf: Array) -> "Separable | None":
        """The PSF's factors, if they are few and short enough to be worth it."""
        if psf.ndim != 2 or sum(psf.shape) > _MOST_TAPS:
            return None
        columns, strengths, rows = np.linalg.svd(psf.astype(np.float64))
        rank = int(np.sum(strengths > 4 * np.finfo(np.result_type(psf, 1.0)).eps * strengths[0]))
        if rank * sum(psf.shape) > _MOST_TAPS:
            return None
        return cls(columns.T[:rank] * strengths[:rank, None], rows[:rank])

    def flipped(self) -> "Separable":
        return Separable(self.columns[:, ::-1], self.rows[:, ::-1])

    def add_correlation(self, source: Array, result: Array) -> Array:
        """Of (channel, y, x) arrays. A result larger than the source begins that much before it."""
        shape = result.shape
        top, left = (max(a - b, 0) for a, b in zip(shape[1:], source.shape[1:], strict=True))
        # The kernel takes taps three at a time.
        columns, rows = (
            np.array([[*term, 0, 0][: (len(term) + 2) // 3 * 3] for term in taps], source.dtype)
            for taps in (self.columns, self.rows)
        )

        def on_lines(start: int, stop: int) -> None:
            line = np.zeros(shape[2] + rows.shape[1], source.dtype)
            _correlate(start, stop, source, columns, rows, top, left, line, result)

        spread(on_lines, shape[0] * shape[1], shape[2])
        return result


@inlined
def _add_three(total: Array, a: Array, b: Array, c: Array, taps: tuple[float, ...]) -> None:
    for x in range(total.size):
        total[x] += taps[0] * a[x] + taps[1] * b[x] + taps[2] * c[x]


@kernel
def _correlate(
    start: int,
    stop: int,
    source: Array,
    columns: Array,
    rows: Array,
    top: int,
    left: int,
    line: Array,
    result: Array,
) -> None:
    zero, height = source.dtype.type(0), source.shape[1]
    middle = line[left : left + source.shape[2]]
    for number in range(start, stop):
        channel, y = divmod(number, result.shape[1])
        plane, out = source[channel], result[channel, y]
        for term in range(len(columns)):
            middle[:] = 0
            for i in range(0, columns.shape[1], 3):
                a, b, c = y + i - top, y + i - top + 1, y + i - top + 2
                taps = (
                    columns[term, i] if 0 <= a < height else zero,
                    columns[term, i + 1] if 0 <= b < height else zero,
                    columns[term, i + 2] if 0 <= c < height else zero,
                )
                _add_three(middle, plane[a % height], plane[b % height], plane[c % height], taps)
            for j in range(0, rows.shape[1], 3):
                taps = rows[term, j], rows[term, j + 1], rows[term, j + 2]
                _add_three(out, line[j:], line[j + 1 :], line[j + 2 :], taps)
