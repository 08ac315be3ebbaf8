"""A photograph's PSF, with a verdict on whether it can be trusted."""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import set_threads, threads
from nqrestore.modalities.pictures.psf.blind.judge import LEAST_SIDE, Judge
from nqrestore.modalities.pictures.psf.blind.parts import Parts, Photograph
from nqrestore.modalities.pictures.psf.blind.polishing import polished
from nqrestore.modalities.pictures.psf.blind.search import search
from nqrestore.modalities.pictures.psf.blind.support import (
    DIFFERENT,
    POINT,
    centred,
    extent,
    likeness,
    scaled,
)

_LONGEST, _SMALLEST_PICTURE = 151, 32
# Gains in log-likelihood for each pixel. Six sharp BSD68 pictures reached 0.01, and twelve
# simulated blurs at least 0.04.
_EVIDENT = 0.03
# If this share of the frame loses that much at every scale, it has another blur and would ring.
# Even the true PSF can lose in a place or two, as in the cup among the samples.
_WORST_PLACES, _HARMED = 0.25, -0.1
# The strength of a place's edges over the strongest, below which it has no say.
_PLAIN = 0.3
_FEW_CLIPPED = 0.002
# Eight sharp pictures' edges were steeper than 0.5, and most blurred ones' 0.22 to 0.4.
_STEEP = 0.43
# One in a thousand steps between pixels of pure noise is larger than this many sigmas.
_NOISE_RISE = 4.65
# No place of twenty blurred photographs was as steep as this.
_SHARP_PLACE = 0.5
# A PSF this short, in a picture that steep, is the softness that any sharp photograph has.
_OWN_SOFTNESS = 3


class Estimate(NamedTuple):
    psf: Array
    #: What the user should know, if the PSF is less than the picture's blur.
    doubt: str = ""


def estimate_psf(
    photograph: Photograph, size: int | None, is_linear: Callable[[Array], bool]
) -> Estimate:
    """`size` is the most that it may span. A sharp picture gets a single pixel.

    `is_linear` says from a rough PSF whether the blur happened in linear light.
    """
    if min(photograph.shape) < _SMALLEST_PICTURE or not photograph.contrast > 0:
        return Estimate(
            POINT,
            "The picture is too small or too plain to show its blur. Give the PSF with --psf.",
        )
    longest = _longest(photograph, size)
    with ThreadPoolExecutor(threads(), initializer=set_threads, initargs=(1,)) as pool:
        rough = search(photograph, longest, pool)
        psf = polished(photograph, rough, longest, pool, is_linear)
        estimate = _checked(photograph, psf, pool)
    trusted = rough.is_confirmed and likeness(rough.psf, psf) > DIFFERENT
    if trusted or estimate.doubt or estimate.psf is POINT:
        return estimate
    return Estimate(
        psf,
        "The estimates of the blur disagree, so the best of them is applied gently. "
        "Check the result; if it rings, crop to a part with strong edges, or give --psf-size.",
    )


def _checked(photograph: Photograph, psf: Array, pool: Executor) -> Estimate:
    parts = photograph.parts(1, max(extent(psf)))
    if max(extent(psf)) <= _OWN_SOFTNESS and _steepness(parts) > _STEEP:
        return Estimate(POINT)
    gains = Judge(photograph, parts, 2).gains(psf)
    if max(gains) < _EVIDENT:
        doubt = (
            "No PSF explains the picture better than none, so it is left "
            "as it is. Crop to a part with strong edges, or give --psf or --psf-size."
        )
        return Estimate(POINT, doubt)
    # Each place must be wide enough to be judged at the scale where the whole showed its blur.
    first = next(halving for halving, gain in enumerate(gains) if gain >= _EVIDENT)
    return _checked_across_frame(photograph, psf, (LEAST_SIDE + 1) * 2 ** max(first, 1), pool)


def _checked_across_frame(
    photograph: Photograph, psf: Array, least_side: int, pool: Executor
) -> Estimate:
    parts = _across_frame(photograph, max(4 * max(extent(psf)), least_side))
    if len(parts) < 2:
        return Estimate(psf)
    places = [Judge(photograph, each, 2) for each in parts]
    steepest = np.quantile(list(pool.map(_steepness, parts)), 1 - _WORST_PLACES)
    worst = np.quantile(list(pool.map(lambda place: max(place.gains(psf)), places)), _WORST_PLACES)
    if steepest > _SHARP_PLACE and max(extent(psf)) > _OWN_SOFTNESS:
        psf = POINT
    elif worst < _HARMED:
        smaller = (centred(scaled(psf, factor)) for factor in (0.5, 0.25))
        psf = next((each for each in smaller if _is_harmless(each, places)), POINT)
    elif worst < -_EVIDENT:
        # With half of it in one pixel, a PSF has no zeros to ring at.
        psf = psf / 2
        psf[psf.shape[0] // 2, psf.shape[1] // 2] += 0.5
    else:
        return Estimate(psf)
    outcome = "only part of it is undone" if psf.size > 1 else "it is left as it is"
    return Estimate(
        psf,
        f"The blur varies too much across the frame for one PSF, so {outcome}. "
        "Crop to the part that matters, and deblur that.",
    )


def _longest(photograph: Photograph, size: int | None) -> int:
    shortest = min(photograph.shape)
    return min(size, shortest // 2) if size else min(_LONGEST, shortest // 4)


def _across_frame(photograph: Photograph, least_side: int) -> list[Parts]:
    side = max(min(min(photograph.shape) // 3, 256), least_side)
    windows = photograph.grid(tuple(min(side, size) for size in photograph.shape), 3)
    # A plain sky says nothing either way.
    least = _PLAIN * max(map(photograph.edge_strength, windows))
    busy = (window for window in windows if photograph.edge_strength(window) >= least)
    places = [photograph.cut([window], 1) for window in busy]
    # Nor does a place with lamps, which no PSF explains well.
    return [each for each in places if each.trust.mean() > 1 - _FEW_CLIPPED]


def _is_harmless(psf: Array, places: list[Judge]) -> bool:
    return all(min(place.gains(psf)) > -_EVIDENT for place in places)


def _steepness(parts: Parts) -> float:
    """The share of the strongest edges' rise that one pixel takes, in the softest direction."""
    images, shares = parts.brightness, []
    # Clipping cuts a steep edge into any blur.
    unclipped = ndimage.minimum_filter(parts.trust, (1, 15, 15))
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        rises = (
            unclipped * np.abs(images - np.roll(images, (lag * down, lag * across), (1, 2)))
            for lag in (1, 6)
        )
        squares = np.square([np.quantile(each[:, 8:-8, 8:-8], 0.999) for each in rises])
        near, far = np.maximum(squares - (_NOISE_RISE * parts.noise) ** 2, [0, 1e-18])
        shares.append(float(np.sqrt(near / far)))
    return min(shares)
