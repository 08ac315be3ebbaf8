"""A JPEG's quantisation as noise."""

import numpy as np

from nqrestore.formats.meaning import JpegBlocks
from nqrestore.kernels.arrays import Array

# Red, green and blue from Y, Cb and Cr.
_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
# The white noise that does as much harm as steps of q is factor * q^power, in 8-bit levels. Fine
# steps leave most coefficients of an edge in error, and coarse ones round most to 0. Fitted on
# Set12 at qualities from 10 to 90.
_FACTOR, _POWER = 2.4, 0.48


def quantisation_noise(jpeg: JpegBlocks, channels: Array, *, blurred: bool) -> Array:
    """Its level in 8-bit levels, in each of these mixtures of the picture's channels."""
    steps = np.array([table[:3, :3].mean() for table in jpeg.tables])
    # A blurred picture has little but low frequencies, whose rounding is uniform.
    levels = steps / np.sqrt(12) if blurred else _FACTOR * steps**_POWER
    levels = levels * np.sqrt([rows * columns for rows, columns in jpeg.subsampling])
    if len(levels) != len(channels) or len(levels) != len(_TO_RGB) or not jpeg.ycbcr:
        return np.full(len(channels), levels[0])
    return np.asarray(np.sqrt((channels @ _TO_RGB) ** 2 @ levels**2))


def lost_level(jpeg: JpegBlocks) -> float:
    """Noise or texture this weak, in 8-bit levels, is rounded to 0 in the finest octave."""
    return float(np.median(jpeg.tables[0])) / 6
