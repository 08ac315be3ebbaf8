"""Which rows and voxels a run of planes needs, and how many planes fit in memory.

Rays cross the planes at a slant. A slab takes every row that sees its planes, and then every
plane that those rows cross, so slabs overlap by more the farther they lie from the orbit.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.slabs import plan_slabs

# Planes beyond those that are kept whose rays are all used too. The regularizer carries the error
# at a slab's ends about this far.
_GUARD = 6
# Keeping fewer planes would save next to no memory.
THINNEST = 4


@dataclass(frozen=True)
class ConeSlab:
    #: Planes of the volume, which are numbered like the detector's rows.
    kept: range
    solved: range
    rows: range
    voxels: Voxels


@dataclass(frozen=True)
class SlabPlanner:
    """Cuts slabs from the cylinder about the axis that holds the object."""

    geometry: ConeGeometry
    side: int
    radius: float
    #: FDK computes each plane by itself, and needs no others.
    coupled: bool = True

    def slab(self, kept: range, guard: int = _GUARD) -> ConeSlab:
        geometry, guard = self.geometry, guard if self.coupled else 0
        depth = Voxels(self.side, 1, 0, self.radius).reach / geometry.source_distance
        distances = np.array([[1 - depth], [1 + depth]])
        heights = (np.array([kept[0] - guard, kept[-1] + guard]) - geometry.center_row) / distances
        seen = geometry.indices(geometry.corners()[0].reshape(-1, 1, 1), heights)[1]
        # Cubic interpolation reaches two rows farther.
        first = min(max(math.floor(seen.min()) - 2, 0), geometry.rows - 1)
        rows = range(first, max(min(math.ceil(seen.max()) + 3, geometry.rows), first + 1))
        solved = kept
        if self.coupled:
            crossed = geometry.band(rows).corners()[1].ravel() * distances + geometry.center_row
            low, high = math.floor(crossed.min()) - 1, math.ceil(crossed.max()) + 1
            solved = range(min(low, kept[0]), max(high, kept[-1]) + 1)
        voxels = Voxels(self.side, len(solved), solved.start - geometry.center_row, self.radius)
        return ConeSlab(kept, solved, rows, voxels)

    def slabs(self, planes: range, thickness: int) -> list[ConeSlab]:
        """The fewest of near-equal size that keep at most so many planes each."""
        return [self.slab(planes[each.kept]) for each in plan_slabs(len(planes), thickness, 0)]

    def bytes_needed(self, planes: range, thickness: int, per_voxel: int, per_ray: int) -> int:
        views, columns, _ = self.geometry.shape
        return max(
            per_voxel * math.prod(each.voxels.shape) + per_ray * views * columns * len(each.rows)
            for each in self.slabs(planes, thickness)
        )

    def thickest(self, planes: range, budget: float, per_voxel: int, per_ray: int) -> int | None:
        """The most planes that a slab may keep; None if even the thinnest is over the budget."""
        counts = range(1, math.ceil(len(planes) / THINNEST) + 1)
        choices = sorted({math.ceil(len(planes) / count) for count in counts})
        fitting = bisect.bisect_right(
            choices, budget, key=lambda each: self.bytes_needed(planes, each, per_voxel, per_ray)
        )
        return choices[fitting - 1] if fitting else None


def side_around(size: int, radius: float) -> int:
    """A grid that holds this circle and, in its middle, the image, and whose DCT is fast."""
    side = max(size, math.ceil(2 * radius))
    while (side - size) % 2 or (side > size and fft.next_fast_len(side) != side):
        side += 1
    return side
