"""A picture's noise model: its variance by brightness, channel and scale."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nqrestore.energy.noise_model import LEADING_OCTAVE, OCTAVES, NoiseModel
from nqrestore.errors import warn
from nqrestore.formats.meaning import JpegBlocks
from nqrestore.kernels.arrays import Array, mixed
from nqrestore.kernels.statistics import thinned
from nqrestore.modalities.pictures.noise.clipping import Clipping
from nqrestore.modalities.pictures.noise.holes import sigma_among_holes
from nqrestore.modalities.pictures.noise.jpeg import dead_zone_level, quantisation_noise
from nqrestore.modalities.pictures.noise.stopband import stopband_excess
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.solvers.observation import known_samples
from nqrestore.solvers.stabilising import VarianceStabiliser
from nqrestore.tuning.noise.brightness import Curve, measure_curve
from nqrestore.tuning.noise.patches import MANY_PATCHES, estimate_sigma, value_step
from nqrestore.tuning.noise.spectrum import measure_spectrum

# Each octave's share of all the frequencies of a plane.
_OCTAVE_SHARES = np.array([0.803, 0.148, 0.037, 0.009, 0.003])
# Cameras smooth the hues, so their noise lies in coarser octaves than that of the brightness.
_BRIGHTNESS_OCTAVES, _HUE_OCTAVES = 2, 3
# Its least share of that in the three coarsest, though plain areas may show less. Measured on cc.
_LEAST_HUE = np.array([0.7, 1.2, 1.4])
# No channel is taken to be quieter than this share of the noisiest.
_QUIETEST = 0.02
# Levels that agree this closely differ by the error of measuring them.
_LEVEL_TOLERANCE = 1.08
# With more of the pixels beside a hole, the stopband shows only the error of filling the holes.
_MOST_HOLE_EDGES = 0.05
# A PSF's error in the finest octave over what the stopband shows there, and the most that it grows
# over two octaves. Fitted on two of Levin's scenes.
_ALLOWANCE, _MOST_GROWTH = 1.4, 1.7
_COARSENESS = np.minimum(np.arange(OCTAVES) / LEADING_OCTAVE, 1)


class MeasuredNoise(NamedTuple):
    #: A pixel's standard deviation at a typical brightness, in the units of the scaled data.
    sigma: float
    #: None for clean data.
    model: NoiseModel | None


def known_pixels(observation: Pixels) -> Array | None:
    """Those that show the noise; None for all."""
    censored = observation.censored
    if censored is None:
        return None if observation.weights is None else known_samples(observation)
    # The channels can be mixed only if the same pixels count in all. One that is clipped over most
    # of the picture would leave the others too few.
    anywhere = censored.any(axis=0)
    return np.asarray(
        known_samples(observation) & ~(anywhere if anywhere.mean() < 0.5 else censored)
    )


def white_level(observation: Pixels, known: Array | None, most: int = MANY_PATCHES) -> float:
    """The level of the finest grain."""
    data = observation.data
    sigma = estimate_sigma(data, known, most, sharp=not observation.blurred)
    if observation.plain and known is not None:
        return sigma_among_holes(data, known, sigma)
    if observation.blurred:
        # A blurred picture has every shade between its plateaus, so steps come from rounding.
        step = value_step(data if known is None else data[known])
        return max(sigma, step / math.sqrt(12)) if step < np.ptp(data) / 100 else sigma
    return sigma


def measure_noise(
    observation: Pixels, scale: float, jpeg: JpegBlocks | None = None, *, uniform: bool = False
) -> MeasuredNoise:
    """`uniform` says that the variance is the same at every brightness."""
    data, known = observation.data, known_pixels(observation)
    clipping = Clipping(data, known)
    curve = None if uniform else measure_curve(data, clipping.with_noise())
    shown = clipping.with_full_noise(curve.variance.min() / curve.variance.max() if curve else 1)
    stable = VarianceStabiliser(*curve).forward(data) if curve else data
    together = known is None or bool((known == known[:1]).all())
    channels = _decorrelating(stable) if together else np.eye(len(data))
    parts = _apart(observation, mixed(channels, stable), shown)
    most, probability = MANY_PATCHES // len(parts), 0.0
    grain = np.array([white_level(part, part.weights, most) for part in parts])
    rounding = np.zeros(len(parts))
    if jpeg is not None:
        rounding = quantisation_noise(jpeg, data * scale, channels, observation.blurred) / scale
    if observation.blurred:
        if len(data) > 1:
            grain = np.maximum(grain, white_level(observation, shown, most))
        # The stabilising transform is no part of the blur, so the stopband is read without it.
        uneven = math.sqrt(np.interp(thinned(data), *curve).mean()) if curve else 1.0
        planes = _apart(observation, mixed(channels, data), known)
        pairs = zip(planes, grain, strict=True)
        levels = np.array([_with_psf_error(part, level, uneven) for part, level in pairs])
        # So far as the weights allow for the PSF's error, the levels must not count it again.
        allowed, noise = observation.mismatch
        levels = (1 - allowed) * levels + allowed * noise / scale * _MOST_GROWTH**_COARSENESS
        # The stopband holds the compression's error too, so the two do not add.
        levels = np.maximum(levels, np.hypot(grain, rounding)[:, None])
        sensor = float(np.mean(grain**2))
    else:
        levels, probability = _spectra(parts, grain, dead_zone_level(jpeg) / scale if jpeg else 0.0)
        sensor = float(np.mean(levels**2))
        levels = np.hypot(levels, rounding[:, None])
    coarse = levels[:, LEADING_OCTAVE:]
    coarse[1:] = np.maximum(coarse[1:], probability * _LEAST_HUE * coarse[0])
    if not levels.any():
        return MeasuredNoise(0.0, None)
    levels = np.maximum(levels, _QUIETEST * levels.max(axis=0))
    if curve:
        # The error of the PSF and of the compression do not follow the brightness.
        share = sensor / float(np.mean(levels**2))
        curve = Curve(curve.brightness * scale, 1 + share * (curve.variance - 1))
    return _described(observation, levels, channels, curve)


def _apart(observation: Pixels, planes: Array, known: Array | None) -> list[Pixels]:
    """Each plane as an observation of its own, with a weight where a pixel shows the noise."""
    masks = [None] * len(planes) if known is None else known[:, None]
    return [
        replace(observation, data=plane[None], weights=mask, censored=None)
        for plane, mask in zip(planes, masks, strict=True)
    ]


def _decorrelating(pixels: Array) -> Array:
    """The principal directions of the steps between pixels, each step counted alike.

    Quiet areas then outvote edges, and white noise leaves the choice to the scene.
    """
    if len(pixels) == 1 or pixels.shape[-1] < 3:
        return np.eye(len(pixels))
    steps = np.array([thinned(plane[..., 2:] - plane[..., :-2]) for plane in pixels], np.float64)
    steps /= np.linalg.norm(steps, axis=0) + 1e-30
    directions = np.linalg.eigh(steps @ steps.T).eigenvectors.T[::-1]
    return np.asarray(directions * np.where(directions.sum(axis=1, keepdims=True) < 0, -1, 1))


def _spectra(parts: Iterable[Pixels], grain: Array, dead_zone: float) -> tuple[Array, float]:
    """(channel, octave), and the probability that the first channel's noise is correlated."""
    rows, probability = [], 0.0
    for index, (part, white) in enumerate(zip(parts, grain, strict=True)):
        if white == 0 or part.data.ndim < 3:
            rows.append(np.full(OCTAVES, white))
            continue
        shape = (-1, *part.data.shape[-2:])
        known = None if part.weights is None else part.weights.reshape(shape)
        octaves = _HUE_OCTAVES if index else _BRIGHTNESS_OCTAVES
        spectrum = measure_spectrum(
            part.data.reshape(shape), known, white, octaves, probability, dead_zone
        )
        rows.append(spectrum.levels)
        if index == 0:
            probability = spectrum.probability
            if spectrum.ambiguity ** min(probability, 1 - probability) > 1.5:
                warn(
                    "The picture's finest grain could be texture or correlated noise, so the noise "
                    "level is a compromise. If the result is too smooth or grainy, give --sigma."
                )
    return np.array(rows), probability


