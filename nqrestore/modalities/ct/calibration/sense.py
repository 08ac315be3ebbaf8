"""The sense of rotation in a fan beam.

A line that is measured from both sides is met at two angles whose difference depends on the sense,
so only the right one makes the two rays agree. In a parallel beam the wrong sense merely mirrors
the image, and the data cannot tell.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.operators.coverage import Arcs
from nqrestore.modalities.ct.operators.geometry import Geometry

_FEWEST_RAYS = 200
# The other sense must leave at most this share of the mismatch.
_MISMATCH_RATIO = 0.8


def is_rotation_reversed(geometry: Geometry, sinogram: Array) -> bool:
    """Whether the views agree clearly better with their angles negated.

    The geometry must hold the axis, which is the same for both senses. Well under half a turn
    measures no line twice, and gives False.
    """
    if geometry.source_distance is None:
        return False
    smooth = ndimage.gaussian_filter1d(np.asarray(sinogram, np.float32), 1.0)
    given, negated = (
        _mismatches(replace(geometry, angles=sign * geometry.angles), smooth) for sign in (1, -1)
    )
    if min(given.size, negated.size) < _FEWEST_RAYS:
        return False
    return bool(np.mean(negated**2) < _MISMATCH_RATIO * np.mean(given**2))


def _mismatches(geometry: Geometry, sinogram: Array) -> Array:
    """Each ray less the same line from the other side, where that was measured."""
    angles, views = np.unique(np.round(geometry.angles, 4) % 360, return_index=True)
    sinogram = sinogram[views]
    opposite = (angles[:, None] + 180 - 2 * np.degrees(geometry.fan_angles) - angles[0]) % 360
    view = np.interp(opposite, np.append(angles - angles[0], 360), np.arange(len(angles) + 1))
    detector = np.broadcast_to(geometry.center - geometry.positions, view.shape)
    measured = Arcs(angles).depth(opposite + angles[0]) > np.median(np.diff(angles, append=360))
    measured &= (detector >= 0) & (detector <= geometry.detectors - 1)
    closed = np.vstack([sinogram, sinogram[:1]])
    other = ndimage.map_coordinates(closed, [view[measured], detector[measured]], order=1)
    return np.asarray(sinogram[measured] - other)
