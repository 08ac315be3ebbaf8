"""How probable a picture is under a PSF, by Laplace's approximation.

The least energy alone would favour no blur at all (Levin, Weiss, Durand and Freeman 2009). The
marginal likelihood also counts how many sharp pictures would have given the same data.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nqrestore.energy.potentials import Log
from nqrestore.kernels.arrays import Array, magnitudes
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.spectra import roughness_of, transfer_of
from nqrestore.modalities.pictures.sketch import sketch
from nqrestore.operators.bases import FourierBasis, fast_shape
from nqrestore.operators.blur import margins, open_blur
from nqrestore.operators.differences import Gradient

# The prior of a sharp picture's gradients, and the spread of the Gaussian that stands for it.
_PRIOR, _PRIOR_WEIGHT, _TYPICAL = Log(40.0), 4.7, 0.1
_TV_WEIGHT, _ITERATIONS = 16.0, 12
_VOLUME_SHARE = 0.6
# A squared gradient below this share of the noise's variance is as good as none.
_FLAT = 0.01


class Evidence(NamedTuple):
    """Means over the pixels, up to constants of the parts."""

    log_likelihood: float
    #: Of the squared gradients. Low where the PSF leaves neither ramps nor ringing.
    log_gradient: float


def evidence_for(psf: Array, parts: Parts, noise: float) -> Evidence:
    """From a quick deconvolution."""
    variance = noise**2
    pairs = zip(parts.brightness[:, None], parts.trust[:, None], strict=True)
    misfit, slopes = np.stack([_deconvolved(*each, psf, variance) for each in pairs], axis=1)
    # Beyond the frame and under a clipped highlight, the picture is free to explain anything.
    shares = ndimage.minimum_filter(parts.trust, (1, 5, 5)) + 1e-6
    down, across = (size // 12 for size in shares.shape[1:])
    inner = np.s_[:, down : -down or None, across : -across or None]
    energy, log_gradient = (
        float(np.average(each[inner], weights=shares[inner]))
        for each in (
            misfit**2 / variance + _PRIOR_WEIGHT * _PRIOR.value(slopes),
            np.log(slopes**2 + _FLAT * variance),
        )
    )
    waves = FourierBasis(fast_shape((max(128, 3 * max(psf.shape)),) * 2))
    power = np.abs(transfer_of(psf, waves.shape)) ** 2
    volume = np.mean(np.log(power + variance / _TYPICAL**2 * roughness_of(waves)))
    return Evidence(-float(np.log(energy + 1e-6) + _VOLUME_SHARE * volume), log_gradient)


def _deconvolved(data: Array, trust: Array, psf: Array, variance: float) -> Array:
    """Each pixel's misfit, and the size of its gradient."""
    blur, outside = open_blur(psf, data.shape), margins(psf)
    start = np.pad(data, [(0, 0), *outside], "edge")
    clipped = trust < 0.5 if trust.min() < 0.5 else None
    image = sketch(blur, data, start, _TV_WEIGHT * variance, _ITERATIONS, censored=clipped)
    slopes = magnitudes(Gradient(image.shape).forward(image)).reshape(image.shape[1:])
    frame = tuple(slice(before, -after or None) for before, after in outside)
    return np.stack([(blur.forward(image) - data)[0], slopes[frame]])
