"""Fourier samples off the grid, as radial and spiral scans take them."""

import math
from functools import cached_property
from typing import Any

import finufft
import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.operators.fourier import CoilEncoding, resize_centred
from nqrestore.operators.bases import fft_workers

_TOLERANCES = {np.dtype(np.complex64): 1e-5, np.dtype(np.complex128): 1e-10}
# Samples per pixel above which a convolution on the doubled grid beats two NUFFTs.
_TOEPLITZ_DENSITY = 0.04
_DENSITY_ROUNDS = 6


class _Transforms:
    """Non-uniform FFTs between a centred grid and some frequencies, planned on first use."""

    def __init__(self, frequencies: Array, shape: Shape, count: int) -> None:
        self._frequencies, self._shape, self._count = frequencies, shape, count
        self._plans: dict[tuple[int, np.dtype[Any]], Any] = {}

    def to_grid(self, samples: Array) -> Array:
        return self._run(1, samples)

    def to_samples(self, grid: Array) -> Array:
        return self._run(2, grid)

    def _run(self, kind: int, values: Array) -> Array:
        """In double precision, since single cannot place samples finely enough on a large grid."""
        key = (kind, values.dtype)
        if key not in self._plans:
            tolerance, sign = _TOLERANCES[values.dtype], 1 if kind == 1 else -1
            # On one thread the order of the sums, and so the result, is always the same.
            plan = finufft.Plan(kind, self._shape, self._count, tolerance, sign, nthreads=1)
            plan.setpts(*np.ascontiguousarray(self._frequencies.T, np.float64))
            self._plans[key] = plan
        return np.asarray(
            self._plans[key].execute(np.ascontiguousarray(values, complex)), values.dtype
        )


class NonCartesianFourier(CoilEncoding):
    """Samples at `frequencies`, which is (sample, image axis) in radians per pixel."""

    def __init__(
        self, frequencies: Array, shape: Shape, maps: Array | None = None, real: bool = False
    ) -> None:
        if frequencies.shape[1:] != (len(shape),) or np.abs(frequencies).max() > 1.1 * np.pi:
            raise ValueError(f"frequencies must be (sample, {len(shape)}) and within pi of zero")
        super().__init__(shape, len(frequencies), maps, real)
        self.frequencies = frequencies
        self._pixels = math.prod(shape)
        self._coils = _Transforms(frequencies, shape, self.data_shape[0])
        self._doubled_shape = tuple(2 * fft.next_fast_len(size, real=True) for size in shape)
        self._doubled = _Transforms(frequencies, self._doubled_shape, 1)
        self._responses: dict[np.dtype[Any], Array] = {}

    def only(self, kept: Array) -> "NonCartesianFourier":
        shape = self.image_shape[1:]
        return NonCartesianFourier(self.frequencies[kept], shape, self.maps, self.real)

    def _forward(self, image: Array) -> Array:
        return self._coils.to_samples(self._coil_images(image)) / math.sqrt(self._pixels)

    def _adjoint(self, data: Array) -> Array:
        data = data * np.complex64(1) / math.sqrt(self._pixels)
        return self._combined(self._coils.to_grid(data))

    def normal(self, image: Array) -> Array:
        if len(self.frequencies) < _TOEPLITZ_DENSITY * self._pixels:
            return super().normal(image)
        self._check(image, self.image_shape)
        coils = self._coil_images(image)
        if coils.dtype not in self._responses:
            response = fft.fftn(fft.ifftshift(self._point_spread)).real
            self._responses[coils.dtype] = response.astype(coils.dtype)
        for coil in coils:
            coil[...] = self._convolve(coil, self._responses[coils.dtype])
        return self._combined(coils)

    @staticmethod
    def _convolve(picture: Array, response: Array) -> Array:
        """Axis by axis, so that no FFT runs over a line of padding."""
        shape, workers = picture.shape, fft_workers(response)
        for axis, size in enumerate(response.shape):
            picture = fft.fft(picture, size, axis, workers=workers)
        picture *= response
        for axis in reversed(range(len(shape))):
            picture = fft.ifft(picture, axis=axis, overwrite_x=True, workers=workers)
            picture = picture[*[slice(None)] * axis, : shape[axis]]
        return picture

    @cached_property
    def _point_spread(self) -> Array:
        """The centred kernel with which K'K convolves each coil's image."""
        return self._doubled.to_grid(np.full(len(self.frequencies), 1 / self._pixels, complex))

    @cached_property
    def _overlap(self) -> Array:
        """For each offset on the doubled grid, the share of pixels with a partner that far off."""
        shares = (
            np.maximum(0, 1 - np.abs(np.arange(doubled) - doubled // 2) / size)
            for doubled, size in zip(self._doubled_shape, self.image_shape[1:], strict=True)
        )
        return np.asarray(math.prod(np.ix_(*shares)), np.float32)

    def _density(self) -> Array:
        twice = tuple(2 * size for size in self.image_shape[1:])
        kernel = resize_centred(self._point_spread * self._overlap, twice)
        return np.asarray(
            fft.fftn(fft.ifftshift(kernel)).real[*[slice(None, None, 2)] * len(twice)]
        )

    @cached_property
    def cell_shares(self) -> Array:
        """Each sample's share of a cell of k-space, by Pipe and Menon's iteration."""
        shares = np.ones(len(self.frequencies), np.complex64)
        for _ in range(_DENSITY_ROUNDS):
            blurred = self._doubled.to_samples(self._doubled.to_grid(shares) * self._overlap)
            shares *= self._pixels / np.abs(blurred)
        return np.ascontiguousarray(shares.real)
