"""K'K of a parallel beam, bounded by a function of the frequency's magnitude."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.operators.geometry import Geometry
from nqrestore.operators.bases import DctBasis

_RADII = 48


def curvature_bound(geometry: Geometry, basis: DctBasis) -> Array:
    """K'K's gain at each frequency, taken along the direction that has the most views.

    A view adds the image's side to the gain along its spoke of the spectrum, which is one frequency
    step wide. Dense views add up to views / (pi * frequency); sparse ones do not overlap.
    """
    side = max(basis.shape)
    directions = np.sort(geometry.radians % np.pi)
    radii = np.geomspace(1 / (np.pi * side), 0.75, _RADII)
    turns = np.concatenate([directions - np.pi, directions, directions + np.pi])
    sums = np.append(0, np.cumsum(turns))

    def ramp(ends: Array) -> Array:
        """The sum of max(end - direction, 0) over all directions."""
        count = np.searchsorted(turns, ends)
        return np.asarray(count * ends - sums[count])

    def overlapping(width: float) -> float:
        hats = ramp(directions + width) - 2 * ramp(directions) + ramp(directions - width)
        return float(hats.max() / width)

    # The pixel and the detector each blur by a box; along the diagonals, the pixel's is narrower.
    blur = (np.sinc(radii) * np.sinc(radii / np.sqrt(2))) ** 2
    gains = side * blur * [overlapping(1 / (radius * side)) for radius in radii]
    down, across = (each.astype(np.float32) / (2 * np.pi) for each in basis.frequencies())
    fine = np.linspace(0, 0.75, 8 * side)
    table = np.exp(np.interp(np.log(np.maximum(fine, radii[0])), np.log(radii), np.log(gains)))
    places = np.sqrt(down**2 + across**2) / float(fine[1])
    return np.asarray(table.astype(np.float32)[places.astype(np.int32)])
