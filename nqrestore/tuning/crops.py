"""A few windows that stand for a large picture."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.operators.arrays import Array, Shape, with_precision

_COUNT = 4
# The pixels of all the windows together.
_PIXELS = _COUNT * 80**2
_MOST_CANDIDATES = 256


@dataclass(frozen=True)
class Crop:
    observation: Observation
    #: How much of the picture it stands for; the shares add up to 1.
    share: float


def crops(observation: Observation) -> list[Crop]:
    """Windows from the busiest to the plainest part, or the whole if it is small or no picture."""
    data, whole = observation.data, [Crop(observation, 1.0)]
    if observation.window is None:
        return whole
    spatial, solved = data.shape[1:], observation.operator.image_shape[1:]
    # An upscaled window grows by its factor, and a blurred one by the PSF's reach.
    growth = [
        outer // size if outer % size == 0 else 1
        for outer, size in zip(solved, spatial, strict=True)
    ]
    reach = [outer - size * by for outer, size, by in zip(solved, spatial, growth, strict=True)]
    shape = _window_shape(spatial, _PIXELS / _COUNT / math.sqrt(math.prod(growth)), reach)
    padded = math.prod(
        size * by + extra for size, by, extra in zip(shape, growth, reach, strict=True)
    )
    # A PSF that makes each window costly leaves fewer of them.
    count = min(_COUNT, max(1, 4 * _PIXELS // padded))
    if 1.3 * count * padded >= math.prod(solved):
        return whole

    known = np.broadcast_to(
        True if observation.weights is None else observation.weights > 0, data.shape
    )
    windows = [window for window in _candidates(spatial, shape) if known[window].mean() > 0.02]
    if len(windows) < count:
        return whole
    # Errors gather where there is detail, so busy windows are drawn more often and count for less.
    detail = np.array([_detail(data[window]) for window in windows])
    chances = detail + 0.2 * detail.mean() + 1e-30
    order = np.argsort(chances)
    marks = (np.arange(count) + (0.5 if count > 1 else 0.8)) / count * chances.sum()
    drawn = order[np.searchsorted(np.cumsum(chances[order]), marks)]
    shares = np.bincount(drawn, 1 / chances[drawn])
    return [
        Crop(
            _cut(observation, np.where(known[windows[i]], data[windows[i]], np.nan)),
            float(shares[i] / shares.sum()),
        )
        for i in dict.fromkeys(drawn[::-1])
    ]


def _window_shape(spatial: Shape, pixels: float, reach: list[int]) -> Shape:
    """As near a cube of this many pixels as the picture allows, and well beyond the PSF."""
    shape = list(spatial)
    for done, axis in enumerate(np.argsort(spatial)):
        side = max(
            round(pixels ** (1 / (len(spatial) - done))),
            reach[axis] * (2 if len(spatial) < 3 else 1),
        )
        shape[axis] = min(spatial[axis], side)
        pixels /= shape[axis]
    return tuple(shape)


def _candidates(spatial: Shape, shape: Shape) -> list[tuple[slice, ...]]:
    """Windows spread evenly over the picture."""
    long_axes = sum(side < size for size, side in zip(spatial, shape, strict=True))
    most = round(_MOST_CANDIDATES ** (1 / max(long_axes, 1)))
    starts = [
        np.linspace(0, size - side, min(most, -(-size // side))).astype(int)
        for size, side in zip(spatial, shape, strict=True)
    ]
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1).reshape(-1, len(shape))
    return [(slice(None), *map(slice, corner, corner + shape)) for corner in corners]


def _detail(pixels: Array) -> float:
    """The mean step between the means of neighbouring blocks, in which little noise is left."""
    for axis in range(1, pixels.ndim):
        pixels = np.add.reduceat(pixels, range(0, pixels.shape[axis], 4), axis).take(
            range(max(1, pixels.shape[axis] // 4)), axis
        )
    axes = [axis for axis in range(1, pixels.ndim) if pixels.shape[axis] > 1]
    return sum(float(np.abs(np.diff(pixels, axis=axis)).mean()) for axis in axes)


def _cut(observation: Observation, pixels: Array) -> Observation:
    assert observation.window is not None
    part = observation.window(with_precision(pixels, observation.data.dtype))
    return replace(part, sigma=observation.sigma, spacing=observation.spacing)
