"""What every linear map provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from nqrestore.kernels.arrays import Array, Shape, add_scaled, dot
from nqrestore.operators.bases import Basis, DctBasis


class Match(IntEnum):
    """How well a diagonal stands for K'K, from worst to best."""

    #: Good only as a preconditioner: solvers run conjugate gradients.
    ROUGH = 0
    #: At least K'K as a quadratic form, and close: one filtered step is safe and nearly exact.
    BOUND = 1
    EXACT = 2


@dataclass(frozen=True)
class Spectrum:
    """K'K as a diagonal in some basis; `values` broadcasts over that basis's coefficients."""

    values: Array | float
    match: Match


class Operator(ABC):
    """A linear map K from real images to data, which may be complex.

    The adjoint is taken in the real inner product, so it always returns a real image. Both
    directions keep their argument's precision, leave it unchanged and return a new contiguous
    array.
    """

    #: (channel, *spatial)
    image_shape: Shape
    data_shape: Shape
    #: For a regularizer's transform: its coefficients' size beside the differences between pixels.
    coefficient_scale: float = 1.0

    def forward(self, image: Array) -> Array:
        self._check(image, self.image_shape)
        return self._forward(np.ascontiguousarray(image))

    def adjoint(self, data: Array) -> Array:
        self._check(data, self.data_shape)
        return self._adjoint(np.ascontiguousarray(data))

    def normal(self, image: Array) -> Array:
        """K'K applied to an image; operators with a faster way override it."""
        return self.adjoint(self.forward(image))

    def add_forward(self, image: Array, data: Array) -> None:
        """data += K image, for contiguous arrays."""
        add_scaled(data, 1, self.forward(image))

    def add_adjoint(self, data: Array, image: Array) -> None:
        """image += K' data, for contiguous arrays."""
        add_scaled(image, 1, self.adjoint(data))

    def basis(self) -> Basis:
        """The basis in which K'K is nearest to diagonal."""
        return DctBasis(self.image_shape[1:])

    def spectrum(self, basis: Basis) -> Spectrum:
        """K'K in a basis: for a degradation its own, for a regularizer's transform any.

        Without better knowledge this is the mean eigenvalue, measured with a random probe.
        """
        probe = np.random.default_rng(0).standard_normal(self.image_shape, dtype=np.float32)
        return Spectrum(dot(probe, self.normal(probe)) / dot(probe, probe), Match.ROUGH)

    def largest_gain(self) -> float:
        """The largest value of the spectrum of K'K in its own basis."""
        return float(np.max(self.spectrum(self.basis()).values))

    def column_norm(self, dtype: np.dtype[np.floating]) -> float:
        """The root mean square of the norms of K's columns, from one image of random signs."""
        probe = np.random.default_rng(0).choice([-1, 1], self.image_shape)
        return float(np.linalg.norm(self.forward(probe.astype(dtype))) / np.sqrt(probe.size))

    @abstractmethod
    def _forward(self, image: Array) -> Array: ...

    @abstractmethod
    def _adjoint(self, data: Array) -> Array: ...

    def _check(self, array: Array, shape: Shape) -> None:
        if array.shape != shape:
            raise ValueError(f"{type(self).__name__} takes shape {shape}, not {array.shape}")


class Identity(Operator):
    def __init__(self, shape: Shape) -> None:
        self.image_shape = self.data_shape = shape

    def _forward(self, image: Array) -> Array:
        return image.copy()

    def _adjoint(self, data: Array) -> Array:
        return data.copy()

    def spectrum(self, basis: Basis) -> Spectrum:
        return Spectrum(1.0, Match.EXACT)

    def column_norm(self, dtype: np.dtype[np.floating]) -> float:
        return 1.0
