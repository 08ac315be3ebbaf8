"""How well a PSF explains a picture's gradients, with no solve.

A filter undoes the PSF's phase and whitens its power. Under the right PSF, what comes out is quiet
between the edges; under a wrong one it rings. The likelihood is that of Gaussian values whose
variance changes from place to place, times the filter's determinant, so PSFs of any size compare.
"""

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.spectra import roughness_of, slopes_of, transfer_of
from nqrestore.modalities.pictures.psf.blind.support import POINT, centred
from nqrestore.operators.bases import FourierBasis, fast_shape

# Of a sharp photograph: its typical gradient, and the Gaussian sigma that its lens leaves. These
# and the least local variance, over that of the noise, were fitted with the alternation's values.
_SLOPE, _SOFTNESS, _FLOOR = 0.07, 0.4, 1.5


class Likelihood:
    def __init__(self, parts: Parts, least_noise: float = 0.0) -> None:
        slopes = slopes_of(parts.brightness)[..., :-1, :-1]
        sides = slopes.shape[2:]
        self._waves = FourierBasis(sides, fast_shape(sides))
        # A slow fade nearly commutes with the blur, where a cut would ring.
        ramps = (np.minimum(8 - np.abs(np.linspace(-8, 8, side)), 2) for side in sides)
        fade = np.outer(*(np.sin(np.pi / 4 * ramp) ** 2 for ramp in ramps))
        trust = ndimage.uniform_filter(ndimage.minimum_filter(parts.trust, (1, 9, 9)), (1, 7, 7))
        taper = (trust[:, :-1, :-1] * fade).astype(np.float32)
        self._spectra = self._waves.analyse(slopes * taper)
        self._shares = taper**4 / max(float(np.sum(taper**4)), 1e-30)
        roughness = roughness_of(self._waves)
        self._noise, self._lens = (
            max(parts.noise, least_noise) ** 2 * roughness / 2,
            np.exp(-(_SOFTNESS**2) * roughness),
        )
        self._sharp = self._cost(POINT)

    def gain(self, psf: Array) -> float:
        """The log-likelihood for each pixel, over that of no blur."""
        return self._sharp - self._cost(psf) if self._shares.any() else 0.0

    def sharpness(self, psf: Array) -> float:
        """The logarithm of the squared mean gradient that a Wiener filter restores."""
        transfer, _, variance = self._spectra_of(psf)
        slopes = self._waves.synthesise(self._spectra * (transfer.conj() * (1 / variance)))
        return 2 * float(
            np.log(np.sum(self._shares * np.sqrt(slopes[0] ** 2 + slopes[1] ** 2)) + 1e-12)
        )

    def _spectra_of(self, psf: Array) -> tuple[Array, Array, Array]:
        """The PSF's transform, its magnitude, and the variance that they predict for the data."""
        transfer = transfer_of(centred(psf), self._waves.padded)
        size = np.abs(transfer)
        return transfer, size, size**2 * self._lens + self._noise / _SLOPE**2

    def _cost(self, psf: Array) -> float:
        transfer, size, variance = self._spectra_of(psf)
        response = transfer.conj() * (1 / ((size + 1e-12) * np.sqrt(variance)))
        white = self._waves.synthesise(self._spectra * response)
        local = ndimage.uniform_filter(white[0] ** 2 + white[1] ** 2, (1, 3, 3))
        local = np.maximum(local, 0) + _FLOOR * np.mean(self._noise / variance)
        return float(np.mean(np.log(variance)) + np.sum(self._shares * np.log(local)))
