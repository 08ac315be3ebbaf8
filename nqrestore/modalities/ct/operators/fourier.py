"""The parallel-beam projector by the Fourier slice theorem, for large slices with many views."""

import math
from functools import cached_property
from operator import imul

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array, over_corner, reframed
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.gridding import Spokes
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.operators.bases import fast_shape, fft_workers

# From about so many views, gridding costs less than tracing them. Smaller slices are quick either
# way, and tracing also models the aliasing of their coarse pixels.
_FEWEST_VIEWS, _SMALLEST_SIDE = 150, 320


def suits_fourier(geometry: Geometry, grid: Grid) -> bool:
    many = len(geometry.angles) >= _FEWEST_VIEWS and min(grid.shape) >= _SMALLEST_SIDE
    return many and geometry.source_distance is None


def covering(geometry: Geometry, grid: Grid) -> tuple[Geometry, int]:
    """The detector widened until every pixel falls on it, and the detectors added before it."""
    reach = math.ceil(math.hypot(*grid.shape) / 2) + 2
    before = max(reach - int(geometry.center), 0)
    detectors = max(geometry.detectors, int(geometry.center) + reach + 1) + before
    wide = Geometry(geometry.angles, fft.next_fast_len(detectors, True), geometry.center + before)
    return wide, before


class FourierRadon(Radon):
    """A view's spectrum is a spoke of the image's, blurred by the same pixel and detector."""

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        assert geometry.source_distance is None
        super().__init__(geometry, grid)
        # Views are periodic here. The period must keep what misses the detector from wrapping in.
        reach = math.hypot(*grid.shape) / 2 + 1
        farthest = max(geometry.center, geometry.detectors - 1 - geometry.center)
        self._period = fft.next_fast_len(max(math.ceil(farthest + reach), geometry.detectors), True)
        # K'K is a convolution if the detector catches every pixel and holds a whole period.
        self.is_convolution = self._period == geometry.detectors
        self._frequencies = fft.rfftfreq(self._period)
        self._spokes = self._spokes_for(grid.shape)
        self._transfers: dict[np.dtype[np.floating], Array] = {}

    def _spokes_for(self, shape: tuple[int, ...]) -> Spokes:
        return Spokes(shape, self.geometry.radians, 1 / self._period, len(self._frequencies))

    def _blur(self, dtype: np.dtype[np.floating]) -> Array:
        radians, frequencies = self.geometry.radians, self._frequencies.astype(dtype)
        footprints = np.maximum(np.abs(np.cos(radians)), np.abs(np.sin(radians))).astype(dtype)
        # The Nyquist frequency has no phase, so it cannot place anything.
        detector = np.sinc(frequencies) * (frequencies < 0.5)
        return np.asarray(detector * np.sinc(np.outer(footprints, frequencies)))

    def _transfer(self, dtype: np.dtype[np.floating]) -> Array:
        """The blur, and the shift from the image's middle pixel to the detector's first."""
        if dtype not in self._transfers:
            grid, radians = self.grid, self.geometry.radians
            x, y = grid.x[grid.shape[1] // 2], grid.y[grid.shape[0] // 2]
            places = self.geometry.center + x * np.cos(radians) + y * np.sin(radians)
            turns = np.outer(places, self._frequencies)
            phases = (2 * np.pi * (np.rint(turns) - turns)).astype(dtype)
            self._transfers[dtype] = self._blur(dtype) * (np.cos(phases) + 1j * np.sin(phases))
        return self._transfers[dtype]

    def _forward(self, image: Array) -> Array:
        spectra = self._spokes.forward(image[0])
        spectra *= self._transfer(image.dtype)
        views = fft.irfft(spectra, self._period, overwrite_x=True, workers=fft_workers(image))
        return np.ascontiguousarray(views[:, : self.geometry.detectors])

    def _adjoint(self, data: Array) -> Array:
        spectra = fft.rfft(data, self._period, workers=fft_workers(data))
        spectra *= self._transfer(data.dtype).conj()
        return self._spokes.adjoint(self._both_signs(spectra))[None]

    def _both_signs(self, spectra: Array) -> Array:
        """Scale half spectra, in place, to stand for the negative frequencies too."""
        spectra *= 2 / self._period
        spectra[:, 0] /= 2
        return spectra

    def largest_gain(self) -> float:
        """That of a constant image, whose rays are on average 0.95 sides long."""
        return 0.95 * len(self.geometry.angles) * math.sqrt(math.prod(self.grid.shape))

    def column_norm(self, dtype: np.dtype[np.floating]) -> float:
        """By Parseval's theorem, as if every pixel fell on the detector."""
        return math.sqrt(len(self.geometry.angles) * np.mean(self._blur(dtype) ** 2))

    def normal(self, image: Array) -> Array:
        """As a Toeplitz matrix where it is one: two FFTs, however many views there are."""
        if not self.is_convolution or image.dtype != np.float32:
            return super().normal(image)
        self._check(image, self.image_shape)
        (height, width), workers = self.grid.shape, fft_workers(image)
        rows, columns = fast_shape((2 * height, 2 * width))
        # Axis by axis, so that no FFT runs over a line of padding.
        lines = fft.rfft(reframed(image[0], (height, columns)), workers=workers)
        spectrum = reframed(lines, (rows, lines.shape[1]))
        spectrum = fft.fft(spectrum, axis=0, overwrite_x=True, workers=workers)
        over_corner(imul, spectrum, self._normal_spectrum)
        lines = fft.ifft(spectrum, axis=0, overwrite_x=True, workers=workers)[:height]
        return reframed(fft.irfft(lines, columns, workers=workers), (height, width))[None]

    @cached_property
    def _normal_spectrum(self) -> Array:
        power = self._both_signs(self._blur(np.dtype(np.float32)) ** 2).astype(np.complex64)
        doubled = fast_shape(tuple(2 * size for size in self.grid.shape))
        point_spread = fft.ifftshift(self._spokes_for(doubled).adjoint(power))
        return np.ascontiguousarray(fft.rfft2(point_spread, workers=fft_workers(point_spread)).real)
