"""Groups of similar patches as matrices: their singular values, and shrinking them.

A group has one matrix for each principal component of the channels, with a patch in each row, less
the mean patch.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from nqrestore.kernels import plain, shrinkage
from nqrestore.kernels.arrays import Array, add_scaled, mixed
from nqrestore.kernels.compiled import spread
from nqrestore.kernels.lanes import RUN, fast_or_plain
from nqrestore.kernels.matching import Grouping, flat_offsets, match

#: Maps an array of singular values to as many numbers, one by one.
Pointwise: TypeAlias = Callable[[Array], Array]

# The shape of the Kaiser window that weighs a patch's middle above its rim.
_TAPER = 3.0
# Where a shrinkage is tabulated, as its cut over the value.
_RATIOS = np.linspace(0, 1, 1024).clip(1e-6, 1 - 1e-4)
# The lines of a picture that show its principal components.
_COMPONENT_LINES = 256


class Shrinkage(NamedTuple):
    """A rising map of singular values, which takes those up to `cut` to 0."""

    cut: float
    #: The result over the value, at `_RATIOS`.
    gains: Array

    @classmethod
    def of(cls, function: Pointwise, cut: float) -> "Shrinkage":
        values = cut / _RATIOS
        return cls(cut, function(values) / values)


class Shrunk(NamedTuple):
    image: Array
    #: `Groups.total` of the image as it was before.
    total: float


class Groups:
    """The groups of similar patches in a guide, to be laid over any image of its shape.

    Singular values are given in units of the largest that white noise of deviation 1 would have.
    """

    def __init__(self, guide: Array, grouping: Grouping, phase: int = 0) -> None:
        self._spatial = guide.shape[1:]
        self.patch_shape = grouping.patch_shape(self._spatial)
        #: (group, member): the flat spatial index of each patch's first corner.
        self.corners = match(guide, grouping, phase)
        #: (component, channel), orthogonal.
        self.components = _principal_components(guide)
        self._offsets = flat_offsets(self.patch_shape, self._spatial)
        tapers = [_taper(side) for side in self.patch_shape]
        self._taper = np.ravel(math.prod(np.ix_(*tapers))).astype(guide.dtype)
        self.unit = math.sqrt(self.corners.shape[1]) + math.sqrt(self._offsets.size)
        #: How many patches lie over a pixel, on average.
        self.overlap = self.corners.size * self._offsets.size / guide[0].size

    def total(self, image: Array, cost: Pointwise) -> float:
        """The sum of a cost over the singular values of every matrix."""
        return self._apply(image, None, cost)[1]

    def shrink(self, image: Array, shrinkage: Shrinkage, cost: Pointwise) -> Shrunk:
        """Map every singular value, and average the patches into an image."""
        sums, total = self._apply(image, shrinkage, cost)
        shrunk = mixed(self.components.T, sums)[:, :-RUN] / self._cover
        return Shrunk(shrunk.reshape(image.shape), total)

    @cached_property
    def _cover(self) -> Array:
        """The sum of the tapers over each pixel."""
        counts = np.bincount(self.corners.ravel(), minlength=math.prod(self._spatial))
        cover = counts.astype(self._taper.dtype)
        for axis, side in enumerate(self.patch_shape):
            step, spread_out = math.prod(self._spatial[axis + 1 :]), np.zeros_like(cover)
            for place, share in enumerate(_taper(side).tolist()):
                add_scaled(spread_out[place * step :], share, cover[: cover.size - place * step])
            cover = spread_out
        return cover

    def _apply(
        self, image: Array, shrink: Shrinkage | None, cost: Pointwise
    ) -> tuple[Array, float]:
        """The sums of the shrunken patches in each flat component, and the total cost."""
        planes = np.zeros((len(image), image[0].size + RUN), image.dtype)
        components = self.components.astype(image.dtype)
        np.matmul(components, image.reshape(len(image), -1), out=planes[:, :-RUN])
        cut, gains = shrink or (0.0, _RATIOS)

        def on_groups(start: int, stop: int, method: Callable[..., Array]) -> _Band:
            corners = self.corners[start:stop]
            first, reach = corners.min(), int(np.ptp(corners)) + self._offsets[-1] + 1 + RUN
            sums, total = np.zeros((len(planes), reach if shrink else 0), image.dtype), 0.0
            given = self._offsets, corners - first, cut * self.unit, gains, self._taper
            for plane, band in zip(planes, sums, strict=True):
                values = method(plane[first:], *given, band)
                total += float(cost(values / self.unit).sum(dtype=np.float64))
            return _Band(int(first), sums, total)

        # A low cost leaves each range many batches.
        work = on_groups, len(self.corners), self.corners.shape[1] * self._offsets.size / 4
        bands = fast_or_plain(
            partial(spread, *work, shrinkage.shrink_groups),
            partial(spread, *work, plain.shrink_groups),
        )
        planes[:] = 0
        for first, sums, _ in bands:
            planes[:, first : first + sums.shape[1]] += sums
        return planes, sum(band.total for band in bands)


class _Band(NamedTuple):
    """What a range of the groups adds to the flat components, from the pixel `first` on."""

    first: int
    sums: Array
    total: float


@cache
def _taper(side: int) -> Array:
    return np.kaiser(side, _TAPER)


def _principal_components(guide: Array) -> Array:
    """The directions in which the channels change together, such as brightness and two hues.

    Differences leave out the mean colour, and white noise favours no direction.
    """
    moments = np.zeros((len(guide), len(guide)))
    step = 1 + guide.shape[1] // _COMPONENT_LINES if guide.ndim > 2 else 1
    lines = guide[:, ::step]
    along = (np.diff(lines, axis=axis) for axis in range(2, guide.ndim))
    for changes in (guide[:, 1::step] - guide[:, :-1:step], *along):
        rows = changes.reshape(len(guide), -1)
        moments += rows @ rows.T
    return np.linalg.eigh(np.nan_to_num(moments)).eigenvectors.T
