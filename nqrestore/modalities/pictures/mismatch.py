"""The error of the blur's model, as noise that grows with the contrast under the PSF.

No PSF is exact: it is estimated, it varies across the frame, and a camera's curve bends it. If each
of its values is a little wrong, the data is wrong in proportion to how much the sharp scene varies
under it. Round a lamp that is far more than the sensor's noise, and a solver that believed the data
there would ring. So a sample has the variance

    noise^2 + psf_error^2 * (the scene's variance under the PSF)

and a quick solution stands in for the scene.
"""

import math
from dataclasses import replace

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import thinned
from nqrestore.modalities.pictures.observe import Mismatch, Pixels
from nqrestore.modalities.pictures.sketch import noise_for_sketch, sketch
from nqrestore.operators.base import Operator
from nqrestore.solvers.observation import exact_samples, known_samples
from nqrestore.tuning.noise.patches import estimate_sigma

# TV's weight over the noise's variance. It is low, so that TV's own bias leaves no misfit.
_TV_WEIGHT, _ITERATIONS = 4.0, 40
# A misfit finer than this Gaussian is compression's, which follows edges too but does not ring.
_GRAIN = 2.0
# The contrasts at which the error may equal the noise.
_CROSSOVERS = np.geomspace(0.01, 10, 61)
# These were chosen by eye on four night photographs, and so that simulated JPEGs get no error.
# A solution absorbs most of it. These shares show as a misfit, in a good fit and in a bad.
_SHOWN = 0.007, 0.013
# The error of the worst fit, for a PSF of this length or more. With more, faint lamps are lost.
_MOST_ERROR, _LONG = 0.3, 40
# Less than this changes nothing that is worth another solve.
_LEAST_ERROR = 0.02


def psf_error_for(badness: float, length: int) -> float:
    """The error of a longer PSF is the same over more pixels, and so does more harm."""
    error = round(_MOST_ERROR * badness * math.sqrt(min(length / _LONG, 1)), 2)
    return error if error >= _LEAST_ERROR else 0.0


def badness_of_fit(observation: Pixels, white: float) -> float:
    """From 0 to 1, by the likeliest factor between a quick solution's contrast and its misfit."""
    from scipy import ndimage

    data, counted = (observation.data / white).astype(np.float32), exact_samples(observation)
    if not counted.any():
        return 0.0
    blur = observation.operator
    image = _pilot(observation, data, _noise(observation, data), 1.0)
    misfit = ndimage.gaussian_filter((blur.forward(image) - data) * counted, _GRAIN, axes=(1, 2))
    squares = thinned(misfit[counted]) ** 2
    shapes = thinned(_spread(blur, image)[counted]) + _CROSSOVERS[:, None] ** 2
    factors = np.mean(squares / shapes, axis=1) + 1e-30
    shown = float(factors[np.argmin(np.log(factors) + np.log(shapes).mean(axis=1))])
    return float(np.interp(math.sqrt(shown), _SHOWN, (0, 1)))


def allowing_for(psf_error: float, observation: Pixels, white: float) -> Pixels:
    """With each sample weighted by the noise's share of its variance."""
    assert observation.place is not None
    data = (observation.data / white).astype(np.float32)
    noise = _noise(observation, data)

    def excess_under(scene: Array) -> Array:
        spread = _spread(observation.operator, np.minimum(scene, 1)).mean(axis=0)
        return np.asarray((psf_error / noise) ** 2 * spread)

    # The data is the first stand-in, since a solution with no weights is mostly ringing.
    rough = excess_under(observation.place(data))
    excess = excess_under(_pilot(observation, data, noise, 1 / (1 + rough)))
    weights = known_samples(observation) / (1 + excess)
    if observation.censored is not None:
        # That a lamp is at least white depends less on the PSF.
        weights = np.where(observation.censored, np.sqrt(weights), weights)
    mismatch = Mismatch(1 - 1 / (1 + float(excess.mean())), noise * white)
    return replace(observation, weights=weights.astype(observation.data.dtype), mismatch=mismatch)


def _noise(observation: Pixels, data: Array) -> float:
    """Also read at half the size, since cameras smooth the finest grain."""

    def binned(values: Array) -> Array:
        pairs = values[:, :-1:2] + values[:, 1::2]
        return np.asarray(pairs[..., :-1:2] + pairs[..., 1::2])

    known = binned(exact_samples(observation).astype(np.uint8)) == 4
    coarse = estimate_sigma(binned(data), None if known.all() else known, 2000) / 2
    return max(coarse, noise_for_sketch(observation, data))


def _pilot(observation: Pixels, data: Array, noise: float, weights: Array | float) -> Array:
    assert observation.place is not None
    return sketch(
        observation.operator,
        data,
        observation.place(data),
        _TV_WEIGHT * noise**2,
        _ITERATIONS,
        weights=(weights * known_samples(observation)).astype(np.float32),
        censored=observation.censored,
        bounds=(min(float(data.min()), 0.0), math.inf),
    )


def _spread(blur: Operator, scene: Array) -> Array:
    """The scene's variance under the PSF."""
    return np.asarray(np.maximum(blur.forward(scene**2) - blur.forward(scene) ** 2, 0))
