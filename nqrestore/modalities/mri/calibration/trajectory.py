"""The units of a trajectory, and the image that it encodes."""

import math

import numpy as np
from scipy import fft

from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array, Shape

#: The edge of k-space in each unit; in cycles per image it is at half the image's size.
EDGES = {"cycles-per-pixel": 0.5, "radians": math.pi, "cycles-per-image": None}
# Measured trajectories overshoot the edge a little.
_OVERSHOOT = 1.04
_EMPTY_SHARE = 0.005
_OPTIONS = (
    "--trajectory-unit cycles-per-pixel (to 0.5), radians (to pi), cycles-per-image or per-metre"
)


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


def reaches(trajectory: Array) -> Array:
    """How far a (*points, axis) trajectory goes along each axis."""
    reach = np.abs(trajectory).reshape(-1, trajectory.shape[-1]).max(axis=0)
    # Spokes and spirals need not end on every axis.
    reach[reach > 0.8 * reach.max()] = reach.max()
    return np.asarray(reach, float)


def spanned_shape(trajectory: Array) -> Shape:
    """The grid that a trajectory in cycles per image spans."""
    return tuple(2 * math.ceil(each - 1e-3) for each in reaches(trajectory))


def resolved_size(trajectory: Array, unit: str, kspace: Array) -> int:
    """A guess at the side of the grid for a unit that hides it, given (coil, *points) samples.

    A readout mostly crosses one cell of the grid at each step, or half if it is oversampled.
    """
    step, axis = readout_step(trajectory)
    size = 2 * round((EDGES[unit] or 0) / step) if step else 0
    return size // 2 if size and _is_oversampled(np.moveaxis(kspace, axis + 1, -1)) else size


def has_straight_readouts(trajectory: Array) -> bool:
    """Whether it is made of spokes or blades, whose step is set by the field of view."""
    steps = np.diff(np.moveaxis(trajectory, readout_step(trajectory)[1], 0), axis=0)
    bends = np.linalg.norm(np.diff(steps, axis=0), axis=-1)
    return bool(bends.size and np.median(bends) <= 1e-3 * np.median(np.linalg.norm(steps, axis=-1)))


def readout_step(trajectory: Array) -> tuple[float, int]:
    """The distance between samples along the axis where it is most even, and that axis."""
    found = [(math.inf, 0.0, 0)]
    for axis, count in enumerate(trajectory.shape[:-1]):
        if count > 1:
            steps = np.linalg.norm(np.diff(trajectory, axis=axis), axis=-1)
            low, high = map(float, np.quantile(steps, [0.25, 0.75]))
            found.append((high / low if low else math.inf, high, axis))
    return min(found)[1:]


def _is_oversampled(readouts: Array) -> bool:
    """Whether the outer half of the readouts' field of view is empty."""
    count = readouts.shape[-1]
    profiles = fft.fft(readouts / np.abs(readouts).max() * np.hanning(count))
    power = (np.abs(profiles) ** 2).reshape(-1, count).sum(axis=0)
    return bool(power[np.abs(fft.fftfreq(count)) > 0.26].sum() < _EMPTY_SHARE * power.sum())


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
