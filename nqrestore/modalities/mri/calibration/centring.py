"""K-space that follows another convention than ours, and the signs of it in (coil, *grid) data."""

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.operators.fourier import central, centred_ifft, resize_centred

_COARSE = 32
_SHORTEST_AXIS = 4


def _power(coils: Array) -> Array:
    sizes = np.abs(coils)
    return np.asarray(np.sum((sizes / (sizes.max() or 1)) ** 2, axis=0))


def central_share(kspace: Array) -> float:
    """The least share of the energy that the middle half of any axis holds.

    It is near 1 in centred k-space, near 0 in uncentred, and near 1/2 along an axis that counts
    spokes, slices or coils.
    """
    power, shares = _power(kspace), [1.0]
    for axis, size in enumerate(power.shape):
        if size >= _SHORTEST_AXIS and power.any():
            middle = np.moveaxis(power, axis, 0)[central((size,), (size // 2,))]
            shares.append(float(middle.sum() / power.sum()))
    return min(shares)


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
