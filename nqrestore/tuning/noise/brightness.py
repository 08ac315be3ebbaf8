"""The noise's variance against brightness.

Each band of brightness gives a variance and its standard error. They are drawn towards a line, and
the line towards a constant, each as far as chance could explain the difference.
"""

from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.solvers.stabilising import VarianceStabiliser
from nqrestore.tuning.noise.patches import Patches, sample_patches

_PATCHES, _BANDS, _FEWEST = 16_000, 10, 8
# The relative error of a band's variance: at best, and for each factor of e by which its patches
# hold more of the scene than the purest band's do. Fitted on Set12 and half of BSD68.
_LEAST_ERROR, _SCENE_ERROR = 0.05, 2.0
# The most that is added to it for a band whose quietest patches still hold edges.
_EDGE_ERROR = 0.4
# How far, in logarithms, real curves lie from a line. Fitted on the cc camera pictures.
_CURVATURE = 0.25
# No variance is taken to be below this share of the mean.
_FLOOR = 0.03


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
    impurity = np.log([_impurity(band) for band in quiet])
    counts = np.array([band.noise.size for band in quiet]) / patches.overlap
    chance = np.sqrt(2 / patches.freedom / np.maximum(counts, 1))
    purest = np.min(impurity + chance)
    scene = _SCENE_ERROR * np.maximum(impurity - purest, 0)
    # A sharp edge reaches the weak directions as much as the middle ones.
    busyness = np.log([band.texture.mean() / band.noise.mean() + 1e-12 for band in quiet])
    scene += _EDGE_ERROR * np.tanh(np.maximum(busyness - np.min(busyness + chance), 0))
    return Bands(
        np.array([band.brightness.mean() for band in quiet]),
        np.array([band.noise.mean() for band in quiet]),
        np.sqrt(_LEAST_ERROR**2 + chance**2 + scene**2),
    )


def _impurity(band: Patches) -> float:
    """Noise alone gives every band the same ratio, and edges or texture a larger one."""
    return float(band.middle.mean() / band.noise.mean()) + 1e-12


def measure_curve(pixels: Array, known: Array | None, least: float = 0.0) -> Curve | None:
    """None if one variance serves. `least` is a variance that is added at every brightness.

    Where the variance changes fast, or the noise is skewed, one pass leaves it uneven. A second, on
    the stabilised pixels, measures what is left.
    """
    first = _fit_curve(pixels, known, least)
    if first is None:
        return None
    stabiliser = VarianceStabiliser(*first)
    rest = _fit_curve(stabiliser.forward(pixels), known, 0.0)
    if rest is None:
        return first
    return Curve(
        first.brightness, first.variance * np.interp(stabiliser.forward(first.brightness), *rest)
    )


def _fit_curve(pixels: Array, known: Array | None, least: float) -> Curve | None:
    bands = measure_bands(pixels, known)
    if bands is None:
        return None
    logs, trust = np.log(bands.variance), bands.error**-2.0
    mean = np.average(logs, weights=trust)
    # James and Stein's factor: 0 up to about two standard deviations above chance.
    belief = 1 - 2 * len(logs) / max(float(trust @ (logs - mean) ** 2), 1e-12)
    if belief <= 0:
        return None
    knots = np.unique([pixels.min(), *bands.brightness, pixels.max()]).astype(np.float64)
    floor = min(_FLOOR * np.exp(mean), bands.variance.min())

    def on_line(brightness: Array) -> Array:
        line = np.polyval(bands.line(), brightness)
        return np.asarray(np.log(np.maximum(line, max(floor, bands.variance.min() / 2))))

    bends = (logs - on_line(bands.brightness)) * _CURVATURE**2 / (_CURVATURE**2 + bands.error**2)
    fitted = on_line(knots) + np.interp(knots, bands.brightness, bends)
    variance = np.exp(mean + belief * (fitted - mean)) + least
    typical = np.exp(np.log(np.interp(bands.brightness, knots, variance)).mean())
    return Curve(knots, variance / typical)
