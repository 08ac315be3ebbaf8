"""The noise in a picture with so many small holes that hardly a patch is whole.

Small patches cannot tell texture from noise. So the holes are filled as smoothly as can be, and the
level is read from whole patches, against that of white noise whose holes were filled alike.
"""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.observe import fill_missing
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.linear import conjugate_gradients
from nqrestore.tuning.noise.patches import MANY_PATCHES, estimate_sigma

_SIDE = 256
# The order of the differences that the filling keeps small.
_ORDER = 4


def sigma_among_holes(pixels: Array, known: Array, sigma: float) -> float:
    """`sigma` is the level in small patches. Texture can only raise either, so the lower counts."""
    from scipy import ndimage

    if pixels.ndim != 3:
        return sigma
    starts = [max(size - _SIDE, 0) // 2 for size in pixels.shape[1:]]
    middle = (slice(None), *(slice(start, start + _SIDE) for start in starts))
    pixels, known = np.ascontiguousarray(pixels[middle]), known[middle]
    whole = ndimage.minimum_filter(known, (1, 7, 7))
    near = ndimage.maximum_filter(known, (1, 3, 3))
    if whole.mean() > 0.02 or near.mean() < 0.9 or min(pixels.shape[1:]) < 48:
        return sigma
    white = np.random.default_rng(0).standard_normal(pixels.shape).astype(pixels.dtype)
    level, unit = (
        estimate_sigma(_filled(each, known), near, MANY_PATCHES // 3) for each in (pixels, white)
    )
    return min(sigma, level / unit) if level and unit else sigma


def _filled(pixels: Array, known: Array) -> Array:
    gradient, start = Gradient(pixels.shape), fill_missing(pixels, known)

    def roughness(image: Array) -> Array:
        for _ in range(_ORDER):
            image = gradient.normal(image)
        return np.asarray(image * ~known)

    change, _ = conjugate_gradients(roughness, -roughness(start), tolerance=1e-4, max_steps=60)
    return np.asarray(start + change)
