"""Clearing a segmentation of the slivers that a soft edge leaves between two regions."""

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, magnitudes
from nqrestore.solvers.refit.regions import FLATNESS, label_regions, refit_regions, region_sums

# A thin region of fewer pixels is a speck, whatever its value.
_SPECK = 4
_MOST_ROUNDS = 8
# The side of the window in which a sliver looks for thicker regions.
_REACH = 7


def refit_segments(problem: Problem, image: Array) -> Array:
    """The image refitted to the data, once its slivers have joined the regions beside them."""
    limit = FLATNESS * problem.contrast
    return refit_regions(problem, absorb_slivers(refit_regions(problem, image), limit))


def absorb_slivers(image: Array, limit: float) -> Array:
    """Give each pixel of a sliver the nearest value among the regions that it touches.

    A sliver is a region less than three pixels thick whose value lies between those of the thicker
    ones around it. A thin line that is brighter or darker than both its sides stays.
    """
    labels = label_regions(image, limit)
    pending = _slivers(image, labels)[labels]
    image = image.copy()
    for _ in range(_MOST_ROUNDS):
        if not pending.any():
            break
        nearest, distances = image.copy(), np.full(pending.shape, np.inf, image.dtype)
        for here, there in _neighbour_pairs(pending.ndim):
            distance = magnitudes(image[:, *here] - image[:, *there])
            closer = pending[here] & ~pending[there] & (distance < distances[here])
            distances[here][closer] = distance[closer]
            nearest[:, *here][:, closer] = image[:, *there][:, closer]
        image, pending = nearest, pending & np.isinf(distances)
    return image


def _slivers(image: Array, labels: Array) -> Array:
    """Which regions are slivers."""
    from scipy import ndimage

    areas = np.bincount(labels.ravel())
    inner = ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)
    thin = np.bincount(labels[inner], minlength=areas.size) == 0
    values, members = region_sums(image, labels) / areas, thin[labels]
    between = np.zeros(areas.size, bool)
    for channel, value in zip(image, values, strict=True):
        lowest, highest = value.copy(), value.copy()
        darkest = ndimage.minimum_filter(np.where(members, np.inf, channel), _REACH)
        brightest = ndimage.maximum_filter(np.where(members, -np.inf, channel), _REACH)
        np.minimum.at(lowest, labels[members], darkest[members])
        np.maximum.at(highest, labels[members], brightest[members])
        between |= np.minimum(value - lowest, highest - value) > 0.02 * (highest - lowest)
    return np.asarray(thin & (between | (areas < _SPECK)))


def _neighbour_pairs(dimensions: int) -> list[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """For each direction along each axis: the pixels that have a neighbour there, and those."""
    pairs = []
    for axis in range(dimensions):
        before, after = ((*[slice(None)] * axis, end) for end in (slice(-1), slice(1, None)))
        pairs += [(before, after), (after, before)]
    return pairs
