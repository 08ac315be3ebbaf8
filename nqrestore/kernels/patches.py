"""Groups of similar patches as matrices: their singular values, and shrinking them.

A group has one matrix for each principal component of the channels, with a patch in each row, less
the mean patch. Groups pass through a tile at a time, so the matrices never exist all at once.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined, kernel, spread
from nqrestore.kernels.eigen import Eigensystems
from nqrestore.kernels.lanes import LANES, fast_or_plain, lanes
from nqrestore.kernels.matching import Grouping, flat_offsets, match
from nqrestore.kernels.plain import PlainTile

#: Maps an array of singular values to as many numbers, one by one.
Pointwise: TypeAlias = Callable[[Array], Array]
Tiles: TypeAlias = Iterator["_Tile | PlainTile"]
Result = TypeVar("Result")

# The entries of one tile's matrices: enough to dwarf the cost of a Python call.
_TILE_ENTRIES = 1 << 18
# The shape of the Kaiser window that weighs a patch's middle above its rim.
_TAPER = 3.0


class Shrunk(NamedTuple):
    image: Array
    #: `Groups.total` of the image as it was before.
    total: float


class Groups:
    """The groups of similar patches in a guide, to be laid over any image of its shape.

    Singular values are given in units of the largest that white noise of deviation 1 would have.
    """

    def __init__(self, guide: Array, grouping: Grouping, phase: int = 0) -> None:
        self.patch_shape = grouping.patch_shape(guide.shape[1:])
        #: (group, member): the flat spatial index of each patch's first corner.
        self.corners = match(guide, grouping, phase)
        #: (component, channel), orthogonal.
        self.components = _principal_components(guide)
        self._offsets = flat_offsets(self.patch_shape, guide.shape[1:])
        self.unit = math.sqrt(self.corners.shape[1]) + math.sqrt(self._offsets.size)
        #: How many patches lie over a pixel, on average.
        self.overlap = self.corners.size * self._offsets.size / guide[0].size

    def total(self, image: Array, cost: Pointwise) -> float:
        """The sum of a cost over the singular values of every matrix."""

        def add_up(start: int, stop: int, tiles: Tiles) -> float:
            return sum(tile.total(cost) for tile in tiles)

        return sum(sum(self._spread(add_up, plane)) for plane in self._planes(image))

    def shrink(self, image: Array, function: Pointwise, cost: Pointwise) -> Shrunk:
        """Map every singular value by a rising function, and average the patches into an image."""
        tapers = [np.kaiser(side, _TAPER).astype(image.dtype) for side in self.patch_shape]
        taper = np.ravel(math.prod(np.ix_(*tapers)))

        def shrink_band(start: int, stop: int, tiles: Tiles) -> tuple[int, Array, float]:
            corners = self.corners[start:stop]
            first, total = int(corners.min()), 0.0
            band = np.zeros(int(corners.max()) - first + self._offsets[-1] + 1, image.dtype)
            for tile in tiles:
                total += tile.total(cost)
                tile.shrink_into(band, first, function, taper)
            return first, band, total

        planes, total = self._planes(image), 0.0
        for plane in planes:
            bands = self._spread(shrink_band, plane)
            plane[:] = 0
            for first, band, part in bands:
                plane[first : first + band.size] += band
                total += part
        cover = np.zeros(image.shape[1:], image.dtype)
        np.add.at(cover.reshape(-1), self.corners, image.dtype.type(1))
        for axis, side in enumerate(tapers):
            cover = ndimage.convolve1d(cover, side, axis, mode="constant", origin=-(side.size // 2))
        sums = self.components.T.astype(image.dtype) @ planes
        return Shrunk(sums.reshape(image.shape) / cover, total)

    def _planes(self, image: Array) -> Array:
        return np.asarray(self.components.astype(image.dtype) @ image.reshape(len(image), -1))

    def _spread(self, function: Callable[[int, int, Tiles], Result], plane: Array) -> list[Result]:
        """Call `function(start, stop, tiles)` over ranges of the groups."""
        entries = int(self.corners.shape[1] * self._offsets.size)
        step = LANES * max(1, _TILE_ENTRIES // (LANES * entries))

        def run(start: int, stop: int, tile: type[_Tile | PlainTile]) -> Result:
            parts = (self.corners[at : min(at + step, stop)] for at in range(start, stop, step))
            tiles = (tile(plane, self._offsets, corners, self.unit) for corners in parts)
            return function(start, stop, tiles)

        # A low cost leaves each range a few whole tiles.
        work = (run, len(self.corners), entries // 8)
        return fast_or_plain(lambda: spread(*work, _Tile), lambda: spread(*work, PlainTile))


def _principal_components(guide: Array) -> Array:
    """The directions in which the channels change together, such as brightness and two hues.

    Differences leave out the mean colour, and white noise favours no direction.
    """
    moments = np.zeros((len(guide), len(guide)))
    for axis in range(1, guide.ndim):
        changes = np.diff(guide, axis=axis).reshape(len(guide), -1)
        moments += changes @ changes.T
    return np.linalg.eigh(np.nan_to_num(moments)).eigenvectors.T


class _Tile:
    """The matrices of a few groups in one plane, eight to a batch, and their factors."""

    def __init__(self, plane: Array, offsets: Array, corners: Array, unit: float) -> None:
        self.corners, self._offsets = corners, offsets
        batches, members = -(-len(corners) // LANES), corners.shape[1]
        side = min(members, offsets.size)
        self.patches = np.empty((batches, members, offsets.size, LANES), plane.dtype)
        _gather(plane, offsets, corners, self.patches)
        self._means = np.empty_like(self.patches[:, 0])
        grams = np.zeros((batches, side, side, LANES), plane.dtype)
        _centre_and_square(self.patches, self._means, grams)
        self._systems = Eigensystems(grams)
        self._values = np.sqrt(self._systems.values) / unit

    def total(self, cost: Pointwise) -> float:
        costs = cost(self._values).sum(axis=1, dtype=np.float64)
        return float(costs.ravel()[: len(self.corners)].sum())

    def shrink_into(self, band: Array, first: int, function: Pointwise, taper: Array) -> None:
        """Add the shrunken and tapered patches to a band of the plane that starts at `first`."""
        gains = function(self._values) / np.maximum(self._values, 1e-30)
        ranks = np.count_nonzero(gains.max(axis=2), axis=1)
        work = np.empty(max(self.patches.shape[1:3]) * gains[0].size, gains.dtype)
        work = work.reshape(gains.shape[1], -1, LANES)
        _rebuild(self.patches, self._means, self._systems.vectors(ranks), ranks, gains, taper, work)
        _scatter(self.patches, self._offsets - first, self.corners, band)


@kernel
def _gather(plane: Array, offsets: Array, corners: Array, patches: Array) -> None:
    for batch in range(len(patches)):
        for member in range(corners.shape[1]):
            patch = patches[batch, member]
            for lane in range(LANES):
                # Lanes beyond the last group repeat it.
                corner = np.intp(corners[min(batch * LANES + lane, len(corners) - 1), member])
                for k in range(offsets.size):
                    # An unsigned index spares the test for a negative one.
                    patch[k, lane] = plane[np.uintp(corner + offsets[k])]


@kernel
def _scatter(patches: Array, offsets: Array, corners: Array, sums: Array) -> None:
    for batch in range(len(patches)):
        for member in range(corners.shape[1]):
            patch = patches[batch, member]
            for lane in range(min(LANES, len(corners) - batch * LANES)):
                corner = np.intp(corners[batch * LANES + lane, member])
                for k in range(offsets.size):
                    sums[np.uintp(corner + offsets[k])] += patch[k, lane]


@kernel
def _centre_and_square(patches: Array, means: Array, grams: Array) -> None:
    """Take out each group's mean patch, and form the smaller of its two Gram matrices."""
    members, length, side = patches.shape[1], patches.shape[2], grams.shape[1]
    for batch in range(len(patches)):
        group, mean = lanes(patches)[batch], lanes(means)[batch]
        for k in range(length):
            mean[k] = 0
        # As changes from the leader, so that equal patches leave exactly 0.
        for member in range(1, members):
            for k in range(length):
                mean[k] += group[member, k] - group[0, k]
        for k in range(length):
            mean[k] = group[0, k] + mean[k] / members
        for member in range(members):
            for k in range(length):
                group[member, k] -= mean[k]
        wide = group if members == side else group.T
        _multiply(wide, wide, lanes(grams)[batch, :, :side], np.bool_(True))


