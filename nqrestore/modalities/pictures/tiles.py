"""Cutting a picture into overlapping tiles, and joining them again without seams.

A tile is solved with a guard band on every side where it meets another. The band is then dropped,
because the solution is poor where its neighbours were unknown. What remains still overlaps the
next tile a little, and there the two are faded into one another.
"""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from nqrestore.kernels.arrays import Array, Shape


@dataclass(frozen=True)
class Span:
    """A tile's extent along one axis, in pixels of the picture."""

    solved: slice
    kept: slice
    #: The lengths of the fades at the start and the end of what is kept; 0 at the picture's edge.
    fades: tuple[int, int] = (0, 0)

    @property
    def inner(self) -> slice:
        """What is kept, counted from the start of what is solved."""
        return slice(self.kept.start - self.solved.start, self.kept.stop - self.solved.start)

    def finer(self, factor: int) -> "Span":
        """The same extent on a grid that is finer by the factor."""
        solved, kept = (slice(s.start * factor, s.stop * factor) for s in (self.solved, self.kept))
        return Span(solved, kept, (self.fades[0] * factor, self.fades[1] * factor))

    def shares(self) -> Array:
        """Each kept pixel's weight. With those of the neighbours they sum to 1."""
        weights = np.ones(self.kept.stop - self.kept.start, np.float32)
        for ends, length in zip((weights, weights[::-1]), self.fades, strict=True):
            ends[:length] = np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2
        return weights


@dataclass(frozen=True)
class Tiler:
    """The ways to tile a shape, given the guard band that each axis needs."""

    shape: Shape
    guards: Shape

    @property
    def smallest_side(self) -> int:
        """Below this side, a tile would be mostly overlap."""
        axes = zip(self.shape, self.guards, strict=True)
        return max(min(size, 2 * _overlap(guard)) for size, guard in axes)

    def tiles(self, side: int) -> list[tuple[Span, ...]]:
        """As few tiles of near-equal size as keep to the side, in row order."""
        return list(product(*self._spans(side)))

    def tile_shape(self, side: int) -> Shape:
        """The shape of the largest of them."""
        axes = self._spans(side)
        return tuple(max(span.solved.stop - span.solved.start for span in each) for each in axes)

    def _spans(self, side: int) -> list[list[Span]]:
        axes = zip(self.shape, self.guards, strict=True)
        return [_cut(size, max(side, self.smallest_side), guard) for size, guard in axes]


def _overlap(guard: int) -> int:
    """Two guard bands, and between them a fade that is half as wide as one."""
    return 2 * guard + guard // 2


def _cut(size: int, side: int, guard: int) -> list[Span]:
    overlap, fade = _overlap(guard), guard // 2
    if size <= side:
        return [Span(slice(0, size), slice(0, size))]
    count = math.ceil((size - overlap) / (side - overlap))
    starts = [index * (size - overlap) // count for index in range(count + 1)]
    spans = []
    for start, following in pairwise(starts):
        stop = following + overlap
        before, after = start > 0, stop < size
        kept = slice(start + guard * before, stop - guard * after)
        spans.append(Span(slice(start, stop), kept, (fade * before, fade * after)))
    return spans
