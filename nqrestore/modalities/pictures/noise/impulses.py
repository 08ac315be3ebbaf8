"""Impulse noise: pixels replaced by values that have nothing to do with their neighbours."""

from dataclasses import replace

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import thinned
from nqrestore.modalities.pictures.observe import Pixels, fill_missing
from nqrestore.tuning.noise.patches import estimate_sigma

_MOST_PIXELS = 1 << 14
_ROUNDING = 1e-6
# An impulse lies at least this share of the picture's range from what surrounds it.
_LEAST_JUMP = 0.2
# The least shares of the pixels that count as evidence; small print and stars give a few of each.
_LEAST_SCATTERED, _LEAST_PILED = 0.01, 0.0035


def _neighbourhoods(pixels: Array, most: int) -> tuple[Array, Array]:
    """Evenly spread pixels, and for each the sorted values around it."""
    spatial = pixels.shape[1:]
    reach = 3 if sum(size > 1 for size in spatial) == 1 else 1
    shape = tuple(min(2 * reach + 1, size - 1 + size % 2) for size in spatial)
    windows = np.lib.stride_tricks.sliding_window_view(pixels, (1, *shape))
    corners = windows.shape[: pixels.ndim]
    count = int(np.prod(corners))
    places = np.unravel_index(np.arange(0, count, count // most | 1), corners)
    values = windows[places].reshape(len(places[0]), -1)
    middle = values.shape[1] // 2
    return values[:, middle], np.sort(np.delete(values, middle, axis=1), axis=1)


def impulse_share(pixels: Array, most: int = _MOST_PIXELS) -> float:
    """Roughly the share of the pixels that are plainly impulses; 0 if too few are to matter.

    It looks at about `most` pixels.
    """
    centres, around = _neighbourhoods(pixels, most)
    low, high = _black_and_white(pixels, 16 * most)
    if around.shape[1] < 6 or centres.size < 50 or low >= high:
        return 0.0
    if np.isin(centres, (low, high)).all():
        # A picture in black and white alone may well be dithered.
        return 0.0
    jump, count = _LEAST_JUMP * (high - low), around.shape[1]

    # Any impulse: most neighbours agree closely with one another, and hardly any with the pixel.
    agreeing = count // 2 + 1
    spreads = around[:, agreeing - 1 :] - around[:, : count - agreeing + 1]
    spread = spreads.min(axis=1)
    unclipped = (around[:, 0] > low) & (around[:, -1] < high)
    noise = np.quantile(spread[unclipped], 0.3) if unclipped.any() else 0
    distances = np.sort(np.abs(around - centres[:, None]), axis=1)
    apart = distances[:, 0 if count < 8 else count // 8]
    lone = (apart > jump) & (apart > 5 * np.maximum(spread, noise))
    # Clipped noise and sparse photons also stand out from a black background.
    lone &= ~np.isin(around[:, count // 2], (low, high)) | (apart > 2.5 * jump)

    # Impulses strike plain areas as often as any, which fine texture does not.
    plain = spread <= max(noise, np.quantile(spread, 0.4))
    scattered = min(lone.sum(), 2 * np.sum(lone & plain) / plain.mean())

    # Salt and pepper, however dense or noisy: unlike clipped noise, whose values thin out towards
    # the extreme, it piles up there even where the surroundings are far from it.
    ordinary = (around > low) & (around < high)
    ordinary_count = ordinary.sum(axis=1)
    surroundings = (around * ordinary).sum(axis=1) / np.maximum(ordinary_count, 1)
    piled = 0
    for extreme in (low, high):
        far = (ordinary_count > 1) & (np.abs(surroundings - extreme) > 2.5 * jump)
        far &= (around == extreme).sum(axis=1) <= count // 8
        gap = np.abs(centres[far] - extreme)
        at, near = int(np.sum(gap == 0)), int(np.sum((gap > 0) & (gap < jump)))
        piled += at if at > 3 * near + 3 else 0

    shares = [
        found / centres.size
        for found, least in ((scattered, _LEAST_SCATTERED), (piled, _LEAST_PILED))
        if found >= max(4, least * centres.size)
    ]
    return float(max(shares, default=0))


def _black_and_white(pixels: Array, most: int = 16 * _MOST_PIXELS) -> tuple[float, float]:
    """The extreme values, or those at which pixels pile up if noise reaches beyond them."""
    levels, counts = np.unique(thinned(pixels, most), return_counts=True)
    low, high = float(pixels.min()), float(pixels.max())
    slack = _ROUNDING * (high - low)

    def pile_near(extreme: float) -> float:
        near = np.abs(levels - extreme) < (high - low) / 3
        at_extreme = counts[np.abs(levels - extreme) <= slack].sum()
        if at_extreme < 3 and near.any() and counts[near].max() > 10 * np.median(counts[near]):
            return float(levels[near][counts[near].argmax()])
        return extreme

    return pile_near(low), pile_near(high)


def saturated_impulses(pixels: Array, *, blurred: bool) -> Array:
    """Black and white pixels, except within regions that truly are so."""
    from scipy import ndimage

    slack = _ROUNDING * np.ptp(pixels)
    black, white = (np.abs(pixels - level) <= slack for level in _black_and_white(pixels))
    ordinary = ~(black | white)
    axes = tuple(range(1, pixels.ndim))
    side = {1: 11, 2: 5, 3: 3}[len(axes)]

    def mean(values: Array, side: int = side) -> Array:
        return np.asarray(ndimage.uniform_filter(values.astype(np.float32), side, axes=axes))

    # Among the pixels that are not white, impulses alone would make this share black.
    rate = float(np.median(np.minimum(mean(black), mean(white))))
    majority = min(0.6 + rate / max(1 - rate, 1e-9) / 2, 0.95)
    noise = estimate_sigma(pixels, ordinary) if blurred else 0.0
    impulses = ~ordinary
    for own, opposite in ((black, white), (white, black)):
        if not own.any():
            continue
        share, others = mean(own), mean(opposite)
        genuine = (share > majority * (1 - others)) & (share > others)
        beside = mean(own & genuine) > 0.01
        if not beside.all() and own[~beside].mean() < 0.01:
            # So few impulses take this value that one beside such a region is part of it.
            genuine |= beside
        elif blurred:
            # At the foot of a blurred edge, black is off by a little, which deblurring amplifies.
            rise = mean(ordinary * np.abs(pixels - pixels[own][0]), side + 2)
            genuine &= mean(own, 3 * side) > mean(opposite, 3 * side)
            genuine &= rise <= noise * (1 - others) + slack
        impulses &= ~(own & genuine)
    return np.asarray(impulses)


def outliers(pixels: Array) -> Array:
    """Pixels too far from the median around them to tell anything about the other noise."""
    from scipy import ndimage

    median = pixels
    for axis in range(1, pixels.ndim):
        median = ndimage.median_filter(median, 5, axes=(axis,))
    distances = np.abs(pixels - median)
    return np.asarray(distances > 7 * np.median(distances) + 0.02 * np.ptp(pixels))


def without_impulses(observation: Pixels, *, blurred: bool) -> Pixels:
    """A picture's observation with its saturated impulses marked as missing."""
    data, weights = observation.data, observation.weights
    if data.min() == data.max():
        return observation
    known = ~saturated_impulses(data, blurred=blurred)
    weights = known.astype(data.dtype) if weights is None else weights * known
    if known.all() or not weights.any():
        return observation
    return replace(observation, data=fill_missing(data, weights > 0), weights=weights)
