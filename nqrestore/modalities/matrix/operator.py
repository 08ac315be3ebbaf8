"""A dense or sparse matrix as an operator."""

from typing import Any

import numpy as np

from nqrestore.kernels.arrays import Array, Shape, with_precision
from nqrestore.operators.base import Operator


class Matrix(Operator):
    """Acts on each channel, flattened row by row. `matrix` is a NumPy or SciPy sparse array."""

    def __init__(self, matrix: Any, image_shape: Shape) -> None:
        self.image_shape = image_shape
        self.data_shape = (image_shape[0], matrix.shape[0])
        self._matrix = matrix
        self._transposed = matrix.T.conj()

    def _forward(self, image: Array) -> Array:
        columns = image.reshape(len(image), -1).T
        return with_precision((self._matrix @ columns).T, image.dtype)

    def _adjoint(self, data: Array) -> Array:
        rows = np.real(self._transposed @ data.T).T
        return with_precision(rows, data.dtype).reshape(self.image_shape)
