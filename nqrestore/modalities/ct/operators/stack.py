"""Several detector rows as one volume."""

from collections.abc import Callable

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.operators.base import Operator, Spectrum
from nqrestore.operators.bases import Basis, FourierBasis


class RadonStack(Operator):
    """Maps a volume (1, row, y, x) to its sinograms (row, view, detector)."""

    def __init__(self, radon: Radon, rows: int) -> None:
        self.radon = radon
        self.image_shape, self.data_shape = (1, rows, *radon.grid.shape), (rows, *radon.data_shape)

    def _forward(self, image: Array) -> Array:
        return by_row(self.radon.forward, image[0, :, None], self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        return by_row(self.radon.adjoint, data, self.image_shape[1:])[None]

    def normal(self, image: Array) -> Array:
        return by_row(self.radon.normal, image[0, :, None], self.image_shape[1:])[None]

    def basis(self) -> Basis:
        plane = self.radon.basis()
        assert isinstance(plane, FourierBasis)
        return FourierBasis(self.image_shape[1:], (self.data_shape[0], *plane.padded))

    def spectrum(self, basis: Basis) -> Spectrum:
        is_own = isinstance(basis, FourierBasis)
        return self.radon.spectrum(self.radon.basis()) if is_own else super().spectrum(basis)


def by_row(function: Callable[[Array], Array], rows: Array, shape: Shape) -> Array:
    """Stack the function's results without holding them twice."""
    result = np.empty(shape, rows.dtype)
    for index, row in enumerate(rows):
        result[index] = function(row)
    return result


def radon_of(operator: Operator) -> Radon:
    """The projector of one row."""
    radon = operator.radon if isinstance(operator, RadonStack) else operator
    assert isinstance(radon, Radon)
    return radon


def with_radon(operator: Operator, radon: Radon) -> Operator:
    """As many rows as the operator has, under another projector."""
    return RadonStack(radon, operator.data_shape[0]) if isinstance(operator, RadonStack) else radon
