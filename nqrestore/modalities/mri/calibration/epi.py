"""Echo-planar readouts: samples on the gradient's ramps, and the ghost of alternating lines."""

import math
from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.operators.fourier import centred_fft, centred_ifft


@dataclass(frozen=True)
class Trapezoid:
    """A readout gradient and its sampling window, in any one unit of time."""

    up: float
    flat: float
    down: float
    #: From the gradient's start to the window's.
    delay: float
    window: float
    #: Whether the ramps are quarters of a sine rather than straight.
    sinusoidal: bool = False

    def positions(self, count: int) -> Array:
        """Where each sample lies in k-space, in steps of the even grid that has the same ends."""
        times = self.delay + self.window * (np.arange(count) + 0.5) / count
        rise = np.minimum(times / self.up, (self.up + self.flat + self.down - times) / self.down)
        rise = rise.clip(0, 1)
        gradient = np.sin(np.pi / 2 * rise) if self.sinusoidal else rise
        area = np.concatenate([[0], np.cumsum(gradient[1:] + gradient[:-1])])
        return np.asarray(area * (count - 1) / area[-1])


def regridding(positions: Array) -> Array:
    """The (sample, grid point) matrix that takes readouts to an even grid, by least squares.

    Only the part of the field of view that the fastest samples resolve is fitted.
    """
    count = len(positions)
    half = math.floor(count / np.diff(positions).max() / 2)
    pixels = np.arange(-half, half)

    def dft(at: Array) -> Array:
        return np.asarray(np.exp(-2j * np.pi * np.outer(pixels, at) / count))

    fit = np.linalg.pinv(dft(positions), rtol=0.05)
    return np.asarray(fit @ dft(np.arange(count)), np.complex64)


def off_centre_phase(positions: Array, offset: float) -> Array:
    """What recentres a field of view that lies `offset` of its width along the readout.

    The receiver shifts it with a fixed frequency, which is right only on the flat top.
    """
    assumed = np.diff(positions).max() * np.arange(len(positions))
    return np.asarray(np.exp(2j * np.pi * offset * (assumed - positions)), np.complex64)


def ghost_phase(forward: Array, backward: Array) -> Array:
    """The phase by which forward lines lead backward ones, as a straight line along x.

    Both are (coil, sample) means of navigators without phase encoding, in the order of k-space.
    """
    product = np.sum(centred_ifft(forward, (-1,)) * centred_ifft(backward, (-1,)).conj(), axis=0)
    x = np.arange(len(product)) - len(product) // 2
    line = np.angle(np.vdot(product[:-1], product[1:])) * x
    line += np.angle(np.sum(product * np.exp(-1j * line)))
    # That slope needs no unwrapping, but rests on the object's ends; a weighted fit refines it.
    rest = np.angle(product * np.exp(-1j * line))
    if np.count_nonzero(product) > 1:
        line += np.polyval(np.polyfit(x, rest, 1, w=np.abs(product)), x)
    return np.asarray(line)


def without_ghost(line: Array, backward: bool, phase: Array) -> Array:
    """A (coil, sample) readout, turned half way towards those of the other direction."""
    turn = np.exp((0.5j if backward else -0.5j) * phase).astype(line.dtype)
    return centred_fft(centred_ifft(line, (-1,)) * turn, (-1,))
