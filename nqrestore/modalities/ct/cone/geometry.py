"""Where the rays of a cone-beam scan run, and the voxels that they cross."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.operators.geometry import Geometry


@dataclass(frozen=True, eq=False)
class ConeGeometry:
    """A circular orbit and a flat detector. Lengths are in detector pixels as seen at the axis.

    x, y and the angles are those of a fan; z runs along the axis, the way that the rows are
    counted, from the plane of the orbit. The view at angle t sees (x, y, z) at
    (s, h) = m (x cos t + y sin t, z), with the magnification m = D / (D - x sin t + y cos t).
    """

    #: Degrees, in any order.
    angles: Array
    columns: int
    rows: int
    #: D, from the source to the axis.
    source_distance: float
    #: The detector's column and row at (s, h) = (0, 0), where the central ray meets it.
    center: float
    center_row: float
    #: Degrees by which the axis's shadow leans to higher columns in higher rows.
    tilt: float = 0.0

    @property
    def shape(self) -> Shape:
        """Rows come last, so that what lies along the axis is contiguous."""
        return len(self.angles), self.columns, self.rows

    @property
    def fan(self) -> Geometry:
        """The rays in the plane of the orbit."""
        return Geometry(self.angles, self.columns, self.center, self.source_distance)

    @property
    def slope(self) -> float:
        """The tangent of the steepest ray's angle to the plane of the orbit."""
        return float(np.abs(self.corners()[1]).max() / self.source_distance)

    def fan_at(self, row: float) -> Geometry:
        """A row's rays, as if they lay in the plane of the orbit."""
        lean = (row - self.center_row) * math.tan(math.radians(self.tilt))
        return replace(self.fan, center=self.center + lean)

    def places(self, columns: Array, rows: Array) -> tuple[Array, Array]:
        """(s, h) of these detector indices."""
        cos, sin = math.cos(math.radians(self.tilt)), math.sin(math.radians(self.tilt))
        across, along = columns - self.center, rows - self.center_row
        return across * cos - along * sin, along * cos + across * sin

    def indices(self, s: Array, h: Array) -> tuple[Array, Array]:
        """The detector's column and row at (s, h)."""
        cos, sin = math.cos(math.radians(self.tilt)), math.sin(math.radians(self.tilt))
        return self.center + s * cos + h * sin, self.center_row + h * cos - s * sin

    def pixel_places(self) -> tuple[Array, Array]:
        """(s, h) of every pixel, as (column, row)."""
        return self.places(np.arange(self.columns)[:, None], np.arange(self.rows))

    def corners(self) -> tuple[Array, Array]:
        """(s, h) of the four outermost pixels."""
        return self.places(np.array([[0], [self.columns - 1]]), np.array([0, self.rows - 1]))

    def cosines(self) -> Array:
        """Of the angle between each pixel's ray and the central one, as (column, row)."""
        distance = self.source_distance
        return np.asarray(distance / np.hypot(distance, np.hypot(*self.pixel_places())))

    def field_radius(self) -> float:
        """How far from the axis the outermost rays pass."""
        reach = max(self.center, self.columns - 1 - self.center) + 0.5
        return reach * self.source_distance / math.hypot(reach, self.source_distance)

    def upright(self, margin: int = 0) -> "ConeGeometry":
        """A detector with no tilt that covers this one, and so many more pixels on each side."""
        s, h = self.corners()
        # On the same lattice for every run of rows, so that slabs share their rays.
        left, right = math.floor(s.min() + self.center), math.ceil(s.max() + self.center)
        top, bottom = math.floor(h.min() + self.center_row), math.ceil(h.max() + self.center_row)
        return replace(
            self,
            columns=right - left + 1 + 2 * margin,
            rows=bottom - top + 1 + 2 * margin,
            center=self.center - left + margin,
            center_row=self.center_row - top + margin,
            tilt=0.0,
        )

    def views(self, chosen: Array | slice) -> "ConeGeometry":
        return replace(self, angles=self.angles[chosen])

    def band(self, rows: range) -> "ConeGeometry":
        """The scan with only a run of its rows."""
        return replace(self, rows=len(rows), center_row=self.center_row - rows.start)

    def binned(self, factor: int) -> "ConeGeometry":
        """The scan with each square of pixels as one; last, shorter runs are dropped."""
        return replace(
            self,
            columns=self.columns // factor,
            rows=self.rows // factor,
            source_distance=self.source_distance / factor,
            center=(self.center - (factor - 1) / 2) / factor,
            center_row=(self.center_row - (factor - 1) / 2) / factor,
        )


@dataclass(frozen=True)
class Voxels:
    """A stack of square planes about the axis, stored as (y, x, z) with y falling."""

    side: int
    planes: int
    #: The z of the first plane.
    first: float
    #: Rays meet nothing farther than this from the axis.
    radius: float = math.inf

    @property
    def shape(self) -> Shape:
        return self.side, self.side, self.planes

    @property
    def x(self) -> Array:
        return np.arange(self.side, dtype=np.float64) - (self.side - 1) / 2

    @property
    def reach(self) -> float:
        """The distance from the axis of the farthest voxel that counts."""
        return min(self.radius, self.side / math.sqrt(2))

    @property
    def width(self) -> float:
        return min(2 * self.radius, self.side)

    def inside(self) -> Array:
        """Which (y, x) lie within the radius."""
        return np.asarray(np.hypot(self.x, self.x[:, None]) <= self.radius)
