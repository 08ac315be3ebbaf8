"""What a few whole frames tell: which way the axis runs, and the open beam if flats are missing."""

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.readers.scan import Scan, Stack

_FRAMES, _BLOCKS = 16, 32
# A profile along the axis must be this many times steadier than one across it.
_STEADINESS_RATIO = 2.0
# In line integrals: how far below the brightest parts air is first sought, and the least scatter
# that it is allowed about the fitted beam.
_AIR_DEPTH, _AIR_SCATTER = 0.1, 0.001
# Damps the terms of the beam's profile that the air does not pin down.
_RIDGE = 1e-4
# A corner's shadow lets less than this share of the beam through, and is at most this large.
_SHADED, _LARGEST_SHADOW = 0.7, 0.04


def frame_of(stack: Stack, index: int) -> Array:
    return stack.select(slice(index, index + 1)).rows(slice(None)).astype(np.float32)[0, :, :]


def mean_field(stack: Stack | None) -> Array | float:
    """Of the first few flats or darks; 0 if there are none."""
    if stack is None:
        return 0.0
    count = min(stack.shape[0], _FRAMES)
    return sum(frame_of(stack, index) for index in range(count)) / count


def without_shift(frame: Array, shift: Array) -> Array:
    """A frame (row, column) moved back by the rows and columns that the stage displaced it."""
    return np.asarray(ndimage.shift(frame, -shift, order=1, mode="nearest"))


class Frames:
    """Summaries of some frames that are spread over the scan, with the darks taken off."""

    def __init__(self, scan: Scan) -> None:
        views, rows, columns = scan.projections.shape
        dark = mean_field(scan.darks)
        starts = np.unique(np.linspace(0, columns, _BLOCKS, endpoint=False).astype(int))
        widths = np.diff(starts, append=columns)
        self._dark, self._middles = dark, starts + (widths - 1) / 2
        blocks, by_column = [], []
        self._brightest = np.full((rows, columns), -np.inf, np.float32)
        for view in np.unique(np.linspace(0, views, _FRAMES, endpoint=False).astype(int)):
            frame = np.nan_to_num(frame_of(scan.projections, view) - dark, posinf=0, neginf=0)
            blocks.append(np.add.reduceat(frame, starts, axis=1) / widths)
            by_column.append(frame.mean(axis=0))
            np.maximum(self._brightest, ndimage.uniform_filter(frame, 3), out=self._brightest)
        #: The means of runs of columns, as (frame, row, run).
        self.blocks = np.array(blocks)
        self._profiles = self.blocks @ widths / columns, np.array(by_column)

    def axis_is_horizontal(self) -> bool:
        """A turning object keeps its mass at each height along the axis, but not across it."""
        by_row, by_column = map(_unsteadiness, self._profiles)
        return by_row > _STEADINESS_RATIO * by_column

    def open_beam(self) -> Array:
        """A flat (1, row, column) from the air around the object; dark where no beam arrives.

        It is a quadratic in the logarithm, times each row's own gain where the row sees air.
        """
        level = np.log(np.maximum(np.median(self.blocks, axis=0), 1e-30))
        rows, columns = self._brightest.shape
        y, x = np.linspace(-1, 1, rows)[:, None], np.linspace(-1, 1, columns)
        design = _quadratic(y, np.interp(self._middles, np.arange(columns), x))
        low, top = np.quantile(level, [0.03, 0.97])
        air = level >= top - min(_AIR_DEPTH, (top - low) / 4)
        damping = _RIDGE * np.diag([0, 1, 1, 1, 1, 1])
        for _ in range(5):
            terms = design[air]
            normal = terms.T @ terms / len(terms) + damping
            fit = np.linalg.solve(normal, terms.T @ (level[air] - top) / len(terms))
            excess = level - top - design @ fit
            # The object only darkens, so the bright side alone shows the scatter.
            scatter = np.sqrt(np.mean(np.maximum(excess[air], 0) ** 2) * 2)
            air = excess > -2.5 * max(scatter, _AIR_SCATTER)
        # A row with one or two runs of air tells more of their noise than of its gain.
        gains = (excess * air).sum(axis=1) / (air.sum(axis=1) + 2)
        beam = np.exp(top + _quadratic(y, x) @ fit + gains[:, None]).astype(np.float32)
        beam[_corner_shadows(self._brightest < _SHADED * beam)] = 0
        return np.asarray(beam + self._dark)[None]


def _unsteadiness(profiles: Array) -> float:
    """How much (frame, place) profiles change from frame to frame, other than by a common drift."""
    smooth = ndimage.uniform_filter1d(profiles, max(profiles.shape[1] // _BLOCKS, 1))
    change = smooth - smooth.mean(axis=0)
    return float(np.std(change - change.mean(axis=1, keepdims=True)))


def _quadratic(y: Array, x: Array) -> Array:
    return np.stack(np.broadcast_arrays(1.0, y, x, y * y, x * y, x * x), axis=-1)


def _corner_shadows(always_dark: Array) -> Array:
    """The parts that a round collimator cuts off the corners, with their penumbra."""
    regions, _ = ndimage.label(always_dark)
    shaded = np.zeros_like(always_dark)
    for label in set(regions[[0, 0, -1, -1], [0, -1, 0, -1]]) - {0}:
        if (region := regions == label).mean() < _LARGEST_SHADOW:
            shaded |= region
    return np.asarray(ndimage.maximum_filter(shaded, 2 * (max(shaded.shape) // 100) + 3))
