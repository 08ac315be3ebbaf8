"""How much of the circle each view stands for, and which lines are measured twice."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.operators.geometry import Geometry

# A gap between views is a missing wedge when it exceeds this many degrees and usual steps.
_WEDGE_DEGREES = 20.0
_WEDGE_STEPS = 3.0
# A line that is measured twice passes from one ray to the other over this many degrees.
_HANDOVER_DEGREES = 30.0
#: An object that is wider than the detector gets a grid this much wider.
OVERHANG = 1.4
#: An axis this share of the detector from its middle may have been put there to widen the field.
OFFSET_AXIS = 0.08


class Arcs:
    """The stretches of the circle that a list of angles, in degrees, samples."""

    def __init__(self, angles: Array) -> None:
        distinct, view, repeats = np.unique(
            np.round(angles, 4) % 360, return_inverse=True, return_counts=True
        )
        gaps = np.diff(distinct, append=distinct[0] + 360)
        step = float(np.median(gaps))
        wedge = gaps > max(_WEDGE_DEGREES, _WEDGE_STEPS * step)
        sampled = np.where(wedge, step, gaps)
        #: The degrees that each view stands for.
        self.widths: Array = ((sampled + np.roll(sampled, 1)) / 2 / repeats)[view]
        self._wedges = list(zip(distinct[wedge] + step / 2, gaps[wedge] - step, strict=True))

    def depth(self, angles: Array) -> Array:
        """Degrees from each angle to the nearest missing wedge: 0 inside one."""
        depth = np.full(np.shape(angles), 360.0)
        for start, width in self._wedges:
            past = (angles - start) % 360
            depth = np.minimum(depth, np.minimum(past - width, 360 - past))
        return np.asarray(np.maximum(depth, 0))


def ray_shares(geometry: Geometry) -> Array:
    """Each ray's weight in an integral over all lines, in radians.

    A line seen from both sides is split smoothly between its two rays. That one rule gives the
    half for a full circle, Parker-like weights for a short scan, and the blend for an axis near
    the detector's edge.
    """
    arcs = Arcs(geometry.angles)
    ends = geometry.positions[[0, -1]] + [-0.5, 0.5]
    overlap = max(np.abs(ends).min(), 1)

    def presence(angles: Array, positions: Array) -> Array:
        inside = np.minimum(positions - ends[0], ends[1] - positions)
        return np.asarray(_fade(arcs.depth(angles) / _HANDOVER_DEGREES) * _fade(inside / overlap))

    angles = geometry.angles[:, None]
    own = presence(angles, geometry.positions)
    turn = 180 - 2 * np.degrees(geometry.fan_angles) if geometry.source_distance else 180
    opposite = presence(angles + turn, -geometry.positions)
    return np.asarray(np.radians(arcs.widths)[:, None] * own / (own + opposite))


def _fade(depth: Array) -> Array:
    return np.asarray(np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2)


def has_missing_wedge(geometry: Geometry) -> bool:
    """Whether more than a tenth of all directions go unmeasured."""
    through_axis = Geometry(geometry.angles, 1, 0.0)
    return bool(ray_shares(through_axis).sum() < 0.9 * np.pi)


def is_full_turn(angles: Array) -> bool:
    return bool(Arcs(angles).widths.sum() > 350)
