"""Where the rays of a scan run."""

from dataclasses import dataclass, replace

import numpy as np

from nqrestore.kernels.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Geometry:
    """The views and the detector. Lengths are in detector pixels as seen at the rotation axis.

    With x to the right and y up from the axis, the view at angle t sees the point (x, y) at
    s = x cos t + y sin t. A fan beam's source stands at source_distance * (sin t, -cos t).
    """

    #: Degrees, in any order.
    angles: Array
    detectors: int
    #: The detector index onto which the axis projects.
    center: float
    #: From the source to the axis; None for a parallel beam.
    source_distance: float | None = None

    @property
    def shape(self) -> Shape:
        return len(self.angles), self.detectors

    @property
    def radians(self) -> Array:
        return np.radians(np.asarray(self.angles, np.float64))

    @property
    def positions(self) -> Array:
        """Each detector's signed distance from the axis's shadow."""
        return np.arange(self.detectors, dtype=np.float64) - self.center

    @property
    def farther_end(self) -> int:
        """0 if the detector's first end lies farther from the axis, and 1 if its last does."""
        return int(2 * self.center < self.detectors - 1)

    @property
    def fan_angles(self) -> Array:
        """Radians between each detector's ray and the ray through the axis."""
        return np.arctan(self.positions / (self.source_distance or np.inf))

    def rays(self) -> tuple[Array, Array]:
        """Each ray as the line x cos t + y sin t = s: t by view and detector, s by detector."""
        fan = self.fan_angles
        return self.radians[:, None] - fan, self.positions * np.cos(fan)

    def views(self, chosen: Array | slice) -> "Geometry":
        return replace(self, angles=self.angles[chosen])

    def binned(self, factor: int) -> "Geometry":
        """The scan with each run of `factor` detectors as one; a last, shorter run is dropped."""
        return Geometry(
            self.angles,
            self.detectors // factor,
            (self.center - (factor - 1) / 2) / factor,
            self.source_distance and self.source_distance / factor,
        )


@dataclass(frozen=True)
class Grid:
    """The pixels of a slice."""

    shape: Shape
    #: How far the axis lies below and to the right of the image's middle, in pixels.
    shift: float = 0.0

    def binned(self, factor: int) -> "Grid":
        """With each square of pixels as one, counted from the first corner."""
        shape = tuple(-(-size // factor) for size in self.shape)
        return Grid(shape, (self.shift - (shape[0] * factor - self.shape[0]) / 2) / factor)

    @property
    def x(self) -> Array:
        return np.arange(self.shape[1], dtype=np.float64) - (self.shape[1] - 1) / 2 - self.shift

    @property
    def y(self) -> Array:
        return (self.shape[0] - 1) / 2 + self.shift - np.arange(self.shape[0], dtype=np.float64)
