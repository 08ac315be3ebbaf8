"""Where a camera's values are not proportional to light: clipped highlights, and the sRGB curve.

Blur mixes light, so a photograph holds encode(psf * decode(u)), not psf * u. The difference is
large at strong edges, but a rough u gives it well. So a quick solution in linear light corrects
the data to what blur of the stored values would have given. The final solve then measures noise
and detail on the stored values, where both are more even than in linear light.
"""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import thinned
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.modalities.pictures.sketch import noise_for_sketch, sketch
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.observation import exact_samples, known_samples

# The sRGB curve (IEC 61966-2-1), continued beyond black and white.
_KNEE, _TOE, _OFFSET, _GAMMA = 0.04045, 12.92, 0.055, 2.4
# Compression and resizing leave a clipped 8-bit area up to this many levels below the top.
_RIPPLE = 4
# Less than this share of the pixels does no harm that is worth a slower solve.
_LEAST_CLIPPED = 1e-4
_TV_WEIGHT, _ITERATIONS = 16.0, 40
# Darker pixels count no more than this one, since their noise is the sensor's.
_DARKEST_SLOPE = 0.2


def decode(values: Array) -> Array:
    curved = ((np.maximum(values, _KNEE) + _OFFSET) / (1 + _OFFSET)) ** _GAMMA
    return np.where(values > _KNEE, curved, values / _TOE)


def encode(light: Array) -> Array:
    curved = (1 + _OFFSET) * np.maximum(light, _KNEE / _TOE) ** (1 / _GAMMA) - _OFFSET
    return np.where(light > _KNEE / _TOE, curved, light * _TOE)


def white_of(pixels: Array) -> float:
    """The value that the curve takes as 1. It matters little, since the curve is nearly a power."""
    if pixels.dtype == np.uint8:
        return 255.0
    return float(np.nanmax(pixels.real, initial=0)) or 1.0


def saturation_of(pixels: Array, axis: int) -> float | None:
    """The value from which the pixels are clipped, if some are. `axis` is a spatial one."""
    if np.iscomplexobj(pixels) or pixels.shape[axis] < 2:
        return None
    top = float(np.fmax.reduce(pixels, axis=None))
    level = top - _RIPPLE if pixels.dtype == np.uint8 and top == 255 else top
    lines = np.moveaxis(pixels, axis, 0)
    # Neighbouring pairs of lines, enough of them to tell.
    step = 1 + pixels.size // 2**22
    first, second = lines[:-1:step] >= level, lines[1::step] >= level
    pairs = np.count_nonzero(first & second)
    # Impulses reach the top too, but one by one.
    if pairs < max(_LEAST_CLIPPED * first.size, 0.5 * np.count_nonzero(first), 6):
        return None
    if level == top and not _piles_up(thinned(pixels), top):
        return None
    return level


def _piles_up(values: Array, top: float) -> bool:
    """Whether the top is a limit. A drawing's brightest plateau is approached ever more slowly."""
    below = top - values[values < top].astype(np.float64)
    span = below.max(initial=0)
    return bool(span and np.sum(below < 1e-3 * span) < 0.15 * np.sum(below < 0.05 * span))


def as_if_stored_values_blurred(observation: Pixels, white: float) -> Array:
    """The data that the same PSF would have given, had it blurred the stored values."""
    data, blur = (observation.data / white).astype(np.float32), observation.operator
    light = _solve_in_light(observation, data, _tv_weight(observation, data))
    predicted = encode(blur.forward(light))
    if observation.censored is not None:
        data = np.where(observation.censored, np.maximum(data, predicted), data)
    corrected = white * (data + blur.forward(encode(light)) - predicted)
    return np.asarray(corrected, observation.data.dtype)


def linear_advantage(observation: Pixels, white: float) -> float:
    """The log of the ratio of the least energies, if stored values or else light was blurred."""
    data, blur = (observation.data / white).astype(np.float32), observation.operator
    weight, known = _tv_weight(observation, data), known_samples(observation).astype(np.float32)
    stored = sketch(
        blur,
        data,
        (observation.observed() / white).astype(np.float32),
        weight,
        _ITERATIONS,
        weights=known,
        censored=observation.censored,
        # As in linear light. Dark halos below black would hide the wrong model's misfit.
        bounds=(0.0, np.inf),
    )
    light = _solve_in_light(observation, data, weight)
    counted = exact_samples(observation)

    def energy(image: Array, predicted: Array) -> float:
        slopes = np.linalg.norm(Gradient(image.shape).forward(np.minimum(image, 1)), axis=0)
        misfit = np.sum(counted * (predicted - data) ** 2) / 2
        return float(np.log(misfit + weight * slopes.sum() + 1e-12))

    return energy(stored, blur.forward(stored)) - energy(encode(light), encode(blur.forward(light)))


def _tv_weight(observation: Pixels, data: Array) -> float:
    return _TV_WEIGHT * noise_for_sketch(observation, data) ** 2


def _solve_in_light(observation: Pixels, data: Array, weight: float) -> Array:
    # Decoding stretches noise and detail by the curve's slope. A squared misfit grows with the
    # square of that and TV in proportion, so one division restores their balance.
    slopes = _GAMMA * np.maximum(decode(data), 0) / (np.maximum(data, 0) + _OFFSET)
    weights = known_samples(observation) * _DARKEST_SLOPE / np.maximum(slopes, _DARKEST_SLOPE)
    assert observation.place is not None
    return sketch(
        observation.operator,
        decode(data),
        observation.place(decode(data)),
        weight * _DARKEST_SLOPE,
        _ITERATIONS,
        weights=weights.astype(np.float32),
        censored=observation.censored,
        bounds=(0.0, np.inf),
    )
