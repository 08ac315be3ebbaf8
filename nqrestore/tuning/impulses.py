"""Impulse noise: pixels replaced by values that have nothing to do with their neighbours."""

from dataclasses import replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.degradations.pictures import fill_missing
from nqrestore.operators.arrays import Array

_MOST_PIXELS = 1 << 16
# An impulse lies at least this share of the picture's range from what surrounds it.
_LEAP = 0.2
# The least share of the pixels that makes impulses worth a robust fidelity.
_LEAST_SHARE = 0.0035


def _neighbourhoods(pixels: Array) -> tuple[Array, Array]:
    """Evenly spread pixels, and for each the sorted values around it."""
    spatial = pixels.shape[1:]
    reach = 3 if sum(size > 1 for size in spatial) == 1 else 1
    shape = tuple(min(2 * reach + 1, size - 1 + size % 2) for size in spatial)
    windows = np.lib.stride_tricks.sliding_window_view(pixels, (1, *shape))
    corners = windows.shape[: pixels.ndim]
    count = int(np.prod(corners))
    places = np.unravel_index(np.arange(0, count, count // _MOST_PIXELS | 1), corners)
    values = windows[places].reshape(len(places[0]), -1)
    middle = values.shape[1] // 2
    return values[:, middle], np.sort(np.delete(values, middle, axis=1), axis=1)


def impulse_share(pixels: Array) -> float:
    """Roughly the share of the pixels that are plainly impulses; 0 if too few are to matter."""
    centres, around = _neighbourhoods(pixels)
    low, high = float(pixels.min()), float(pixels.max())
    if around.shape[1] < 6 or centres.size < 50 or low == high:
        return 0.0
    leap, count = _LEAP * (high - low), around.shape[1]

    # Any impulse: most neighbours agree closely with one another, and hardly any with the pixel.
    agreeing = count // 2 + 1
    spreads = around[:, agreeing - 1 :] - around[:, : count - agreeing + 1]
    spread = spreads.min(axis=1)
    unclipped = (around[:, 0] > low) & (around[:, -1] < high)
    noise = np.quantile(spread[unclipped], 0.3) if unclipped.any() else 0
    distances = np.sort(np.abs(around - centres[:, None]), axis=1)
    apart = distances[:, 0 if count < 8 else count // 8]
    lone = (apart > leap) & (apart > 5 * np.maximum(spread, noise))
    # Clipped noise and sparse photons also stand out from a black background.
    lone &= ~np.isin(around[:, count // 2], (low, high)) | (apart > 0.9 * (high - low))

    # Salt and pepper, however dense or noisy: unlike clipped noise, whose values thin out towards
    # the extreme, it piles up there even where the surroundings are far from it.
    ordinary = (around > low) & (around < high)
    ordinary_count = ordinary.sum(axis=1)
    surroundings = (around * ordinary).sum(axis=1) / np.maximum(ordinary_count, 1)
    piled = 0
    for extreme in (low, high):
        far = (ordinary_count > 1) & (np.abs(surroundings - extreme) > 2.5 * leap)
        far &= (around == extreme).sum(axis=1) <= count // 8
        gap = np.abs(centres[far] - extreme)
        at, near = int(np.sum(gap == 0)), int(np.sum((gap > 0) & (gap < leap)))
        piled += at if at > 3 * near + 3 else 0

    found = max(int(lone.sum()), piled)
    return found / centres.size if found >= max(4, _LEAST_SHARE * centres.size) else 0.0


def saturated_impulses(pixels: Array) -> Array:
    """Pixels at the lowest or highest value, except within regions that truly have that value."""
    from scipy import ndimage

    lowest, highest = pixels == pixels.min(), pixels == pixels.max()
    window = (1, *[{1: 11, 2: 5, 3: 3}[pixels.ndim - 1]] * (pixels.ndim - 1))

    def density(chosen: Array) -> Array:
        return np.asarray(ndimage.uniform_filter(chosen.astype(np.float32), window))

    # Impulses alone would give each extreme this share of the pixels that are not at the other.
    rate = min(lowest.mean(), highest.mean())
    majority = min((1 + rate / max(1 - rate, 1e-9)) / 2, 0.85) + 0.1
    salt, pepper = density(highest), density(lowest)
    black, white = pepper > majority * (1 - salt), salt > majority * (1 - pepper)
    return np.asarray((lowest & ~black) | (highest & ~white))


def outliers(pixels: Array) -> Array:
    """Pixels too far from the median around them to tell anything about the other noise."""
    from scipy import ndimage

    median = pixels
    for axis in range(1, pixels.ndim):
        median = ndimage.median_filter(median, 5, axes=(axis,))
    distances = np.abs(pixels - median)
    return np.asarray(distances > 7 * np.median(distances) + 0.02 * np.ptp(pixels))


def without_impulses(observation: Observation) -> Observation:
    """A picture's observation with its saturated impulses marked as missing."""
    data, weights = observation.data, observation.weights
    if data.min() == data.max():
        return observation
    known = ~saturated_impulses(data)
    weights = known.astype(data.dtype) if weights is None else weights * known
    if known.all() or not weights.any():
        return observation
    return replace(observation, data=fill_missing(data, weights > 0), weights=weights)
