"""The differences of the interior point paper: to eight neighbours, and twice along each axis."""

import math
from itertools import product

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.base import Match, Spectrum
from nqrestore.operators.bases import Basis, DctBasis
from nqrestore.operators.differences import Differences


class Neighbours(Differences):
    """Differences to every adjacent pixel, diagonal ones too, each over its distance."""

    def _part_count(self, dimensions: int) -> int:
        return int(3**dimensions // 2)

    def _offsets(self) -> list[tuple[Shape, float]]:
        """One of each pair of opposite offsets, with its factor."""
        offsets = list(product((1, 0, -1), repeat=len(self.steps)))
        return [
            (offset, 1 / math.hypot(*np.divide(offset, self.steps)))
            for offset in offsets[: len(offsets) // 2]
        ]

    def _trim(self, part: Array, offset: Shape) -> Array:
        """Zero, in place, the differences that cross the border."""
        for axis, shift in enumerate(offset, start=1):
            if shift and not self.periodic:
                np.moveaxis(part, axis, 0)[-1 if shift > 0 else 0] = 0
        return part

    @staticmethod
    def _difference(image: Array, offset: Shape, direction: int) -> Array:
        shifts = [-direction * shift for shift in offset]
        return np.asarray(np.roll(image, shifts, tuple(range(1, image.ndim))) - image)

    def _forward(self, image: Array) -> Array:
        parts = [
            factor * self._trim(self._difference(image, offset, 1), offset)
            for offset, factor in self._offsets()
        ]
        return np.stack(parts, axis=1).reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        parts = np.moveaxis(data.reshape(self._parts_shape), 1, 0)
        image = np.zeros(self.image_shape, data.dtype)
        for part, (offset, factor) in zip(parts, self._offsets(), strict=True):
            image += self._difference(self._trim(factor * part, offset), offset, -1)
        return image

    def spectrum(self, basis: Basis) -> Spectrum:
        values = 0.0
        for offset, factor in self._offsets():
            phase = sum(shift * f for shift, f in zip(offset, basis.frequencies(), strict=True))
            values += (2 * factor * np.sin(phase / 2)) ** 2
        return Spectrum(values, Match.EXACT if self.periodic and basis.periodic else Match.ROUGH)


class AxialSecondDifference(Differences):
    """Second differences along each axis, of an image mirrored at its border. None is mixed."""

    def _twice(self, image: Array, axis: int) -> Array:
        """A symmetric map, and so its own adjoint."""
        width = [(1, 1) if each == axis else (0, 0) for each in range(image.ndim)]
        padded = np.pad(image, width, "wrap") if self.periodic else np.pad(image, width, "edge")
        return self.steps[axis - 1] ** 2 * np.diff(padded, 2, axis)

    def _forward(self, image: Array) -> Array:
        parts = [self._twice(image, axis) for axis in range(1, image.ndim)]
        return np.stack(parts, axis=1).reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        parts = np.moveaxis(data.reshape(self._parts_shape), 1, 0)
        return np.asarray(sum(self._twice(part, axis) for axis, part in enumerate(parts, start=1)))

    def spectrum(self, basis: Basis) -> Spectrum:
        exact = basis.periodic if self.periodic else isinstance(basis, DctBasis)
        values = sum(symbol**2 for symbol in self._symbols(basis))
        return Spectrum(values, Match.EXACT if exact else Match.ROUGH)
