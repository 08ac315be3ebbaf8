"""Ranking PSFs, over the scales of a picture.

At coarse scales the evidence ranks them well. At fine ones, noise hides most of a long PSF's
spectrum, and a small blob explains the data as well. There the score also asks for gradients that
are large on average and small nearly everywhere, after Krishnan, Tay and Fergus (2011).
"""

from functools import cached_property

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.evidence import evidence_for
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.support import centred, scaled

# Below this side, a part says too little.
_LEAST_SIDE = 45
# No PSF is exact, so no picture is held to less noise than this.
_LEAST_NOISE = 0.018
# Fitted to the order of 574 right and wrong estimates for 35 pictures.
_SHARPNESS_SHARE, _SPARSITY_SHARE = 0.4, 0.24


class Judge:
    """Looks at some parts, and at them halved. The PSFs are at the scale of the parts."""

    def __init__(self, photograph: Photograph, parts: Parts, halvings: int = 1) -> None:
        side = min(parts.brightness.shape[1:])
        self._factors = [0.5**n for n in range(halvings + 1) if not n or side / 2**n > _LEAST_SIDE]
        coarser = (photograph.cut(parts.windows, parts.scale * each) for each in self._factors[1:])
        self._parts, self._scale = [parts, *coarser], parts.scale

    def score(self, psf: Array) -> float:
        total = 0.0
        for parts, linear, each in zip(self._parts, self._in_light, self._scaled(psf), strict=True):
            evidence = evidence_for(each, parts, max(parts.noise, _LEAST_NOISE))
            sparsity = _SHARPNESS_SHARE * linear.sharpness(each)
            sparsity -= _SPARSITY_SHARE * evidence.log_gradient
            total += evidence.log_likelihood + self._scale * sparsity
        return total

    def gains(self, psf: Array) -> list[float]:
        """The log-likelihood over that of no blur, at each scale, as stored or in linear light."""
        triples = zip(self._stored, self._in_light, self._scaled(psf), strict=True)
        return [max(stored.gain(each), linear.gain(each)) for stored, linear, each in triples]

    def _scaled(self, psf: Array) -> list[Array]:
        return [centred(psf), *(centred(scaled(psf, factor)) for factor in self._factors[1:])]

    @cached_property
    def _stored(self) -> list[Likelihood]:
        return list(map(Likelihood, self._parts))

    @cached_property
    def _in_light(self) -> list[Likelihood]:
        return [Likelihood(each.in_light, _LEAST_NOISE) for each in self._parts]
