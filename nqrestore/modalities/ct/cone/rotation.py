"""Resampling views between a tilted detector and an upright one."""

import math

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined, kernel, spread
from nqrestore.modalities.ct.cone.geometry import ConeGeometry


def _mapping(wanted: ConeGeometry, given: ConeGeometry) -> Array:
    """The given (column, row) at the wanted pixel (0, 0), and its steps by column and by row."""
    points = np.array(given.indices(*wanted.places(np.array([0, 1, 0]), np.array([0, 0, 1])))).T
    return np.vstack([points[0], points[1:] - points[0]])


def straightened(views: Array, tilted: ConeGeometry, upright: ConeGeometry) -> Array:
    """By cubic convolution, which keeps a view sharp. The edge's values run on beyond it."""
    out = np.empty((len(views), upright.columns, upright.rows), views.dtype)
    spread(_cubic, len(views), 16 * out[0].size, views, _mapping(upright, tilted), out)
    return out


class Tilt:
    """Linear interpolation from the upright detector that covers a tilted one."""

    def __init__(self, tilted: ConeGeometry) -> None:
        self.upright = tilted.upright(margin=1)
        self._tilted, self._mapping = tilted, _mapping(tilted, self.upright)

    def forward(self, views: Array) -> Array:
        out = np.empty(self._tilted.shape, views.dtype)
        spread(_linear, len(out), 4 * out[0].size, views, self._mapping, out, False)
        return out

    def adjoint(self, views: Array) -> Array:
        out = np.zeros(self.upright.shape, views.dtype)
        spread(_linear, len(out), 4 * out[0].size, out, self._mapping, views, True)
        return out


@inlined
def _place(mapping: Array, column: int, row: int, axis: int) -> float:
    return float(mapping[0, axis] + column * mapping[1, axis] + row * mapping[2, axis])


@kernel
def _linear(
    start: int, stop: int, upright: Array, mapping: Array, tilted: Array, transposed: bool
) -> None:
    real, one = upright.dtype.type, np.uint64(1)
    for view in range(start, stop):
        plane = upright[view]
        for column in range(tilted.shape[1]):
            line = tilted[view, column]
            for row in range(line.size):
                across, along = _place(mapping, column, row, 0), _place(mapping, column, row, 1)
                i, j = np.uint64(int(across)), np.uint64(int(along))
                a, b = real(across - int(across)), real(along - int(along))
                if transposed:
                    far = a * line[row]
                    near = line[row] - far
                    plane[i, j] += near - b * near
                    plane[i, j + one] += b * near
                    plane[i + one, j] += far - b * far
                    plane[i + one, j + one] += b * far
                else:
                    near = plane[i, j] + b * (plane[i, j + one] - plane[i, j])
                    far = plane[i + one, j] + b * (plane[i + one, j + one] - plane[i + one, j])
                    line[row] = near + a * (far - near)


@inlined
def _keys(t: float) -> tuple[float, float, float, float]:
    """The weights of the samples at -1, 0, 1 and 2, for a place t between 0 and 1."""
    u = 1 - t
    return -t * u * u / 2, 1 + t * t * (1.5 * t - 2.5), 1 + u * u * (1.5 * u - 2.5), -u * t * t / 2


@kernel
def _cubic(start: int, stop: int, views: Array, mapping: Array, out: Array) -> None:
    last_column, last_row = views.shape[1] - 1, views.shape[2] - 1
    for view in range(start, stop):
        for column in range(out.shape[1]):
            for row in range(out.shape[2]):
                across, along = _place(mapping, column, row, 0), _place(mapping, column, row, 1)
                i, j = math.floor(across), math.floor(along)
                by_column, by_row = _keys(across - i), _keys(along - j)
                total = 0.0
                for a in range(4):
                    line = views[view, np.uint64(min(max(i + a - 1, 0), last_column))]
                    for b in range(4):
                        value = line[np.uint64(min(max(j + b - 1, 0), last_row))]
                        total += by_column[a] * by_row[b] * value
                out[view, column, row] = total
