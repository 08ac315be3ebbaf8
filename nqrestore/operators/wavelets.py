"""The orthogonal wavelet transform, on any image size."""

from itertools import product

import numpy as np
import pywt

from nqrestore.errors import InputError, suggest
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis

_MOST_LEVELS = 4


def orthogonal_wavelet(name: str) -> "pywt.Wavelet":
    """PyWavelets' filters of this name, provided that they form an orthonormal basis."""
    # The discrete Meyer filter calls itself orthogonal, but only approximates one.
    usable = [n for n in pywt.wavelist(kind="discrete") if n != "dmey"]
    usable = [n for n in usable if pywt.Wavelet(n).orthogonal]
    if name not in usable:
        hint = suggest(name, usable) if name not in pywt.wavelist() else "Try db4, sym8 or haar."
        raise InputError(f"'{name}' is not an orthogonal wavelet. {hint}")
    return pywt.Wavelet(name)


class Wavelets(Operator):
    """Periodised wavelets, laid out in place with the coarsest band in the first corner.

    Where a level's length is odd, its last sample joins the coarse band as it is. That keeps the
    transform square and orthogonal, with no padding to put a false edge at the border.
    """

    def __init__(self, image_shape: Shape, wavelet: str, levels: int | None = None) -> None:
        self.image_shape = self.data_shape = image_shape
        self._wavelet = orthogonal_wavelet(wavelet)
        if levels is None:
            fitting = pywt.dwt_max_level(max(image_shape[1:]), self._wavelet)
            levels = min(max(fitting, 1), _MOST_LEVELS)
        corners = [image_shape[1:]]
        for _ in range(levels - 1):
            corners.append(tuple((size + 1) // 2 for size in corners[-1]))
        self._passes = [
            ((slice(None), *map(slice, corner)), axis)
            for corner, axis in product(corners, range(1, len(image_shape)))
            if corner[axis - 1] > 1
        ]

    def _forward(self, image: Array) -> Array:
        data = image.copy()
        for corner, axis in self._passes:
            lines = np.moveaxis(data[corner], axis, -1)
            half, odd = divmod(lines.shape[-1], 2)
            coarse, detail = pywt.dwt(lines[..., : 2 * half], self._wavelet, "periodization")
            if odd:
                lines[..., half] = lines[..., -1]
            lines[..., :half], lines[..., half + odd :] = coarse, detail
        return data

    def _adjoint(self, data: Array) -> Array:
        image = data.copy()
        for corner, axis in reversed(self._passes):
            lines = np.moveaxis(image[corner], axis, -1)
            half, odd = divmod(lines.shape[-1], 2)
            coarse, detail = lines[..., :half], lines[..., half + odd :]
            merged = pywt.idwt(coarse, detail, self._wavelet, "periodization")
            if odd:
                lines[..., -1] = lines[..., half]
            lines[..., : 2 * half] = merged
        return image

    def normal(self, image: Array) -> Array:
        return image.copy()

    def spectrum(self, basis: Basis) -> Spectrum:
        return Spectrum(1.0, Match.EXACT)