@kernel
def _rebuild(
    patches: Array,
    means: Array,
    vectors: Array,
    ranks: Array,
    gains: Array,
    taper: Array,
    work: Array,
) -> None:
    members, length, side = patches.shape[1], patches.shape[2], gains.shape[1]
    for batch in range(len(patches)):
        group, mean, rank = lanes(patches)[batch], lanes(means)[batch], ranks[batch]
        wide = group if members == side else group.T
        basis, parts = lanes(vectors)[batch, :rank, :side], lanes(work)[:rank, : wide.shape[1]]
        _multiply(basis, wide.T, parts, np.bool_(False))
        for j in range(rank):
            for k in range(side):
                basis[j, k] *= lanes(gains)[batch, j]
        _multiply(basis.T, parts.T, wide, np.bool_(False))
        for member in range(members):
            for k in range(length):
                group[member, k] = taper[k] * (group[member, k] + mean[k])


@inlined
def _multiply(left: Array, right: Array, product: Array, lower: np.bool_) -> None:
    """product = left right', or only its lower triangle, in blocks that stay in registers."""
    rows, columns = product.shape
    for i0 in range(0, rows, 3):
        # A block that overhangs the edge repeats the last row or column.
        i1, i2 = min(i0 + 1, rows - 1), min(i0 + 2, rows - 1)
        for j0 in range(0, i0 + 1 if lower else columns, 3):
            j1, j2 = min(j0 + 1, columns - 1), min(j0 + 2, columns - 1)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for k in range(left.shape[1]):
                b0, b1, b2 = right[j0, k], right[j1, k], right[j2, k]
                a = left[i0, k]
                s00, s01, s02 = s00 + a * b0, s01 + a * b1, s02 + a * b2
                a = left[i1, k]
                s10, s11, s12 = s10 + a * b0, s11 + a * b1, s12 + a * b2
                a = left[i2, k]
                s20, s21, s22 = s20 + a * b0, s21 + a * b1, s22 + a * b2
            product[i0, j0], product[i0, j1], product[i0, j2] = s00, s01, s02
            product[i1, j0], product[i1, j1], product[i1, j2] = s10, s11, s12
            product[i2, j0], product[i2, j1], product[i2, j2] = s20, s21, s22
