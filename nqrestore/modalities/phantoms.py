"""Built-in test images, with values in [0, 1]."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array


class Ellipse(NamedTuple):
    """In a square from -1 to 1, with x to the right and y up."""

    value: float
    half_width: float
    half_height: float
    x: float
    y: float
    degrees: float = 0.0

    def covers(self, x: Array, y: Array) -> Array:
        cos, sin = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees))
        along = (x - self.x) * cos + (y - self.y) * sin
        across = (y - self.y) * cos - (x - self.x) * sin
        return np.asarray((along / self.half_width) ** 2 + (across / self.half_height) ** 2 <= 1)


#: Shepp and Logan's head with Toft's higher contrast.
SHEPP_LOGAN = (
    Ellipse(1.0, 0.69, 0.92, 0, 0),
    Ellipse(-0.8, 0.6624, 0.874, 0, -0.0184),
    Ellipse(-0.2, 0.11, 0.31, 0.22, 0, -18),
    Ellipse(-0.2, 0.16, 0.41, -0.22, 0, 18),
    Ellipse(0.1, 0.21, 0.25, 0, 0.35),
    Ellipse(0.1, 0.046, 0.046, 0, 0.1),
    Ellipse(0.1, 0.046, 0.046, 0, -0.1),
    Ellipse(0.1, 0.046, 0.023, -0.08, -0.605),
    Ellipse(0.1, 0.023, 0.023, 0, -0.606),
    Ellipse(0.1, 0.023, 0.046, 0.06, -0.605),
)


def _grid(size: int) -> tuple[Array, Array]:
    line = np.linspace(-1, 1, size)
    return line[None, :], -line[:, None]


def _paint(size: int, ellipses: Iterable[Ellipse], background: float) -> Array:
    image = np.full((size, size), background)
    for ellipse in ellipses:
        image[ellipse.covers(*_grid(size))] = ellipse.value
    return image


def shepp_logan(size: int = 256) -> Array:
    layers = np.sum([each.value * each.covers(*_grid(size)) for each in SHEPP_LOGAN], axis=0)
    return np.asarray(np.abs(np.round(layers, 10)))


def circles(size: int = 64) -> Array:
    """A bright disc within a grey one."""
    return _paint(size, [Ellipse(0.5, 0.75, 0.75, 0, 0), Ellipse(1.0, 0.35, 0.35, 0, 0)], 0.0)


def diamonds(size: int = 50) -> Array:
    """Two pyramids on diamond bases: continuous and piecewise linear."""
    x, y = _grid(size)
    large = 1 - (np.abs(x + 0.25) + np.abs(y - 0.25)) / 0.65
    small = 0.6 * (1 - (np.abs(x - 0.45) + np.abs(y + 0.45)) / 0.45)
    return np.asarray(np.maximum(np.maximum(large, small), 0))


def ellipses(size: int = 128, seed: int = 0) -> Array:
    """A cartoon of six overlapping ellipses, drawn at random."""
    random = np.random.default_rng(seed)
    low, high = (0.2, 0.1, 0.1, -0.5, -0.5, 0), (1, 0.45, 0.45, 0.5, 0.5, 180)
    return _paint(size, [Ellipse(*random.uniform(low, high)) for _ in range(6)], 0.0)


def steps(size: int = 200) -> Array:
    """A one-dimensional signal of plateaus."""
    edges, levels = (0.12, 0.3, 0.42, 0.5, 0.68, 0.85), (0.2, 0.8, 0.5, 1.0, 0.0, 0.6, 0.3)
    return np.array(levels)[np.searchsorted(edges, (np.arange(size) + 0.5) / size)]


PHANTOMS: dict[str, Callable[..., Array]] = {
    "shepp-logan": shepp_logan,
    "phantom": shepp_logan,
    "circles": circles,
    "diamonds": diamonds,
    "ellipses": ellipses,
    "steps": steps,
}
