"""A slab's views as an observation."""

from functools import partial

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.cone.fdk import fdk
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.ct.projections import Projections
from nqrestore.solvers.observation import Observation

# The rows of all views that the noise is measured on.
_SAMPLED_LINES = 4096


def observe_views(
    operator: ConeBeam, views: Array, pixel: float = 1.0, weights: Array | None = None
) -> Observation:
    """For a volume in attenuation per unit of length. Rays that are not finite get no weight."""
    alive, data = np.isfinite(views), views / views.dtype.type(pixel)
    for index in np.flatnonzero(~alive.all(axis=(1, 2))):
        data[index] = fill_dead(data[index].T).T
    if not alive.all():
        weights = alive.astype(data.dtype) if weights is None else weights * alive
    return Projections(
        operator,
        data,
        partial(fdk, operator.geometry, operator.voxels),
        weights=weights,
        # Most photons are lost behind the object, so the open beam's noise would say too little.
        sigma=roughness_behind_object(as_lines(data)),
        joint_axes=(1, 2),
        place=partial(_smoothed_fdk, operator),
    )


def as_lines(views: Array) -> Array:
    """An even sample of the detector's rows in all views, shaped like one long sinogram."""
    count, _, rows = views.shape
    view, row = np.divmod(np.arange(0, count * rows, count * rows // _SAMPLED_LINES | 1), rows)
    return np.asarray(views[view, :, row])


def _smoothed_fdk(operator: ConeBeam, views: Array) -> Array:
    """Blurred until streaks and noise no longer pass for the object's range of values."""
    widths = 0, max(1.0, views.shape[1] / (8 * len(views))), 1
    smooth = ndimage.gaussian_filter(views, widths, mode="nearest")
    return fdk(operator.geometry, operator.voxels, smooth)
