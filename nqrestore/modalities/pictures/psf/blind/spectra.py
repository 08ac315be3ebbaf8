"""Blur and gradients on a periodic frame, in single precision."""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.bases import FourierBasis
from nqrestore.operators.blur import periodic_blur
from nqrestore.operators.differences import Gradient


def transfer_of(psf: Array, sides: Shape) -> Array:
    return periodic_blur(psf, (1, *sides)).transfer(np.dtype(np.float32))


def roughness_of(waves: FourierBasis) -> Array:
    """The power of the gradient at each frequency."""
    gradient = Gradient((1, *waves.shape), periodic=True)
    return np.asarray(gradient.spectrum(waves).values, np.float32)


def slopes_of(images: Array) -> Array:
    """The forward differences of (part, y, x) images, as (axis, part, y, x)."""
    return Gradient(images.shape, isotropic=False, periodic=True).forward(images).swapaxes(0, 1)
