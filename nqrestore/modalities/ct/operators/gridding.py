"""A real image's Fourier transform along lines through the origin, by gridding.

finufft would do, but it transforms real images as complex ones, and its adjoint gives the same
sums twice only on one thread. This takes half the FFT, and threads own bands of the grid.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, Shape, over_corner
from nqrestore.kernels.compiled import inlined, kernel, spread
from nqrestore.operators.bases import fft_workers

# Barnett's "exponential of a semicircle", this many cells wide on a grid this much finer, is good
# to 1e-3 at the image's corners and far better inside.
_WIDTH, _OVERSAMPLING = 6, 1.25
_PAD = _WIDTH // 2 + 1
# Positions within a cell at which the kernel is tabulated.
_PHASES = 4096


def _kernel(cells: Array) -> Array:
    beta = 0.97 * math.pi * _WIDTH * (1 - 0.5 / _OVERSAMPLING)
    return np.asarray(np.exp(beta * (np.sqrt(np.maximum(1 - (2 * cells / _WIDTH) ** 2, 0)) - 1)))


def _deapodisation(size: int, period: int) -> Array:
    """What undoes the kernel's taper of the image."""
    cells = (np.arange(32 * _WIDTH) + 0.5) / 32 - _WIDTH / 2
    phases = np.outer(np.arange(size) - size // 2, 2 * np.pi * cells / period)
    return np.asarray(32 / (np.cos(phases) @ _kernel(cells)))


def _halves(size: int, period: int) -> list[tuple[slice, slice]]:
    """Where the two halves of an axis lie once its middle is moved to index 0 of a period."""
    middle = size // 2
    return [
        (slice(middle, size), slice(0, size - middle)),
        (slice(0, middle), slice(period - middle, period)),
    ]


class Spokes:
    """Samples at `count` frequencies, `step` cycles a pixel apart from 0, along each angle.

    Angles run from the x axis (along a row) towards y (up). Pixel `shape // 2` has phase 0.
    """

    def __init__(self, shape: Shape, radians: Array, step: float, count: int) -> None:
        self._shape, self._samples_shape = shape, (len(radians), count)
        self._periods = rows, columns = [
            2 * fft.next_fast_len(max(math.ceil(_OVERSAMPLING * size / 2), _WIDTH), real=True)
            for size in shape
        ]
        self._grid_shape = (rows + 2 * _PAD, columns // 2 + 1 + 2 * _PAD)
        # A real image's spectrum is conjugate symmetric, so every spoke is taken to the right.
        sign = np.where(np.cos(radians) < 0, -1.0, 1.0)
        down, across = (
            -sign * np.sin(radians) * rows * step,
            sign * np.cos(radians) * columns * step,
        )
        self._spokes = np.stack([down, across, sign], axis=1)
        down, self._across = map(_deapodisation, shape, self._periods)
        # Alternating signs put the zero frequency in the middle row.
        self._down = down * (1 - 2 * ((np.arange(shape[0]) - shape[0] // 2) % 2))
        offsets = (np.arange(_PHASES)[:, None] + 0.5) / _PHASES + _WIDTH // 2 - 1
        self._table = _kernel(offsets - np.arange(_WIDTH))

    def forward(self, image: Array) -> Array:
        (rows, columns), real, workers = self._periods, image.dtype, fft_workers(image)
        lines = np.zeros((len(image), columns), real)
        for own, placed in _halves(image.shape[1], columns):
            self._taper(image[:, own], own, lines[:, placed])
        lines = fft.rfft(lines, workers=workers)
        grid = np.zeros(self._grid_shape, lines.dtype)
        period = grid[_PAD:-_PAD]
        for own, placed in _halves(len(image), rows):
            over_corner(np.copyto, period[placed, _PAD:-_PAD], lines[own])
        del lines
        for beyond, mirror in _MIRRORED_COLUMNS:
            period[:, beyond] = period[:, mirror].conj()
        _in_place(fft.fft(period, axis=0, overwrite_x=True, workers=workers), period)
        grid[:_PAD], grid[-_PAD:] = period[-_PAD:], period[:_PAD]
        samples = np.empty(self._samples_shape, grid.dtype)
        self._over_bands(_gather, grid, samples)
        return samples

    def adjoint(self, samples: Array) -> Array:
        """In the real inner product."""
        (rows, columns), grid = self._periods, np.zeros(self._grid_shape, samples.dtype)
        self._over_bands(_scatter, grid, samples)
        period, workers = grid[_PAD:-_PAD], fft_workers(grid)
        period[-_PAD:] += grid[:_PAD]
        period[:_PAD] += grid[-_PAD:]
        period = fft.ifft(period, axis=0, norm="forward", overwrite_x=True, workers=workers)
        for beyond, mirror in _MIRRORED_COLUMNS:
            period[:, mirror] += period[:, beyond].conj()
        # irfft counts every column twice but these two.
        period[:, [_PAD, -_PAD - 1]] *= 2
        image = np.empty(self._shape, samples.real.dtype)
        for own, placed in _halves(len(image), rows):
            lines = fft.irfft(period[placed, _PAD:-_PAD], columns, norm="forward", workers=workers)
            for across, at in _halves(image.shape[1], columns):
                self._taper(lines[:, at], across, image[own, across], own, 0.5)
        return image

    def _taper(
        self, values: Array, columns: slice, out: Array, rows: slice = slice(None), gain: float = 1
    ) -> None:
        down, across = (
            (gain * self._down[rows]).astype(out.dtype),
            self._across[columns].astype(out.dtype),
        )

        def on_rows(start: int, stop: int) -> None:
            np.multiply(values[start:stop], across, out=out[start:stop])
            out[start:stop] *= down[start:stop, None]

        spread(on_rows, len(out), out.shape[1])

    def _over_bands(self, function: Callable[..., None], grid: Array, samples: Array) -> None:
        real = grid.real.dtype
        arrays = self._spokes, self._table.astype(real), grid.view(real), samples.view(real)
        spread(function, len(grid), _WIDTH**2 * samples.size / len(grid), *arrays)


_MIRRORED_COLUMNS = (
    (slice(0, _PAD), slice(2 * _PAD, _PAD, -1)),
    (slice(-_PAD, None), slice(-_PAD - 2, -2 * _PAD - 2, -1)),
)


def _in_place(result: Array, target: Array) -> None:
    """SciPy may overwrite its argument with the transform, but does not promise to."""
    if not np.may_share_memory(result, target):
        target[...] = result


@inlined
def _within(low: int, high: int, middle: int, down: float, count: int) -> tuple[int, int]:
    """A range of a spoke's samples that holds all those between these two rows."""
    slope = down if abs(down) > 1e-9 else 1e-9
    first, last = (low - 1 - middle) / slope, (high + 1 - middle) / slope
    return int(max(min(first, last), 0)), int(max(min(max(first, last) + 1, count), 0))


@inlined
def _cell(position: float) -> tuple[int, int]:
    """The first cell that the kernel covers, and the kernel's row in the table."""
    fine = int(position * _PHASES)
    return fine // _PHASES - (_WIDTH // 2 - 1), fine % _PHASES


@kernel
def _gather(start: int, stop: int, spokes: Array, table: Array, grid: Array, out: Array) -> None:
    """The samples whose kernel begins in these rows. Complex numbers come as pairs."""
    middle, zero = len(grid) // 2, grid.dtype.type(0)
    for spoke in range(len(spokes)):
        down, across, sign = spokes[spoke, 0], spokes[spoke, 1], spokes[spoke, 2]
        first, last = _within(start, stop + _WIDTH, middle, down, out.shape[1] // 2)
        for k in range(first, last):
            top, vertical = _cell(middle + k * down)
            if not start <= top < stop:
                continue
            left, horizontal = _cell(_PAD + k * across)
            real = imaginary = zero
            for i in range(_WIDTH):
                row, share = np.uint64(top + i), table[np.uint64(vertical), i]
                row_real = row_imaginary = zero
                for j in range(_WIDTH):
                    weight = table[np.uint64(horizontal), j]
                    row_real += weight * grid[row, np.uint64(2 * (left + j))]
                    row_imaginary += weight * grid[row, np.uint64(2 * (left + j) + 1)]
                real += share * row_real
                imaginary += share * row_imaginary
            out[spoke, 2 * k], out[spoke, 2 * k + 1] = real, sign * imaginary


@kernel
def _scatter(start: int, stop: int, spokes: Array, table: Array, grid: Array, data: Array) -> None:
    """Add what every sample gives to these rows."""
    middle = len(grid) // 2
    for spoke in range(len(spokes)):
        down, across, sign = spokes[spoke, 0], spokes[spoke, 1], spokes[spoke, 2]
        first, last = _within(start - _WIDTH, stop + _WIDTH, middle, down, data.shape[1] // 2)
        for k in range(first, last):
            top, vertical = _cell(middle + k * down)
            left, horizontal = _cell(_PAD + k * across)
            real, imaginary = data[spoke, 2 * k], grid.dtype.type(sign * data[spoke, 2 * k + 1])
            for row in range(max(top, start), min(top + _WIDTH, stop)):
                share = table[np.uint64(vertical), np.uint64(row - top)]
                for j in range(_WIDTH):
                    weight = share * table[np.uint64(horizontal), j]
                    grid[np.uint64(row), np.uint64(2 * (left + j))] += weight * real
                    grid[np.uint64(row), np.uint64(2 * (left + j) + 1)] += weight * imaginary
