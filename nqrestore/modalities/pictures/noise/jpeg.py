"""A JPEG's quantisation as noise."""

import math

import numpy as np
from scipy import fft

from nqrestore.formats.meaning import JpegBlocks
from nqrestore.kernels.arrays import Array, mixed

# Red, green and blue from Y, Cb and Cr.
_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
# The white noise that does as much harm as steps of q is factor * q^power, in 8-bit levels. Fine
# steps leave most coefficients of an edge in error, and coarse ones round most to 0. Fitted on
# Set12 at qualities from 10 to 90.
_FACTOR, _POWER = 2.4, 0.48
# A soft picture loses less: at most this many times the error of quantising it again. Also Set12.
_MOST_OVER_ERROR = 1.7


def quantisation_noise(jpeg: JpegBlocks, pixels: Array, channels: Array, blurred: bool) -> Array:
    """Its level in each of these mixtures of the channels. All values are in 8-bit levels."""
    to_stored = _TO_RGB if jpeg.ycbcr and len(pixels) == len(_TO_RGB) else np.eye(len(pixels))
    if pixels.ndim != 3 or len(pixels) != len(jpeg.tables):
        return np.zeros(len(channels))
    levels, components = [], mixed(np.linalg.inv(to_stored), pixels)
    for plane, table, (rows, columns) in zip(
        components, jpeg.tables, jpeg.subsampling, strict=True
    ):
        step = table[:3, :3].mean()
        # A blurred picture has little but low frequencies, whose rounding is uniform.
        most = step / math.sqrt(12) if blurred else _FACTOR * step**_POWER
        error = _requantising_error(plane[::rows, ::columns], table)
        levels.append(min(most, _MOST_OVER_ERROR * error) * math.sqrt(rows * columns))
    return np.asarray(np.sqrt((channels @ to_stored) ** 2 @ np.square(levels)))


def _requantising_error(plane: Array, table: Array) -> float:
    """On a shifted grid of blocks. Two are tried, since one may be the file's own."""
    errors = [0.0]
    for part in (plane, plane[4:, 4:]):
        rows, columns = (size // 8 for size in part.shape)
        if rows * columns:
            blocks = part[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8).swapaxes(1, 2)
            steps = fft.dctn(blocks, axes=(2, 3), norm="ortho") / table
            errors.append(math.sqrt(np.mean(((steps - np.rint(steps)) * table) ** 2)))
    return max(errors)


def dead_zone_level(jpeg: JpegBlocks) -> float:
    """Noise or texture this weak, in 8-bit levels, is rounded to 0 in the finest octave."""
    return float(np.median(jpeg.tables[0])) / 6
