"""Small windows that stand for a large picture, so that choosing costs the same at any size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from nqrestore.kernels.arrays import Array, Shape, with_precision
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.solvers.observation import known_samples

Window: TypeAlias = tuple[slice, ...]

_COUNT = 16
# The pixels of one window of the sample, and of the one that is looked at alone.
_PIXELS, _LONE_PIXELS = 44**2, 64**2
_MOST_CANDIDATES = 256


@dataclass(frozen=True)
class Sample:
    observation: Pixels
    #: Importance weights: how much of the picture each datum stands for. Broadcasts over the data.
    importance: Array | float = 1.0


@dataclass(frozen=True)
class _Layout:
    """Windows of one shape, and what the degradation makes of them."""

    shape: Shape
    #: How far the PSF reaches beyond a window, both sides together.
    reach: Shape
    #: The pixels that are solved for in one window.
    cost: int


def sample(observation: Pixels) -> Sample:
    """Windows from the plainest part to the busiest, in one strip; or the whole, if it is small."""
    layout = _layout(observation, _PIXELS)
    # A PSF that makes each window costly, or colour, leaves fewer of them.
    count = min(_COUNT, max(1, round(1.2 * _COUNT * _PIXELS / layout.cost)))
    count = math.ceil(count / min(len(observation.data), 2))
    if 2.2 * count * layout.cost >= math.prod(observation.operator.image_shape[1:]):
        return Sample(observation)
    # A single window is taken from a detailed part.
    windows, probabilities = _draw(
        observation,
        layout.shape,
        (np.arange(count) + 0.5) / count if count > 1 else np.array([0.8]),
    )
    if not windows:
        return Sample(observation)

    # Missing rows keep the windows out of the PSF's reach of one another.
    gap = [(0, 0), (0, layout.reach[0]), *[(0, 0)] * (len(layout.shape) - 1)]

    def joined(values: Array) -> Array:
        strip = np.concatenate([np.pad(values[each], gap) for each in windows], axis=1)
        return strip[:, : strip.shape[1] - layout.reach[0]]

    part = _cut(observation, joined)
    rows = np.repeat(probabilities.min() / probabilities, layout.shape[0] + layout.reach[0])
    importance = rows[: part.data.shape[1]].reshape(-1, *[1] * (part.data.ndim - 2))
    return Sample(part, importance.astype(part.data.dtype))


def busy_window(observation: Pixels) -> Pixels:
    """One window with more detail than most; or the whole, if it is small."""
    layout = _layout(observation, _LONE_PIXELS)
    if 2.5 * layout.cost >= math.prod(observation.operator.image_shape[1:]):
        return observation
    windows, _ = _draw(observation, layout.shape, np.array([0.85]))
    return _cut(observation, lambda values: values[windows[0]]) if windows else observation


def _layout(observation: Pixels, pixels: float) -> _Layout:
    """Windows as near a cube of this many pixels as the picture allows, and wider than the PSF."""
    spatial = observation.data.shape[1:]
    # An upscaled window grows by its factor, and a blurred one by the PSF's reach.
    one, two = (
        np.array(
            _observe(observation, np.zeros((1, *[side] * len(spatial)))).operator.image_shape[1:]
        )
        for side in (1, 2)
    )
    growth, reach = (two - one).tolist(), (2 * one - two).tolist()
    pixels /= math.sqrt(math.prod(growth))
    shape = list(spatial)
    for done, axis in enumerate(np.argsort(spatial)):
        least = reach[axis] * (3 if len(spatial) < 3 else 1)
        shape[axis] = min(spatial[axis], max(round(pixels ** (1 / (len(spatial) - done))), least))
        pixels /= shape[axis]
    cost = np.prod(np.multiply(shape, growth) + reach)
    return _Layout(tuple(shape), tuple(reach), int(cost))


def _draw(observation: Pixels, shape: Shape, quantiles: Array) -> tuple[list[Window], Array]:
    """The windows at these quantiles of the picture's detail, and the probability of each.

    Errors gather where there is detail, so busy windows are drawn more often.
    """
    data, known = observation.data, known_samples(observation)
    windows = _candidates(data.shape[1:], shape)
    if observation.weights is not None:
        windows = [each for each in windows if known[each].mean() > 0.02]
    if not windows:
        return [], np.empty(0)
    detail = _detail(np.stack([data[each] for each in windows]))
    probabilities = detail - 0.9 * detail.min()
    probabilities += 0.3 * probabilities.mean() + 1e-30
    order = np.argsort(probabilities, kind="stable")
    drawn = order[np.searchsorted(np.cumsum(probabilities[order]), quantiles * probabilities.sum())]
    return [windows[index] for index in drawn], probabilities[drawn]


def _candidates(spatial: Shape, shape: Shape) -> list[Window]:
    """Windows spread evenly over the picture."""
    long_axes = sum(side < size for size, side in zip(spatial, shape, strict=True))
    most = round(_MOST_CANDIDATES ** (1 / max(long_axes, 1)))
    starts = [
        np.linspace(0, size - side, min(most, -(-size // side))).astype(int)
        for size, side in zip(spatial, shape, strict=True)
    ]
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1).reshape(-1, len(shape))
    return [(slice(None), *map(slice, corner, corner + shape)) for corner in corners]


def _detail(windows: Array) -> Array:
    """Each window's steps between neighbouring blocks, in whose sums little noise is left."""
    axes = range(2, windows.ndim)
    for axis in axes:
        if blocks := windows.shape[axis] // 3:
            lines = np.moveaxis(windows, axis, 0)[: 3 * blocks]
            windows = np.moveaxis(lines[::3] + lines[1::3] + lines[2::3], 0, axis)
    steps = (np.diff(windows, axis=axis) for axis in axes if windows.shape[axis] > 1)
    squares = (np.square(each).reshape(len(windows), -1).mean(axis=1) for each in steps)
    return np.sqrt(sum(squares, np.zeros(len(windows))))


def _observe(observation: Pixels, pixels: Array) -> Pixels:
    part = observation.window(with_precision(pixels, observation.data.dtype))
    return replace(part, sigma=observation.sigma, spacing=observation.spacing)


def _cut(observation: Pixels, cut: Callable[[Array], Array]) -> Pixels:
    """The observation of what `cut` takes from an array of the data's shape; 0 fills its gaps."""
    data, given, censored = observation.data, observation.weights, observation.censored
    weights = cut(np.broadcast_to(data.dtype.type(1) if given is None else given, data.shape))
    part = _observe(observation, np.where(weights > 0, cut(data), np.nan))
    return replace(
        part,
        weights=None if (weights == 1).all() else np.ascontiguousarray(weights),
        censored=None if censored is None else np.ascontiguousarray(cut(censored)),
    )
