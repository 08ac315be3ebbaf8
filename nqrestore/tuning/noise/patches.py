"""The level of the noise in a picture, from its quietest patches.

Patches of a picture vary along few principal directions, and white noise along all alike. The
strong directions tell which patches hold no texture, and the weak ones then measure the noise in
those. The two are independent, so picking quiet patches does not bias the level.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.statistics import robust_sigma, thinned

#: Enough patches for a level within 1%.
MANY_PATCHES = 30_000
# The longest side of a patch, by the number of axes.
_SIDES = {1: 12, 2: 7, 3: 4}
# The least share of the patches that counts as quiet, and the least number.
_QUIET_SHARE, _QUIET_COUNT = 0.05, 400
# How far the fall of the variance is continued. Fitted on half of BSD68 and two textures.
_FALL = 1.2


@dataclass(frozen=True)
class Patches:
    """A sample of a picture's patches, with one value for each."""

    brightness: Array
    #: The mean square along the strong directions.
    texture: Array
    #: The mean square along the weak directions.
    noise: Array
    #: The mean square along as many directions just above those.
    middle: Array
    #: The number of weak directions.
    degrees_of_freedom: int
    #: How many of the patches lie over a pixel, on average; at least 1.
    overlap: float

    def among(self, chosen: Array) -> "Patches":
        values = self.brightness, self.texture, self.noise, self.middle
        brightness, texture, noise, middle = (each[chosen] for each in values)
        return Patches(brightness, texture, noise, middle, self.degrees_of_freedom, self.overlap)

    def quiet(self) -> "Patches":
        """Those whose texture the noise alone explains, or failing that the least textured."""
        share = min(0.3, max(_QUIET_SHARE, _QUIET_COUNT / self.texture.size))
        least, quiet = np.quantile(self.texture, share), self
        for _ in range(4):
            quiet = self.among(self.texture <= max(least, 1.25 * quiet.noise.mean()))
        return quiet

    def variance(self) -> float:
        """That along the weak directions, less the scene's share of it.

        A scene's variance falls from the middle directions to the weak ones, and white noise's not.
        """
        noise = float(self.noise.mean())
        return noise * math.pow(min(noise / (float(self.middle.mean()) + 1e-300), 1), _FALL)


def estimate_sigma(
    pixels: Array, known: Array | None = None, most: int = MANY_PATCHES, *, sharp: bool = False
) -> float:
    """The standard deviation of white noise in (channel, *spatial) pixels; 0 if there is none.

    A `sharp` scene may reach even the weak directions, as a blurred one does not.
    """
    patches = sample_patches(pixels, known, most)
    if patches is None:
        return _sigma_of_steps(pixels, known)
    quiet = patches.quiet()
    return math.sqrt(quiet.variance() if sharp else quiet.noise.mean())


def value_step(pixels: Array) -> float:
    """The step between the values of counted or rounded data; nearly 0 for any other."""
    levels = np.unique(thinned(pixels))
    return float(np.quantile(np.diff(levels), 0.25)) if levels.size > 3 else 0.0


def sample_patches(
    pixels: Array, known: Array | None, most: int = MANY_PATCHES, *, clipped: bool = False
) -> Patches | None:
    """Patches as large as the picture and its holes allow; None if it has too few that vary.

    `clipped` keeps those that touch the picture's lowest or highest value, as photon counts do.
    """
    spatial = pixels.shape[1:]
    for side in range(_SIDES[len(spatial)], 1, -1):
        shape = tuple(min(side, size) for size in spatial)
        if math.prod(shape) < 3:
            break
        values, enough = _gather(pixels, shape, most), 30 * math.prod(shape)
        if known is not None:
            values = values[_gather(np.broadcast_to(known, pixels.shape), shape, most).all(axis=1)]
        if len(values) < enough:
            continue
        # Padding, saturation and drawn shapes repeat their values, and say nothing of the noise.
        varied = np.mean(values[:, 1:] == values[:, :-1], axis=1) < 0.6
        if varied.sum() < max(enough / 6, 0.03 * len(values)):
            return None
        values = values[varied]
        unclipped = (values.min(axis=1) > values.min()) & (values.max(axis=1) < values.max())
        if not clipped and unclipped.sum() >= max(enough, 0.1 * len(values)):
            values = values[unclipped]
        return _measure(values.astype(np.float64), max(values.size / pixels.size, 1))
    return None


def _gather(pixels: Array, shape: Shape, most: int) -> Array:
    """Patches as rows, in reading order; the same places for any array of this shape."""
    windows = sliding_window_view(pixels, (1, *shape))
    corners = windows.shape[: pixels.ndim]
    count = math.prod(corners)
    places = (
        np.arange(count)
        if count <= most
        else np.sort(np.random.default_rng(0).integers(count, size=most))
    )
    return windows[np.unravel_index(places, corners)].reshape(len(places), -1)


def _measure(values: Array, overlap: float) -> Patches:
    count, size = values.shape
    brightness = values.mean(axis=1)
    values = values - brightness[:, None]
    weak = max(1, size // 3)
    texture, noise, middle = np.empty((3, count))
    # The directions that are weakest in a sample are so partly by chance, so each half of the
    # picture is measured along those of the other.
    first = np.arange(count) * 6 // count % 2 == 0
    for half in (first, ~first):
        others = values[~half]
        # The added constant makes the mean, which was taken out, the strongest direction.
        covariance = others.T @ others
        directions = np.linalg.eigh(covariance + np.trace(covariance) + 1e-30)[1][:, :-1]
        squares = np.square(values[half] @ directions)
        noise[half], texture[half] = squares[:, :weak].mean(axis=1), squares[:, weak:].mean(axis=1)
        middle[half] = squares[:, weak : 2 * weak].mean(axis=1)
    return Patches(brightness, texture, noise, middle, weak, overlap)


def _sigma_of_steps(pixels: Array, known: Array | None) -> float:
    """A rough level from the steps between known pixels along the longest axis."""
    axis = 1 + int(np.argmax(pixels.shape[1:]))
    values = np.moveaxis(pixels, axis, -1).reshape(-1)
    if known is not None:
        values = values[np.moveaxis(np.broadcast_to(known, pixels.shape), axis, -1).reshape(-1)]
    if values.size < 2:
        return 0.0
    return robust_sigma(np.diff(values)) / math.sqrt(2)
