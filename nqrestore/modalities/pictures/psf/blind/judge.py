"""Ranking PSFs, over the scales of a picture."""

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.evidence import log_evidence
from nqrestore.modalities.pictures.psf.blind.likelihood import Likelihood
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.support import scaled

# Below this side, a part says too little.
_LEAST_SIDE = 45
# The two likelihoods err differently, so a mixture ranks PSFs better than either.
_GAIN_SHARE = 0.5


class Judge:
    """Looks at some parts, and at them halved twice: there, noise hides less of a long PSF."""

    def __init__(self, photograph: Photograph, parts: Parts) -> None:
        side = min(parts.brightness.shape[1:])
        scales = [parts.scale / step for step in (2, 4) if side / step > _LEAST_SIDE]
        self._parts = [parts, *(photograph.cut(parts.windows, scale) for scale in scales)]
        self._likelihoods = [Likelihood(each) for each in self._parts]

    def gains(self, psf: Array, scale: float = 1.0) -> list[float]:
        """Over no blur at all, at each of its scales, for a PSF at this one."""
        pairs = zip(self._likelihoods, self._parts, strict=True)
        return [each.gain(scaled(psf, parts.scale / scale)) for each, parts in pairs]

    def score(self, psf: Array, scale: float = 1.0) -> float:
        evidence = sum(log_evidence(each, scaled(psf, each.scale / scale)) for each in self._parts)
        return evidence + _GAIN_SHARE * sum(self.gains(psf, scale))
