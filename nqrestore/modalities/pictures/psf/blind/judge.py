"""Ranking PSFs, over the scales of a picture.

At coarse scales the evidence ranks them well. At fine ones, noise hides most of a long PSF's
spectrum, and a small blob explains the data as well. There the score also asks for gradients that
are large on average and small nearly everywhere, after Krishnan, Tay and Fergus (2011).
"""

from functools import cached_property

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.evidence import evidence_for
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.pages import two_tone
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.support import centred, scaled, unevenness

#: Up to this side, a part says too little.
LEAST_SIDE = 45
# No PSF is exact, so no picture is held to less noise than this.
_LEAST_NOISE = 0.018
# Fitted to the order of 574 right and wrong estimates for 35 pictures.
_SHARPNESS_SHARE, _SPARSITY_SHARE = 0.4, 0.24
# The evidence favours a PSF that has taken in some of the scene, as the gradients' likelihood does
# not. Its share was fitted to the order of the estimates for 86 pictures.
_GAIN_SHARE, _UNEVENNESS_SHARE = 0.4, 0.18
# That of two tones, on a page. Fitted on 14 simulated ones.
_TONE_SHARE = 12.0


class Judge:
    """Looks at some parts, and at them halved. The PSFs are at the scale of the parts."""

    def __init__(self, photograph: Photograph, parts: Parts, halvings: int = 1) -> None:
        side = min(parts.brightness.shape[1:])
        self._factors = [0.5**n for n in range(halvings + 1) if not n or side / 2**n > LEAST_SIDE]
        coarser = (photograph.cut(parts.windows, parts.scale * each) for each in self._factors[1:])
        self._parts, self._scale = [parts, *coarser], parts.scale
        self._is_page = photograph.is_page

    def score(self, psf: Array) -> float:
        psfs = self._scaled(psf)
        total = _GAIN_SHARE * self._gain(0, psfs[0])
        total -= _UNEVENNESS_SHARE * self._scale * len(psfs) * unevenness(psf)
        for parts, linear, each in zip(self._parts, self._in_light, psfs, strict=True):
            evidence = evidence_for(each, parts, max(parts.noise, _LEAST_NOISE))
            sparsity = _SHARPNESS_SHARE * linear.sharpness(each)
            sparsity -= _SPARSITY_SHARE * evidence.log_gradient
            total += evidence.log_likelihood + self._scale * sparsity
        if self._is_page:
            parts = self._parts[0]
            total += _TONE_SHARE * two_tone(psfs[0], parts, max(parts.noise, _LEAST_NOISE))
        return total

    def gains(self, psf: Array) -> list[float]:
        """The log-likelihood over that of no blur, at each scale, as stored or in linear light."""
        return [self._gain(halving, each) for halving, each in enumerate(self._scaled(psf))]

    def _gain(self, halving: int, psf: Array) -> float:
        return max(self._stored[halving].gain(psf), self._in_light[halving].gain(psf))

    def _scaled(self, psf: Array) -> list[Array]:
        return [centred(psf), *(centred(scaled(psf, factor)) for factor in self._factors[1:])]

    @cached_property
    def _stored(self) -> list[Likelihood]:
        return list(map(Likelihood, self._parts))

    @cached_property
    def _in_light(self) -> list[Likelihood]:
        return [Likelihood(each.in_light, _LEAST_NOISE) for each in self._parts]
