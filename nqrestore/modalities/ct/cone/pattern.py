"""The detector's fixed-pattern noise, which missing or noisy flats leave in every view.

It adds up along the rotation axis, as speckle and small rings. Stripe removal misses it, since it
touches every pixel. The object's mean view over a full turn is symmetric about the axis, so the
asymmetry gives the pattern's power in each frequency band, and a Wiener filter separates the two.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_sigma
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.survey import Survey
from nqrestore.modalities.ct.operators.coverage import is_full_turn

# In pixels: the Gaussians whose differences are the bands. What is smoother counts as the object.
_BLURS = (1.0, 2.0, 4.0)
# A band's local power counts as the object's beyond this many times the pattern's and the noise's.
_MARGIN, _WINDOW = 3.0, 5
_MOST_PAIRS, _FEWEST_PAIRS = 1 << 15, 100


def fixed_pattern(geometry: ConeGeometry, survey: Survey) -> Array:
    """Each pixel's offset in the line integrals, as (column, row); 0 without a full turn."""
    pattern = np.zeros_like(survey.mean)
    if not is_full_turn(geometry.angles[survey.views]):
        return pattern
    own, opposite = _mirrored_pairs(geometry, survey)
    if len(own) < _FEWEST_PAIRS:
        return pattern

    def asymmetry(band: Array) -> float:
        """A robust variance, which the object's edges do not raise."""
        differences = band.take(own) - ndimage.map_coordinates(band, opposite, mode="mirror")
        return robust_sigma(differences) ** 2 / 2

    for band, alternating in zip(_bands(survey.mean), _bands(survey.alternating), strict=True):
        total = asymmetry(band)
        # Noise and the streaks of sparse views differ between even and odd views.
        if (fixed := total - asymmetry(alternating)) > 0:
            local = ndimage.uniform_filter(band**2, _WINDOW)
            pattern += band * fixed / np.maximum(local / _MARGIN, total)
    return pattern


def _mirrored_pairs(geometry: ConeGeometry, survey: Survey) -> tuple[Array, Array]:
    """The flat indices of some live pixels behind the object, and their mirror images' places."""
    alive = survey.dead < 0.5
    own = np.flatnonzero(alive & (survey.mean >= survey.mean.mean() / 2))
    own = own[:: len(own) // _MOST_PAIRS | 1]
    across, along = geometry.places(*np.unravel_index(own, alive.shape))
    opposite = np.array(geometry.indices(-across, along))
    kept = ndimage.map_coordinates(alive, opposite, order=0)
    return own[kept], opposite[:, kept]


def _bands(image: Array) -> Iterator[Array]:
    """All but the smoothest. They are separable, so walls and plates each keep to a few."""
    for first, columns in enumerate(_octaves(image, 0)):
        for second, band in enumerate(_octaves(columns, 1)):
            if min(first, second) < len(_BLURS):
                yield band


def _octaves(image: Array, axis: int) -> Iterator[Array]:
    """From fine to coarse along one axis. They add up to the image."""
    finer = image
    for blur in _BLURS:
        coarser = ndimage.gaussian_filter1d(image, blur, axis)
        yield finer - coarser
        finer = coarser
    yield finer
