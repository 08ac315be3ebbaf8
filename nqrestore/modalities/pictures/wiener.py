"""The Wiener filter: the classical inverse of a blur."""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.bases import fast_shape
from nqrestore.operators.blur import periodic_blur
from nqrestore.operators.differences import Gradient


def wiener(pixels: Array, psf: Array, boundary: str) -> Array:
    """The Wiener filter for a 1/f image, at the strength that cross-validates best."""
    frame = tuple(map(slice, pixels.shape))
    if boundary != "periodic":
        pixels = _close_border(pixels, psf.shape)
    blur = periodic_blur(psf, pixels.shape)
    basis = blur.waves
    transfer, coefficients = blur.transfer(pixels.dtype), basis.analyse(pixels)
    power, roughness = np.abs(transfer) ** 2, Gradient(pixels.shape).spectrum(basis).values
    roughness = np.asarray(roughness, pixels.dtype)
    observed = np.sum(np.abs(coefficients) ** 2, axis=0, dtype=np.float64)

    def validation_error(strength: float) -> float:
        unexplained = strength * roughness / (power + strength * roughness)
        return float(np.sum(unexplained**2 * observed) / max(unexplained.sum(), 1e-15) ** 2)

    strength = min((10 ** (exponent / 2) for exponent in range(-8, 3)), key=validation_error)
    coefficients *= transfer.conj() / (power + strength * roughness)
    return np.ascontiguousarray(basis.synthesise(coefficients)[frame])


def _close_border(pixels: Array, reach: Shape) -> Array:
    """Extend each axis with a smooth ramp back to its first pixel, making the image periodic."""
    sizes = pixels.shape[1:]
    wanted = fast_shape(
        tuple(size + 4 * (extra - 1) for size, extra in zip(sizes, reach, strict=True))
    )
    for axis, (size, total) in enumerate(zip(sizes, wanted, strict=True), start=1):
        lines = np.moveaxis(pixels, axis, -1)
        blend = (1 - np.cos(np.linspace(0, np.pi, total - size, dtype=pixels.dtype))) / 2
        ramp = lines[..., -1:] + blend * (lines[..., :1] - lines[..., -1:])
        pixels = np.moveaxis(np.concatenate([lines, ramp], axis=-1), -1, axis)
    return np.ascontiguousarray(pixels)
