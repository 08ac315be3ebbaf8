"""The parts of a picture that a blur is estimated on, at any scale, in bounded memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array, Shape

Window: TypeAlias = tuple[slice, slice]

# The pixels that one scale's parts hold together, unless the PSF needs more.
_PIXELS = 280**2
# A part is at least this many PSFs wide.
_PSFS_ACROSS = 7
_OVERVIEW_SIDE, _SMALL_SIDE = 1024, 192
_STRIP_PIXELS = 2**19
# The standard deviation that pictures are scaled to, which the weights assume.
_CONTRAST = 0.22
# The spread of the local maximum and of the local mean, over the picture's. On 16 simulated pages
# they were at most 0.12 and 0.52; on 60 other pictures the first was at least 0.43.
_EVEN_PAPER, _FINE_PRINT = 0.3, 0.6


@dataclass(frozen=True)
class Parts:
    """Windows of one size, as (part, y, x) arrays."""

    brightness: Array
    #: From 0 where the brightness is clipped or missing to 1.
    trust: Array
    #: The standard deviation of the noise.
    noise: float
    #: Where they lie in the picture.
    windows: list[Window]
    scale: float
    #: The same windows in linear light, if the values may be sRGB.
    decoded: "Parts | None" = None

    @property
    def in_light(self) -> "Parts":
        return self.decoded or self

    @cached_property
    def roughness(self) -> float:
        """The mean squared gradient."""
        squares = (
            np.diff(self.brightness, axis=1)[..., 1:] ** 2 + np.diff(self.brightness)[:, 1:] ** 2
        )
        return float(np.average(squares, weights=self.trust[:, 1:, 1:] + 1e-6))

    @property
    def noise_share(self) -> float:
        """Of the roughness."""
        return 4 * self.noise**2 / max(self.roughness, 4 * self.noise**2)


class Photograph:
    """A picture's brightness, read window by window.

    `read` gives a window as a (2, y, x) array: the brightness, and the trust in it.
    `decoded` is the same picture in linear light, if its values may be sRGB.
    """

    def __init__(
        self, read: Callable[[Window], Array], shape: Shape, decoded: "Photograph | None" = None
    ) -> None:
        self._read, self.shape, self.decoded = read, shape, decoded
        self._step = min(math.ceil(max(shape) / _OVERVIEW_SIDE), *shape)
        whole = slice(0, shape[0]), slice(0, shape[1])
        self._overview = self._binned(whole, self._step)
        self.contrast = float(self._overview[0].std(dtype=np.float64))
        self._mean = float(self._overview[0].mean(dtype=np.float64))

    def parts(self, scale: float, psf_side: int, ample: float = 1.0) -> Parts:
        """The windows that say most about a blur, at a scale up to 1, times `ample` in area."""
        return self.cut(self._best_windows(scale, psf_side, ample * _PIXELS), scale)

    def cut(self, windows: list[Window], scale: float) -> Parts:
        brightness, trust = np.stack([self._resized(each, scale) for each in windows], axis=1)
        brightness = (brightness - np.float32(self._mean)) * np.float32(_CONTRAST / self.contrast)
        decoded = (
            self.decoded.cut(windows, scale) if self.decoded and self.decoded.contrast else None
        )
        # Resampling spreads a clipped pixel's error to its neighbours.
        return Parts(
            brightness, np.clip(2 * trust - 1, 0, 1), self._noise * scale, windows, scale, decoded
        )

    @cached_property
    def is_page(self) -> bool:
        """Whether it is fine, dark marks on an even ground."""
        brightness = ndimage.gaussian_filter(self._overview[0], 1)
        side = max(min(brightness.shape) // 6, 1)
        paper, shapes = (
            f(brightness, side) for f in (ndimage.maximum_filter, ndimage.uniform_filter)
        )
        spread = brightness.std()
        return bool(paper.std() < _EVEN_PAPER * spread and shapes.std() < _FINE_PRINT * spread)

    def busiest(self, psf_side: int) -> Window:
        """A small window with strong edges."""
        side = max(_SMALL_SIDE, 3 * psf_side)
        return max(self.grid(tuple(min(size, side) for size in self.shape), 9), key=self._merit)

    def grid(self, sides: Shape, count: int) -> list[Window]:
        """Windows spread evenly over the frame, at most `count` along each axis."""
        spans = [
            [
                slice(at, at + side)
                for at in np.unique(np.linspace(0, size - side, count, dtype=int))
            ]
            for size, side in zip(self.shape, sides, strict=True)
        ]
        return list(product(*spans))  # type: ignore[arg-type]

    def _best_windows(self, scale: float, psf_side: int, budget: float) -> list[Window]:
        height, width = self.shape
        least = _PSFS_ACROSS * psf_side
        pixels = max(budget, least**2) / scale**2
        if height * width <= 1.25 * pixels:
            return [(slice(0, height), slice(0, width))]
        # Several places show more directions of edges than one does.
        count = (
            4 if 4 * max(least, _SMALL_SIDE) ** 2 <= budget and height * width > 4 * pixels else 1
        )
        rows = min(height, round(max(math.sqrt(pixels / count), pixels / count / width)))
        sides = rows, min(width, round(pixels / count / rows))
        ranked = sorted(self.grid(sides, 13), key=self._merit, reverse=True)
        chosen: list[Window] = []
        for window in ranked:
            if len(chosen) < count and not any(_overlap(window, other) for other in chosen):
                chosen.append(window)
        return chosen

    @cached_property
    def _edges(self) -> Array:
        """Running sums of unclipped edges' strength, and of that times their doubled angle."""
        brightness, trust = self._overview
        orders = (1, 0), (0, 1)
        down, across = (ndimage.gaussian_filter(brightness, 2, each)[::2, ::2] for each in orders)
        slope = (across + 1j * down) * ndimage.minimum_filter(trust, 9)[::2, ::2]
        edges = np.stack([np.abs(slope), slope**2 / (np.abs(slope) + 1e-30)]).astype(complex)
        return np.pad(edges.cumsum(axis=1).cumsum(axis=2), [(0, 0), (1, 0), (1, 0)])

    def edge_strength(self, window: Window) -> float:
        """In their weakest direction."""
        rows, columns = ([end // self._step // 2 for end in (s.start, s.stop)] for s in window)
        corners = self._edges[:, rows][:, :, columns]
        total, aligned = np.abs(np.diff(np.diff(corners), axis=1).ravel())
        return float(total - aligned)

    def _merit(self, window: Window) -> float:
        """A camera that turns blurs each corner differently, and the middle like their average."""
        offsets = [(s.start + s.stop) / n - 1 for s, n in zip(window, self.shape, strict=True)]
        return self.edge_strength(window) / (1 + math.hypot(*offsets) ** 2)

    @cached_property
    def _noise(self) -> float:
        """That of white noise as strong as the picture's own at half its size.

        Demosaicing and compression smooth the finest grain, so it would say too little.
        """
        levels = []
        for window in self.grid(tuple(min(size, 256) for size in self.shape), 3):
            brightness, trust = self._binned(window, 2)
            for axis in (0, 1):
                brightness = np.diff(brightness, 2, axis) / math.sqrt(6)
            local = ndimage.uniform_filter(brightness**2, 9)
            usable = ndimage.minimum_filter(trust[1:-1, 1:-1], 11) == 1
            levels.append(local[usable & (local > 1e-8 * self.contrast**2)])
        variances = np.concatenate(levels)
        # Texture spares the quietest tenth, which in pure noise is at 0.62 of the variance.
        level = 2 * math.sqrt(np.quantile(variances, 0.1) / 0.62) if variances.size else 0.0
        return max(level * _CONTRAST / self.contrast, 1e-3)

    def _resized(self, window: Window, scale: float) -> Array:
        from PIL import Image

        step = max(1, int(0.5 / scale))
        if self._step == 1 or self._step * scale < 0.75:
            step = self._step
            planes = self._overview[:, *(slice(s.start // step, s.stop // step) for s in window)]
        else:
            planes = self._binned(window, step)
        if scale == 1:
            return planes
        height, width = (max(int(size * step * scale), 1) for size in planes.shape[1:])
        # The same factor on both axes, whatever the rounding of the sides.
        right, bottom = width / step / scale, height / step / scale
        box = 0, 0, min(right, planes.shape[2]), min(bottom, planes.shape[1])
        images = (Image.fromarray(plane) for plane in planes)
        return np.array(
            [each.resize((width, height), Image.Resampling.LANCZOS, box) for each in images]
        )

    def _binned(self, window: Window, step: int) -> Array:
        """Means of blocks, read strip by strip."""
        rows, columns = (slice(s.start, s.stop - (s.stop - s.start) % step) for s in window)
        width = columns.stop - columns.start
        height = step * max(1, _STRIP_PIXELS // (width * step))
        strips = []
        for top in range(rows.start, rows.stop, height):
            strip = self._read((slice(top, min(top + height, rows.stop)), columns))
            strip = strip.reshape(2, -1, step, width).mean(axis=2)
            strips.append(strip.reshape(2, -1, width // step, step).mean(axis=3))
        return np.concatenate(strips, axis=1, dtype=np.float32)


def _overlap(first: Window, second: Window) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))
