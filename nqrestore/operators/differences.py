"""Finite differences: the transforms of total variation and its relatives.

A transform's output has shape (group, ...), and a regularizer penalises the norm over the first
axis. Channels always share a group, which lines up their edges; directions share it when the
transform is isotropic.
"""

import math
from itertools import combinations

import numpy as np

from nqrestore.kernels.arrays import Array, Shape, as_volume
from nqrestore.kernels.compiled import inlined, kernel, spread
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis, DctBasis


@inlined
def line_differences(
    image: Array, c: int, z: int, y: int, axis: int, steps: Array, periodic: bool, out: Array
) -> None:
    """One line's forward differences along one of the last `steps.size` axes of a volume."""
    _, depth, height, width = image.shape
    step, zero = steps[axis], steps.dtype.type(0)
    if axis == steps.size - 1:
        for x in range(width - 1):
            out[x] = step * (image[c, z, y, x + 1] - image[c, z, y, x])
        out[width - 1] = (
            step * (image[c, z, y, 0] - image[c, z, y, width - 1]) if periodic else zero
        )
        return
    z_next, y_next = (z, y + 1) if axis == steps.size - 2 else (z + 1, y)
    if z_next == depth or y_next == height:
        z_next, y_next, step = z_next % depth, y_next % height, step if periodic else zero
    for x in range(width):
        out[x] = step * (image[c, z_next, y_next, x] - image[c, z, y, x])


@inlined
def line_divergence(
    field: Array, c: int, z: int, y: int, steps: Array, periodic: bool, out: Array
) -> None:
    """One line of the differences' adjoint (minus the divergence) of (c, axis, z, y, x) values."""
    _, axes, depth, height, width = field.shape
    last, zero = axes - 1, steps.dtype.type(0)
    step, end = steps[last], field[c, last, z, y, width - 1]
    out[0] = step * ((end if periodic else zero) - field[c, last, z, y, 0])
    for x in range(width - 1):
        out[x + 1] = step * (field[c, last, z, y, x] - field[c, last, z, y, x + 1])
    if not periodic:
        out[width - 1] += step * end
    for axis in range(last):
        at, size, z_back, y_back = (
            (y, height, z, y - 1) if axis == last - 1 else (z, depth, z - 1, y)
        )
        gain = steps[axis] if at > 0 or periodic else zero
        loss = steps[axis] if at + 1 < size or periodic else zero
        for x in range(width):
            out[x] += gain * field[c, axis, z_back, y_back, x] - loss * field[c, axis, z, y, x]


@kernel
def _differences(
    start: int, stop: int, image: Array, steps: Array, periodic: bool, out: Array
) -> None:
    for line in range(start, stop):
        z, y = divmod(line, image.shape[2])
        for c in range(image.shape[0]):
            for axis in range(steps.size):
                line_differences(image, c, z, y, axis, steps, periodic, out[c, axis, z, y])


@kernel
def _differences_adjoint(
    start: int, stop: int, field: Array, steps: Array, periodic: bool, out: Array
) -> None:
    for line in range(start, stop):
        z, y = divmod(line, out.shape[2])
        for c in range(out.shape[0]):
            line_divergence(field, c, z, y, steps, periodic, out[c, z, y])


class Differences(Operator):
    """What the difference operators share: the border, the pixel spacing and the grouping."""

    def __init__(
        self,
        image_shape: Shape,
        *,
        isotropic: bool = True,
        periodic: bool = False,
        spacing: tuple[float, ...] | None = None,
    ) -> None:
        self.image_shape = image_shape
        self.isotropic = isotropic
        self.periodic = periodic
        channels, *spatial = image_shape
        spacing = spacing or (1.0,) * len(spatial)
        #: Each axis's factor, 1 on the finest, so that the length unit does not change a weight.
        self.steps = tuple(min(spacing) / distance for distance in spacing)
        parts = self._part_count(len(spatial))
        self._parts_shape = (channels, parts, *spatial)
        self.data_shape = (channels * parts, *spatial) if isotropic else self._parts_shape

    def _part_count(self, dimensions: int) -> int:
        return dimensions

    def _symbols(self, basis: Basis) -> list[Array]:
        """Each axis's first difference, as squared magnitudes over the basis."""
        return [
            (2 * step * np.sin(frequency / 2)) ** 2
            for step, frequency in zip(self.steps, basis.frequencies(), strict=True)
        ]


