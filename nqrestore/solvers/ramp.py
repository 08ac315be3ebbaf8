"""A ramp filter F of tomographic data, scaled so that K' F K is near the identity but below it."""

import math
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh

from nqrestore.kernels.arrays import Array
from nqrestore.operators.base import Operator
from nqrestore.operators.bases import fft_workers

# Lanczos's method stops early, and approaches the largest eigenvalue from below.
_TOLERANCE = 0.05


def backprojection_gain(frequency: Array, views: int, width: float) -> Array:
    """K'K of a parallel beam at so many radians a pixel, for an object of this width."""
    # The lowest frequency gives what a uniform disc does: its mean chord, in every view.
    return np.asarray(2 * views / np.hypot(frequency, 2.4 / width))


@dataclass(frozen=True)
class Ramp:
    #: For each cosine along the detector, shaped to broadcast over the data.
    response: Array
    #: The data's axis along the detector, counted from the last.
    axis: int

    @classmethod
    def of(cls, operator: Operator, axis: int, views: int, width: float) -> "Ramp":
        """It levels off at the frequency above which the views undersample the object."""
        length = fft.next_fast_len(operator.data_shape[axis], real=True)
        gains = backprojection_gain(np.pi * np.arange(length) / length, views, width) + width
        ramp = cls(1 / gains.reshape(-1, *(1,) * (-1 - axis)), axis)
        return ramp.times(1 / ramp._largest_eigenvalue(operator))

    def times(self, factor: Array | float) -> "Ramp":
        return replace(self, response=self.response * factor)

    def __call__(self, data: Array) -> Array:
        """In cosines, so that a view that the detector cuts off has no step at its ends."""
        workers, axis = fft_workers(data), self.axis
        coefficients = fft.dct(data, n=len(self.response), axis=axis, workers=workers)
        coefficients *= self.response.astype(data.dtype)
        padded = fft.idct(coefficients, axis=axis, overwrite_x=True, workers=workers)
        return np.asarray(padded[tuple(map(slice, data.shape))])

    def _largest_eigenvalue(self, operator: Operator) -> float:
        def times(flat: Array) -> Array:
            image = flat.reshape(operator.image_shape).astype(np.float32)
            return operator.adjoint(self(operator.forward(image))).ravel()

        size = math.prod(operator.image_shape)
        matrix = LinearOperator((size, size), times, dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(size)
        values, _ = eigsh(matrix, 1, v0=start, ncv=min(16, size), tol=_TOLERANCE)
        return (1 + _TOLERANCE) * float(values[0])


@runtime_checkable
class _HasRamp(Protocol):
    def ramp(self) -> Ramp: ...


def ramp_for(operator: Operator) -> Ramp:
    """The operator's own, or else one for sinograms (view, detector)."""
    if isinstance(operator, _HasRamp):
        return operator.ramp()
    return Ramp.of(operator, -1, operator.data_shape[-2], operator.image_shape[-1])
