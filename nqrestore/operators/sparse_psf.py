"""Correlation with a two-dimensional PSF that has few nonzero taps, as camera shake does."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import kernel, spread

# With more taps, FFTs are faster.
_MOST_TAPS = 180
# The kernel takes this many at a time.
_BATCH = 8


class SparsePsf:
    def __init__(self, psf: Array) -> None:
        self._psf = psf
        rows, columns = np.nonzero(psf)
        spare = 0, -rows.size % _BATCH
        self._rows, self._columns = np.pad(rows, spare), np.pad(columns, spare)
        self._taps = np.pad(psf[rows, columns], spare)

    @classmethod
    def of(cls, psf: Array) -> "SparsePsf | None":
        return cls(psf) if psf.ndim == 2 and np.count_nonzero(psf) <= _MOST_TAPS else None

    def flipped(self) -> "SparsePsf":
        return SparsePsf(self._psf[::-1, ::-1])

    def add_correlation(self, source: Array, result: Array) -> Array:
        """Of (channel, y, x) arrays. A result larger than the source begins that much before it."""
        (_, height, width), (tall, wide) = result.shape, self._psf.shape
        top, left = (max(a - b, 0) for a, b in zip((height, width), source.shape[1:], strict=True))
        offsets = self._rows * (width + wide - 1) + self._columns
        taps = self._taps.astype(source.dtype)

        def on_rows(start: int, stop: int) -> None:
            band = np.zeros((stop - start + tall - 1, width + wide - 1), source.dtype)
            for plane, out in zip(source, result, strict=True):
                lines = plane[max(start - top, 0) : max(start - top + len(band), 0)]
                band[max(top - start, 0) :][: len(lines), left : left + plane.shape[1]] = lines
                _correlate(band.reshape(-1), band.shape[1], offsets, taps, out[start:stop])

        spread(on_rows, height, len(result) * width)
        return result


@kernel
def _correlate(band: Array, stride: int, offsets: Array, taps: Array, result: Array) -> None:
    for y in range(len(result)):
        out, line = result[y], band[y * stride :]
        for first in range(0, taps.size, _BATCH):
            t0, t1, t2, t3, t4, t5, t6, t7 = taps[first : first + _BATCH]
            at = offsets[first:]
            a, b, c, d = line[at[0] :], line[at[1] :], line[at[2] :], line[at[3] :]
            e, f, g, h = line[at[4] :], line[at[5] :], line[at[6] :], line[at[7] :]
            for x in range(out.size):
                half = t0 * a[x] + t1 * b[x] + t2 * c[x] + t3 * d[x]
                out[x] += half + t4 * e[x] + t5 * f[x] + t6 * g[x] + t7 * h[x]
