"""K-space that follows another convention than ours, and the signs of it in (coil, *grid) data."""

import numpy as np
from scipy import fft

from nqrestore.operators.arrays import Array
from nqrestore.operators.fourier import central, centred_ifft, resize_centred

_COARSE = 32


def _power(coils: Array) -> Array:
    sizes = np.abs(coils)
    return np.asarray(np.sum((sizes / (sizes.max() or 1)) ** 2, axis=0))


def _middle_half(power: Array, axis: int) -> float:
    profile = np.moveaxis(power, axis, 0)
    return float(profile[central(profile.shape[:1], (max(1, len(profile) // 2),))].sum())


def kspace_looks_uncentred(kspace: Array) -> bool:
    """Whether, along some axis, the middle half holds well under half of the energy."""
    power = _power(kspace)
    return any(_middle_half(power, axis) < 0.3 * power.sum() for axis in range(power.ndim))


def image_looks_wrapped(kspace: Array) -> bool:
    """Whether the image is far brighter around its corners than around its middle."""
    grid = tuple(min(size, _COARSE) for size in kspace.shape[1:])
    power = _power(centred_ifft(resize_centred(kspace, grid), tuple(range(1, kspace.ndim))))
    block = central(grid, tuple(max(1, size // 2) for size in grid))
    return bool(power[block].sum() < 0.2 * fft.fftshift(power)[block].sum())


def recentre_image(kspace: Array, rank: int) -> Array:
    """Centred k-space whose transform took the first pixel as its origin, in our convention."""
    for axis in range(-rank, 0):
        size = kspace.shape[axis]
        turns = (np.arange(size) - size // 2) * (size // 2) / size
        ramp = np.exp(2j * np.pi * turns).reshape(-1, *[1] * (-axis - 1))
        kspace = kspace * ramp.astype(kspace.dtype)
    return kspace
