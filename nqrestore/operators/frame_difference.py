"""The change from each frame of a series to the next."""

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.operators.base import Match, Operator, Spectrum
from nqrestore.operators.bases import Basis


class FrameDifference(Operator):
    """Differences along the first spatial axis, which never wrap around its ends.

    Unless `isotropic`, a leading axis of length 1 makes every channel a group of its own.
    """

    def __init__(self, image_shape: Shape, isotropic: bool = True) -> None:
        self.image_shape = image_shape
        self.data_shape = image_shape if isotropic else (1, *image_shape)

    def _forward(self, image: Array) -> Array:
        changes = np.zeros_like(image)
        np.subtract(image[:, 1:], image[:, :-1], out=changes[:, :-1])
        return changes.reshape(self.data_shape)

    def _adjoint(self, data: Array) -> Array:
        changes, image = (
            data.reshape(self.image_shape)[:, :-1],
            np.zeros(self.image_shape, data.dtype),
        )
        image[:, 1:] = changes
        image[:, :-1] -= changes
        return image

    def spectrum(self, basis: Basis) -> Spectrum:
        values = (2 - 2 * np.cos(basis.frequencies()[0])).astype(np.float32)
        return Spectrum(values, Match.BOUND if basis.periodic else Match.EXACT)