def _with_psf_error(part: Pixels, grain: float, uneven: float) -> Array:
    """The levels by octave. `uneven` is the picture's mean grain over `grain`.

    What exceeds it where the PSF stops the scene is an error that grows towards the low
    frequencies, as the scene does.
    """
    if part.weights is not None and np.diff(part.weights).mean() > _MOST_HOLE_EDGES:
        return np.full(OCTAVES, grain)
    excess, octave = stopband_excess(part, uneven * grain)
    # The nearer to the leading octave it was measured, the less is left to extrapolate.
    reach = float(np.clip(1 - octave / LEADING_OCTAVE, 0, 1))
    finest = math.hypot(grain, _ALLOWANCE**reach * excess)
    growth = min(finest / grain, _MOST_GROWTH) ** reach if grain else 1.0
    return np.asarray(finest * growth**_COARSENESS)


def _described(
    observation: Pixels, levels: Array, channels: Array, curve: Curve | None
) -> MeasuredNoise:
    sigma = math.sqrt(np.mean(levels**2 @ _OCTAVE_SHARES))
    values = thinned(observation.data)
    low, high = (round(float(np.mean(values == end)), 4) for end in (values.min(), values.max()))
    model = NoiseModel(clipped=(low, high))
    if levels.max() > _LEVEL_TOLERANCE * levels.min():
        model = model.but(spectrum=_rows(levels / sigma, 3))
        model = model.but(channels=_rows(channels, 6)) if len(channels) > 1 else model
    if curve and curve.variance.max() > _LEVEL_TOLERANCE**2 * curve.variance.min():
        brightness, places = np.unique(_rows(curve.brightness[None], 6)[0], return_index=True)
        variance = _rows(curve.variance[None, places], 3)[0]
        model = model.but(brightness=tuple(brightness.tolist()), variance=variance)
    return MeasuredNoise(sigma, model)


def _rows(values: Array, digits: int) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(float(f"{value:.{digits}g}") for value in row) for row in values)
