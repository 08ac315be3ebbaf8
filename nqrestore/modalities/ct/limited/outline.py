"""The object's convex outline, from the edges of its shadows.

Each edge is a tangent, and so a sample of the outline's support function h(direction). A missing
wedge leaves h unmeasured over two arcs, where the tangents alone enclose a long diamond. There h
is continued as a Gaussian process whose roughness is fitted to the measured part: an outline that
is smooth where it is seen stays close, and one with corners gets a margin as wide as the diamond.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.shadow import Shadow
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid

_DIRECTIONS = np.linspace(0, 2 * np.pi, 360, endpoint=False)
_HARMONICS = np.arange(2, 25)
# Neighbouring views share their errors, so only so many count. An edge's least error, in pixels.
_TANGENTS, _LEAST_ERROR = 24, 0.15
# The margin in standard deviations, and a tight outline's largest error over its radius.
_MARGIN, _TIGHT = 2.0, 0.015
_RISE = 5


@dataclass(frozen=True, eq=False)
class Outline:
    #: The distance from the axis to the tangent, for each of `_DIRECTIONS`.
    reach: Array
    #: Whether the object's edge follows it closely all the way round.
    is_tight: bool = False

    def binned(self, factor: int) -> "Outline":
        return Outline(self.reach / factor, self.is_tight)

    def covers(self, grid: Grid) -> Array:
        """Each pixel's share that lies inside."""
        depth = np.full(grid.shape, np.inf, np.float32)
        x, y = grid.x.astype(np.float32), grid.y[:, None].astype(np.float32)
        for direction, reach in zip(_DIRECTIONS.tolist(), self.reach.tolist(), strict=True):
            np.minimum(
                depth, (reach - y * math.sin(direction)) - x * math.cos(direction), out=depth
            )
        return np.asarray(np.clip(depth + 0.5, 0, 1))


def find_outline(geometry: Geometry, sinogram: Array) -> Outline | None:
    """None if the shadow runs off the detector, or some view has none."""
    shadow = Shadow(sinogram)
    if shadow.truncated.any() or not shadow.rays.any(axis=1).all():
        return None
    values, last = sinogram - shadow.air, geometry.detectors - 1
    edges = [_first_edges(values, shadow), last - _first_edges(values[:, ::-1], shadow, True)]
    positions = np.array(edges) - geometry.center
    fan = np.arctan(positions / (geometry.source_distance or np.inf))
    directions = geometry.radians - fan + [[np.pi], [0]]
    reaches = positions * np.cos(fan) * [[-1], [1]]
    groups = np.array_split(np.argsort(geometry.angles), min(_TANGENTS, len(sinogram)))
    some = [group[len(group) // 2] for group in groups]
    mean, deviation = _continued(directions[:, some].ravel(), reaches[:, some].ravel())
    return Outline(mean + _MARGIN * deviation, bool(deviation.max() < _TIGHT * mean.mean()))


def _first_edges(values: Array, shadow: Shadow, reverse: bool = False) -> Array:
    """Where each view's shadow begins. Behind a round edge its square rises linearly."""
    first = np.argmax(shadow.rays[:, ::-1] if reverse else shadow.rays, axis=1)
    steps = np.arange(_RISE)
    start = np.minimum(first + 2 + values.shape[1] // 200, values.shape[1] - _RISE)
    squares = np.take_along_axis(values, start[:, None] + steps, axis=1) ** 2
    slope, level = np.polyfit(steps, squares.T, 1)
    return np.asarray(np.clip(start - level / np.maximum(slope, 1e-30), first - 1, start))


def _continued(directions: Array, reaches: Array) -> tuple[Array, Array]:
    """The posterior mean and deviation of h at `_DIRECTIONS`, at its most likely roughness."""
    size = np.abs(reaches).max()

    def covariance(a: Array, b: Array) -> Callable[[float], Array]:
        """As a function of the roughness."""
        lags = np.subtract.outer(a, b)
        # Size and place are free. The spectrum of the rest is a polygon's.
        free = 1 + np.cos(lags)
        shape = np.cos(lags[..., None] * _HARMONICS) @ (3 / (_HARMONICS**2 - 1)) ** 2
        return lambda roughness: np.asarray(size**2 * (free + roughness**2 * shape))

    among = covariance(directions, directions)

    def measured(roughness: float, error: float) -> Array:
        return among(roughness) + error**2 * np.eye(len(reaches))

    def cost(choice: tuple[float, float]) -> float:
        matrix = measured(*choice)
        return float(np.linalg.slogdet(matrix)[1] + reaches @ np.linalg.solve(matrix, reaches))

    choices = product(np.geomspace(1e-4, 1, 17), _LEAST_ERROR * 2.0 ** np.arange(5))
    roughness, error = min(choices, key=cost)
    links = covariance(_DIRECTIONS, directions)(roughness)
    shares = np.linalg.solve(measured(roughness, error), links.T).T
    variance = covariance(np.zeros(1), np.zeros(1))(roughness)[0] - np.sum(shares * links, axis=1)
    return shares @ reaches, np.sqrt(np.maximum(variance, 0))