class Gradient(Differences):
    """Forward differences, zero across the border unless periodic."""

    @property
    def is_plain(self) -> bool:
        """Whether it is isotropic and of one grey picture of square pixels: the fastest case."""
        return self.isotropic and self.image_shape[0] == 1 and self.steps == (1, 1)

    def _forward(self, image: Array) -> Array:
        volume = as_volume(image)
        out = np.empty((len(image), len(self.steps), *volume.shape[1:]), image.dtype)
        lines = volume.shape[1] * volume.shape[2]
        steps = np.array(self.steps, image.dtype)
        spread(_differences, lines, image.size // lines, volume, steps, self.periodic, out)
        return out.reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        image = np.empty(self.image_shape, data.dtype)
        volume = as_volume(image)
        field = data.reshape(len(image), len(self.steps), *volume.shape[1:])
        lines = volume.shape[1] * volume.shape[2]
        steps = np.array(self.steps, data.dtype)
        spread(
            _differences_adjoint, lines, image.size // lines, field, steps, self.periodic, volume
        )
        return image

    def spectrum(self, basis: Basis) -> Spectrum:
        if basis.periodic if self.periodic else isinstance(basis, DctBasis):
            match = Match.EXACT
        else:
            # The FFT adds differences across the border; the DCT leaves out wrapping ones.
            match = Match.ROUGH if self.periodic else Match.BOUND
        return Spectrum(sum(self._symbols(basis)), match)


class Laplacian(Differences):
    """The divergence of the gradient."""

    def _part_count(self, dimensions: int) -> int:
        return 1

    @property
    def _gradient(self) -> Gradient:
        spacing = tuple(1 / step for step in self.steps)
        return Gradient(self.image_shape, periodic=self.periodic, spacing=spacing)

    def _forward(self, image: Array) -> Array:
        return -self._gradient.normal(image).reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        return -self._gradient.normal(data.reshape(self.image_shape))

    def spectrum(self, basis: Basis) -> Spectrum:
        first = self._gradient.spectrum(basis)
        # Squaring does not keep a bound between matrices.
        return Spectrum(first.values**2, Match.EXACT if first.match is Match.EXACT else Match.ROUGH)


class SecondDifference(Differences):
    """The Hessian's entries, zero where they would cross the border, so that ramps cost nothing.

    Mixed entries come once, times the square root of 2: the isotropic norm is the Frobenius norm.
    """

    def _part_count(self, dimensions: int) -> int:
        return dimensions * (dimensions + 1) // 2

    def _parts(self) -> list[tuple[int, int, float]]:
        """Each entry's two array axes and its factor."""
        axes = range(len(self.steps))
        pairs = [(axis, axis) for axis in axes] + list(combinations(axes, 2))
        return [
            (a + 1, b + 1, self.steps[a] * self.steps[b] * (1 if a == b else math.sqrt(2)))
            for a, b in pairs
        ]

    def _trim(self, part: Array, first: int, second: int) -> Array:
        """Zero, in place, the entries whose stencil wraps around."""
        if not self.periodic:
            np.moveaxis(part, first, 0)[-1] = 0
            np.moveaxis(part, second, 0)[0 if first == second else -1] = 0
        return part

    @staticmethod
    def _stencil(array: Array, first: int, second: int, direction: int) -> Array:
        once = np.roll(array, -direction, first) - array
        if first == second:
            return np.asarray(once + np.roll(array, direction, first) - array)
        return np.asarray(np.roll(once, -direction, second) - once)

    def _forward(self, image: Array) -> Array:
        parts = [
            factor * self._trim(self._stencil(image, a, b, 1), a, b)
            for a, b, factor in self._parts()
        ]
        return np.stack(parts, axis=1).reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        parts = np.moveaxis(data.reshape(self._parts_shape), 1, 0)
        image = np.zeros(self.image_shape, data.dtype)
        for part, (a, b, factor) in zip(parts, self._parts(), strict=True):
            image += self._stencil(self._trim(factor * part, a, b), a, b, -1)
        return image

    def spectrum(self, basis: Basis) -> Spectrum:
        wrapping = Match.EXACT if basis.periodic else Match.ROUGH
        return Spectrum(sum(self._symbols(basis)) ** 2, wrapping if self.periodic else Match.BOUND)
