"""How probable a picture is under a PSF, by Laplace's approximation.

The least energy alone would favour no blur at all (Levin, Weiss, Durand and Freeman 2009). The
marginal likelihood also counts how many sharp pictures would have given the same data.
"""

import numpy as np
from scipy import ndimage

from nqrestore.energy.potentials import Log
from nqrestore.kernels.arrays import Array, magnitudes
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.spectra import roughness_of, transfer_of
from nqrestore.modalities.pictures.psf.blind.support import centred
from nqrestore.modalities.pictures.sketch import sketch
from nqrestore.operators.bases import FourierBasis, fast_shape
from nqrestore.operators.blur import margins, open_blur
from nqrestore.operators.differences import Gradient

# The prior of a sharp picture's gradients, and the spread of the Gaussian that stands for it.
_PRIOR, _PRIOR_WEIGHT, _TYPICAL = Log(12.5), 6.0, 0.05
# No PSF is exact, so no picture is held to less noise than this.
_LEAST_NOISE = 0.007
_TV_WEIGHT, _ITERATIONS = 16.0, 14


def log_evidence(parts: Parts, psf: Array) -> float:
    """Twice the log-likelihood for each pixel, up to a constant of the parts."""
    psf, variance = centred(psf), max(parts.noise, _LEAST_NOISE) ** 2
    pairs = zip(parts.brightness[:, None], parts.trust[:, None], strict=True)
    energies = np.stack([_energies(*each, psf, variance) for each in pairs])
    # Beyond the frame and under a clipped highlight, the picture is free to explain anything.
    shares = ndimage.minimum_filter(parts.trust, (1, 5, 5)) + 1e-6
    down, across = (size // 12 for size in shares.shape[1:])
    inner = np.s_[:, down : -down or None, across : -across or None]
    energy = np.average(energies[inner], weights=shares[inner])
    waves = FourierBasis(fast_shape((max(128, 3 * max(psf.shape)),) * 2))
    power = np.abs(transfer_of(psf, waves.shape)) ** 2
    volume = np.mean(np.log(power + variance / _TYPICAL**2 * roughness_of(waves)))
    return -float(np.log(energy + 1e-6) + volume)


def _energies(data: Array, trust: Array, psf: Array, variance: float) -> Array:
    """Each pixel's misfit and prior, at a quick deconvolution."""
    blur, outside = open_blur(psf, data.shape), margins(psf)
    start = np.pad(data, [(0, 0), *outside], "edge")
    clipped = trust < 0.5 if trust.min() < 0.5 else None
    image = sketch(blur, data, start, _TV_WEIGHT * variance, _ITERATIONS, censored=clipped)
    prior = _PRIOR.value(magnitudes(Gradient(image.shape).forward(image))).reshape(image.shape[1:])
    frame = tuple(slice(before, -after or None) for before, after in outside)
    misfit = (blur.forward(image) - data)[0] ** 2 / variance
    return np.asarray(misfit + _PRIOR_WEIGHT * prior[frame])
