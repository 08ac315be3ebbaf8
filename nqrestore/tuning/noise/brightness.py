"""The noise's variance against brightness.

Each band of brightness gives a variance and its standard error. They are drawn towards a line, and
the line towards white or photon noise, each as far as chance could explain the difference.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nqrestore.kernels.arrays import Array
from nqrestore.solvers.stabilising import VarianceStabiliser
from nqrestore.tuning.noise.patches import Patches, sample_patches, value_step

_PATCHES, _BANDS, _FEWEST = 16_000, 10, 8
# The relative error of a band's variance: at best, and for each factor of e by which its patches
# hold more of the scene than the best band's do. Fitted on Set12 and half of BSD68.
_LEAST_ERROR, _SCENE_ERROR = 0.05, 2.0
# The most that is added to it for a band whose quietest patches still hold edges.
_EDGE_ERROR = 0.4
# How far, in logarithms, real curves lie from a line. Fitted on the cc camera pictures.
_CURVATURE = 0.25
# Variances within this factor are the same, for all that a solver would gain.
_FLAT = 1.15
# Fine texture alone can make the variance seem to change by this logarithm, so a curve is shrunk by
# as much (a non-negative garrote). Fitted on BSD68.
_TEXTURE_RISE = 0.7
# The log odds of photon noise if the values step by its gain, to this relative error; and against
# it if they do not.
_PRIOR_ODDS, _GAIN_ERROR = 5.0, 0.15


class Curve(NamedTuple):
    brightness: Array
    #: Relative to that of a middling brightness.
    variance: Array


class Bands(NamedTuple):
    brightness: Array
    variance: Array
    #: The standard error of the variance's logarithm.
    error: Array

    def line(self) -> tuple[float, float]:
        """The slope and the intercept that fit best."""
        slope, intercept = np.polyfit(
            self.brightness, self.variance, 1, w=1 / (self.error * self.variance)
        )
        return float(slope), float(intercept)


def measure_bands(pixels: Array, known: Array | None) -> Bands | None:
    """None if the picture has too few patches, or only one brightness."""
    patches = sample_patches(pixels, known, _PATCHES, clipped=True)
    if patches is None or np.ptp(patches.brightness) == 0:
        return None
    # Bands of equal counts would miss the few bright patches of a sparse picture.
    values = np.sort(patches.brightness)
    places = np.linspace(0, 1, values.size) + (values - values[0]) / np.ptp(values)
    labels = np.minimum(np.interp(patches.brightness, values, places) * _BANDS / 2, _BANDS - 1)
    bands = [patches.among(labels.astype(int) == band) for band in range(_BANDS)]
    bands = [band for band in bands if band.noise.size >= _FEWEST and band.quiet().noise.any()]
    quiet = [band.quiet() for band in bands]
    if len(quiet) < 3:
        return None
    leakage = np.log([_scene_leakage(band) for band in quiet])
    counts = np.array([band.noise.size for band in quiet]) / patches.overlap
    sampling_error = np.sqrt(2 / patches.degrees_of_freedom / np.maximum(counts, 1))
    least_leakage = np.min(leakage + sampling_error)
    scene = _SCENE_ERROR * np.maximum(leakage - least_leakage, 0)
    # A sharp edge reaches the weak directions as much as the middle ones.
    texture = np.log([band.texture.mean() / band.noise.mean() + 1e-12 for band in quiet])
    scene += _EDGE_ERROR * np.tanh(np.maximum(texture - np.min(texture + sampling_error), 0))
    return Bands(
        np.array([band.brightness.mean() for band in quiet]),
        np.array([band.noise.mean() for band in quiet]),
        np.sqrt(_LEAST_ERROR**2 + sampling_error**2 + scene**2),
    )


def _scene_leakage(band: Patches) -> float:
    """Noise alone gives every band the same ratio, and edges or texture a larger one."""
    return float(band.middle.mean() / band.noise.mean()) + 1e-12


def measure_curve(pixels: Array, known: Array | None) -> Curve | None:
    """None if one variance serves.

    Where the variance changes fast, or the noise is skewed, one pass leaves it uneven. A second, on
    the stabilised pixels, measures what is left.
    """
    first = _fit_curve(pixels, known, value_step(pixels))
    rise = float(np.ptp(np.log(first.variance))) if first else 0.0
    if first is None or rise <= _TEXTURE_RISE:
        return None
    first = Curve(first.brightness, first.variance ** (1 - (_TEXTURE_RISE / rise) ** 2))
    stabiliser = VarianceStabiliser(*first)
    rest = _fit_curve(stabiliser.forward(pixels), known, 0.0)
    if rest is None:
        return first
    return Curve(
        first.brightness, first.variance * np.interp(stabiliser.forward(first.brightness), *rest)
    )


def _fit_curve(pixels: Array, known: Array | None, step: float) -> Curve | None:
    bands = measure_bands(pixels, known)
    if bands is None:
        return None
    knots = np.unique([pixels.min(), *bands.brightness, pixels.max()]).astype(np.float64)
    logs, precision = np.log(bands.variance), bands.error**-2.0
    floor = bands.variance.min() / 2
    prior = _white_or_photons(bands, step)
    misfit = float(precision @ (logs - prior(bands.brightness)) ** 2)
    # James and Stein's factor: 0 up to about two standard deviations above chance.
    shrinkage = max(1 - 2 * len(logs) / max(misfit, 1e-12), 0)

    def on_line(brightness: Array) -> Array:
        return np.asarray(np.log(np.maximum(np.polyval(bands.line(), brightness), floor)))

    deviations = (logs - on_line(bands.brightness)) / (1 + (bands.error / _CURVATURE) ** 2)
    # Texture only ever raises a band, so a bump above the line is less credible than a dip.
    deviations = np.minimum(deviations, _CURVATURE / 2)
    fitted = on_line(knots) + np.interp(knots, bands.brightness, deviations)
    # Anscombe's 3/8 of a count, which also keeps the variance of rounded data above 0.
    variance = np.exp(shrinkage * fitted + (1 - shrinkage) * prior(knots)) + 3 / 8 * step**2
    if variance.max() < _FLAT * variance.min():
        return None
    typical = np.exp(np.log(np.interp(bands.brightness, knots, variance)).mean())
    return Curve(knots, variance / typical)


def _white_or_photons(bands: Bands, step: float) -> Callable[[Array], Array]:
    """The logarithm of a variance that is constant or proportional, by the odds of each."""
    logs, precision = np.log(bands.variance), bands.error**-2.0

    def fitted(shape: Array) -> tuple[float, float]:
        level = float(np.average(logs - shape, weights=precision))
        return level, float(precision @ (logs - shape - level) ** 2)

    white, white_misfit = fitted(np.zeros_like(logs))
    darkest = float(bands.brightness.min())
    if darkest <= 0:
        return lambda brightness: np.full_like(brightness, white)
    gain, misfit = fitted(np.log(bands.brightness))
    # Counts step by their gain, which settles a picture that has nearly one brightness.
    counted = math.exp(-(((gain - math.log(step)) / _GAIN_ERROR) ** 2) / 2) if step else 0.0
    share = expit((white_misfit - misfit) / 2 + _PRIOR_ODDS * (2 * counted - 1))
    return lambda brightness: np.asarray(
        (1 - share) * white + share * (gain + np.log(np.maximum(brightness, darkest / 2)))
    )
