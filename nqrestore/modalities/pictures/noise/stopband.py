"""The noise that matters to deblurring: what the data holds where the PSF lets nothing through.

A real picture's noise is seldom white. Demosaicing, resampling and compression smooth it, and an
inexact PSF adds errors of its own, so its finest grain says too little about the frequencies that
deblurring amplifies.
"""

import math
from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.modalities.pictures.sketch import sketch
from nqrestore.solvers.observation import known_samples

_PIXELS = 384**2
_RINGS = 24
# A frequency is stopped when the scene could give it at most this share of the power in question.
_LEAK = 0.5
# The share of all frequencies that is measured.
_SHARE = 0.007
# The scene leaks into the measurement, so an excess is shrunk by this share of the white noise's
# variance (a non-negative garrote). White noise on scikit-image's photographs gave up to 0.3.
_LEAKED_EXCESS = 0.6
# TV's weight in filling holes, and its iterations if a tenth or more of the pixels are missing.
_FAINT_WEIGHT, _MOST_ITERATIONS = 3e-4, 80


class Excess(NamedTuple):
    """Noise beyond the white."""

    sigma: float = 0.0
    #: Where it was measured; 0 is the middle of the finest octave.
    octave: float = 0.0


def stopband_excess(observation: Pixels, sigma: float) -> Excess:
    """What the lowest stopped frequencies hold beyond white noise of level `sigma`."""
    power, passed, radius = _spectra(observation)
    count = max(150, round(_SHARE * power.size))
    if power.size < 10 * count:
        return Excess()
    order = np.argsort(radius, kind="stable")
    power, passed = power[order], passed[order]
    rings = (radius[order] / radius.max() * (_RINGS - 1e-6)).astype(int)
    # No scene gains power towards higher frequencies.
    scene = np.bincount(rings, power) / np.maximum(np.bincount(rings, passed), 1e-30)
    scene = np.minimum.accumulate(np.where(np.bincount(rings) > 0, scene, np.inf))
    signal = passed * scene[rings]

    leaked = _LEAKED_EXCESS * sigma**2
    least = max(sigma**2 + leaked, 1e-7 * float(observation.data.var()), 1e-30)
    level = float(observation.data.var())
    while level > least:
        stopped = np.flatnonzero(signal < _LEAK * level)[:count]
        # The median of a periodogram's values is log 2 of their mean, and ignores a few peaks.
        if stopped.size == count and np.median(
            power[stopped] / (signal[stopped] + level)
        ) >= math.log(2):
            excess = level - sigma**2
            octave = -math.log2(radius[order[stopped[count // 2]]] / np.pi) - 0.5
            return Excess(math.sqrt(excess - leaked**2 / excess), octave)
        level /= 1.2
    return Excess()


def _spectra(observation: Pixels) -> tuple[Array, Array, Array]:
    """At each frequency of a central window: the data's power, the PSF's, and its radius."""
    from scipy import ndimage

    spatial = observation.data.shape[1:]
    side = round(_PIXELS ** (1 / len(spatial)))
    middle = (slice(max(0, (size - side) // 2), (size + side) // 2) for size in spatial)
    window = slice(None), *middle
    part = observation.window(observation.data[window])
    data, basis = _completed(part, known_samples(observation)[window]), part.operator.basis()

    taper = math.prod(np.ix_(*(np.hanning(size + 2)[1:-1] for size in data.shape[1:])))
    centred = data - data.mean(axis=basis.axes, keepdims=True)
    power = np.abs(basis.analyse(centred * taper)) ** 2 / np.sum(np.square(taper))
    # The taper mixes neighbouring frequencies, which fills in the PSF's zeros.
    modes = [*["wrap"] * (len(spatial) - 1), "mirror"]
    passed = ndimage.uniform_filter(
        np.asarray(part.operator.spectrum(basis).values, float), 3, mode=modes
    )
    radius = np.sqrt(sum(np.square(frequency) for frequency in basis.frequencies()))
    passed, radius = (np.broadcast_to(each, power.shape).ravel() for each in (passed, radius))
    return power.ravel(), passed, radius


def _completed(observation: Pixels, known: Array) -> Array:
    """The data with the rest as the blur would have made it, so that its spectrum has no seams."""
    data = observation.data
    if known.all() or not known.any():
        return data
    # What a poor fill leaks into the spectrum grows with the share that is missing.
    iterations = math.ceil(_MOST_ITERATIONS * math.sqrt(min(10 * (1 - known.mean()), 1)))
    span, blur = robust_span(data), observation.operator
    weights, start = known.astype(data.dtype), observation.observed() / span
    image = sketch(blur, data / span, start, _FAINT_WEIGHT, iterations, weights=weights)
    return np.where(known, data, span * blur.forward(image))
