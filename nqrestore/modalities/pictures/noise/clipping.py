"""Where a picture's noise can be measured, given that clipping at black and white weakens it."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import thinned
from nqrestore.tuning.noise.patches import estimate_sigma

# The side of the window in which clipped pixels are counted, by the number of axes.
_WINDOWS = {1: 101, 2: 15, 3: 7}
# Gaussian noise of which this share is clipped keeps 95% of its variance.
_HARMLESS = 0.03
# The most of a picture that is left out. Chosen on noisy 8-bit copies of scikit-image's samples.
_MOST_EXCLUDED = 0.7
# Noise that is half clipped, in a patch that is half padding, is weaker by less than this factor.
_MOST_WEAKENING = 3.0
_UNCLIPPED = np.zeros(1), np.ones(1, bool)


class Clipping:
    """A whole window decides whether a pixel counts, so that none is picked for its own noise.

    Masks have the pixels' shape and lie within `known`; None stands for all pixels.
    """

    def __init__(self, pixels: Array, known: Array | None) -> None:
        self._shape, self._known = pixels.shape, known
        clipped = (pixels == pixels.min()) | (pixels == pixels.max())
        side = _WINDOWS[pixels.ndim - 1]
        self._shares, self._noisy = _UNCLIPPED
        if np.count_nonzero(clipped) > _HARMLESS * side ** (pixels.ndim - 1):
            from scipy import ndimage

            shares = ndimage.uniform_filter(clipped.mean(axis=0, dtype=np.float32), side)
            if (noisy := ~ndimage.maximum_filter(shares > 0.999, side)).any():
                self._shares, self._noisy = shares, noisy
                masks = self.with_full_noise(1), known
                inner, overall = (estimate_sigma(pixels, mask) for mask in masks)
                if inner > _MOST_WEAKENING * overall:
                    # The extreme values are a clean picture's own plateaus.
                    self._shares, self._noisy = _UNCLIPPED

    def with_noise(self) -> Array | None:
        """All but padding and blown highlights."""
        return self._among_known(self._noisy)

    def with_full_noise(self, flatness: float) -> Array | None:
        """The least clipped part. `flatness` is the modelled variance's least over its most.

        A variance that falls steeply already accounts for clipping, or for a count of no photons.
        """
        kept = 1 - _MOST_EXCLUDED * flatness
        most = max(_HARMLESS, float(np.quantile(thinned(self._shares[self._noisy]), kept)))
        return self._among_known(self._noisy & (self._shares <= most))

    def _among_known(self, mask: Array) -> Array | None:
        if mask.all():
            return self._known
        return np.broadcast_to(mask, self._shape) if self._known is None else self._known & mask
