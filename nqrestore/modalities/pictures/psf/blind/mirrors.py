"""Other PSFs that a wrong estimate may be the trace of.

A picture shows a PSF's power spectrum much more clearly than its phase, and a PSF turned by 180
degrees has the same power. So the alternation can end at the turned one. More often it keeps the
spike that it started from and grows an arm to each side, as the true PSF's autocorrelation has.
Each arm, turned, is then a part of the true path.
"""

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.support import framed, normalised, pruned

_SPIKE_RADIUS = 1.5
# A path is cut off at this quantile of its pixels, and what is below this share of that is noise.
_LEVEL, _FAINT = 0.7, 0.3


def mirrors(psf: Array) -> list[Array]:
    """Turned: the PSF without its spike, and the two sides of that spike."""
    psf = psf[::-1, ::-1]
    peak = np.unravel_index(ndimage.gaussian_filter(psf, 0.7).argmax(), psf.shape)
    offsets = np.moveaxis(np.indices(psf.shape), 0, -1) - peak
    axis = np.linalg.eigh(np.einsum("yx,yxi,yxj->ij", psf, offsets, offsets)).eigenvectors[:, -1]
    arms = (_levelled(psf * (offsets @ each >= -0.5)) for each in (axis, -axis))
    rest = pruned(psf * (np.linalg.norm(offsets, axis=-1) > _SPIKE_RADIUS), 0.1)
    return [framed(each) for each in (rest, *arms)]


def _levelled(psf: Array) -> Array:
    level = np.quantile(psf[psf >= 0.05 * psf.max()], _LEVEL)
    return pruned(normalised(np.minimum(psf, level)), _FAINT)
