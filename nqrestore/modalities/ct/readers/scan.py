"""A scan as its file describes it, with the frames still on disk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from nqrestore.kernels.arrays import Array, Shape

Block: TypeAlias = tuple[slice, ...]


@dataclass(frozen=True)
class Stack:
    """Detector frames as (frame, row, column), whatever order they are stored in."""

    stored_shape: Shape
    dtype: np.dtype[Any]
    #: Reads a block, given as a slice for each stored axis.
    fetch: Callable[[Block], Array]
    #: The stored axes as letters: a for the frame (the angle), y for the row, x for the column.
    axes: str
    #: The frames that count, where not all do.
    frames: Array | None = None

    @property
    def shape(self) -> Shape:
        sizes = dict(zip(self.axes, self.stored_shape, strict=True))
        frames = sizes.get("a", 1) if self.frames is None else len(self.frames)
        return frames, sizes.get("y", 1), sizes["x"]

    def select(self, chosen: Array | slice) -> "Stack":
        frames = np.arange(self.shape[0]) if self.frames is None else self.frames
        return replace(self, frames=frames[chosen])

    def flipped(self, letter: str) -> "Stack":
        """With the rows (y) or the columns (x) in reverse order."""
        if letter not in self.axes:
            return self
        axis = self.axes.index(letter)

        def fetch(block: Block) -> Array:
            size = self.stored_shape[axis]
            start, stop, _ = block[axis].indices(size)
            mirrored = (*block[:axis], slice(size - stop, size - start), *block[axis + 1 :])
            return np.flip(self.fetch(mirrored), axis)

        return replace(self, fetch=fetch)

    def rows(self, rows: slice) -> Array:
        """These detector rows of every frame, as stored values."""
        first, last = (0, None) if self.frames is None else (min(self.frames), max(self.frames) + 1)
        wanted = {"a": slice(first, last), "y": rows, "x": slice(None)}
        block = self.fetch(tuple(wanted[letter] for letter in self.axes))
        axes = self.axes + "".join(letter for letter in "ay" if letter not in self.axes)
        block = block.reshape(block.shape + (1,) * (3 - block.ndim))
        block = block.transpose([axes.index(letter) for letter in "ayx"])
        return block if self.frames is None else block[self.frames - first]


def stack_of(shape: Shape, dtype: np.dtype[Any], fetch: Callable[[Block], Array]) -> Stack:
    """A stack in the usual order, in which two axes are one sinogram."""
    return Stack(tuple(shape), dtype, fetch, {1: "x", 2: "ax", 3: "ayx"}.get(len(shape), ""))


def in_memory(array: Array) -> Stack:
    return stack_of(array.shape, array.dtype, array.__getitem__)


@dataclass(frozen=True)
class Scan:
    """What a file does not say is None."""

    title: str
    projections: Stack
    flats: Stack | None = None
    darks: Stack | None = None
    #: Degrees.
    angles: Array | None = None
    #: Whether the angles are only the usual ones, for want of any others.
    angles_assumed: bool = False
    #: Whether the format holds counts (True) or line integrals (False).
    counts: bool | None = None
    #: The detector index of the rotation axis.
    center: float | None = None
    #: Whether that is only where the motors put it, so that the data may overrule it.
    center_is_nominal: bool = False
    #: The row that is level with the source.
    center_row: float | None = None
    #: The beam's strength in each view, over that in the flats.
    monitor: Array | None = None
    #: How far each view is displaced on the detector, as (view, 2): rows, then columns.
    shifts: Array | None = None
    #: The detector's own pixel, in `unit`, as are the distances.
    pixel_size: float | None = None
    unit: str | None = None
    #: A row's height over a column's width.
    aspect: float = 1.0
    source_distance: float | None = None
    #: From the axis on to the detector.
    detector_distance: float | None = None
    #: The side of the image that is customary for this data.
    size: int | None = None

    def with_views(self, kept: Array) -> "Scan":
        angles, monitor, shifts = (
            None if each is None else each[kept]
            for each in (self.angles, self.monitor, self.shifts)
        )
        projections = self.projections.select(kept)
        return replace(self, projections=projections, angles=angles, monitor=monitor, shifts=shifts)
