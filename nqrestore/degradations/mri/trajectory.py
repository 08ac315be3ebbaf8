"""The units of a trajectory, and the image that it encodes."""

import math

import numpy as np

from nqrestore.errors import InputError
from nqrestore.operators.arrays import Array, Shape

#: The edge of k-space in each unit; in cycles per image it is at half the image's size.
EDGES = {"cycles-per-pixel": 0.5, "radians": math.pi, "cycles-per-image": None}
# Measured trajectories overshoot the edge a little.
_OVERSHOOT = 1.04
_SMALLEST_SIZE, _LARGEST_SIZE = 16, 1024
_OPTIONS = "--trajectory-unit cycles-per-pixel (to 0.5), radians (to pi) or cycles-per-image"


def detect_unit(trajectory: Array) -> str:
    """The unit whose edge the trajectory comes near."""
    reach = float(np.abs(trajectory).max())
    for unit, edge in EDGES.items():
        if edge and 0.6 * edge <= reach <= _OVERSHOOT * edge:
            return unit
    if reach > _OVERSHOOT * math.pi:
        return "cycles-per-image"
    raise InputError(
        f"Cannot tell the unit of a trajectory that reaches {reach:.3g}. State it with {_OPTIONS}, "
        "after scaling it to one of these."
    )


def encoded_shape(trajectory: Array, unit: str) -> Shape:
    """The grid that a (*points, axis) trajectory spans, where nothing else gives it."""
    reach = np.abs(trajectory).reshape(-1, trajectory.shape[-1]).max(axis=0)
    # Spokes and spirals need not end on every axis.
    reach[reach > 0.8 * reach.max()] = reach.max()
    if (edge := EDGES[unit]) is None:
        return tuple(2 * math.ceil(each - 1e-3) for each in reach)
    # These units hide the size, but a readout crosses about one cell of the grid at each step.
    step = _readout_step(trajectory)
    size = 2 * round(edge / step) if step else 0
    if not _SMALLEST_SIZE <= size <= _LARGEST_SIZE:
        raise InputError(f"A trajectory in {unit} does not show the image's size. Give --size.")
    return (size,) * len(reach)


def _readout_step(trajectory: Array) -> float:
    """The distance between samples along the axis where it is most even."""
    distances = [
        np.linalg.norm(np.diff(trajectory, axis=axis), axis=-1)
        for axis in range(trajectory.ndim - 1)
        if trajectory.shape[axis] > 1
    ]
    quartiles = [np.quantile(each, [0.25, 0.75]) for each in distances]
    even = [(high / low, high) for low, high in quartiles if low > 0]
    return float(min(even)[1]) if even else 0.0


def to_radians(trajectory: Array, unit: str, shape: Shape) -> Array:
    """In radians per pixel. A point beyond the image's k-space is refused, since it would wrap."""
    edges = np.broadcast_to(EDGES[unit] or np.array(shape) / 2, len(shape))
    reach = np.abs(trajectory).reshape(-1, len(shape)).max(axis=0)
    if (reach > _OVERSHOOT * edges).any():
        axis = int((reach / edges).argmax())
        raise InputError(
            f"The trajectory reaches {reach[axis]:.4g}, but in {unit} the k-space of an image of "
            f"{' x '.join(map(str, shape))} ends at {edges[axis]:.4g}. Give a larger --size, or "
            f"state the unit with {_OPTIONS}."
        )
    return np.asarray(trajectory * (np.pi / edges))
