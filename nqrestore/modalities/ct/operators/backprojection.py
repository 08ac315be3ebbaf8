"""Filtered backprojection, for parallel and flat-detector fan beams."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.modalities.ct.operators.coverage import ray_shares
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.operators.bases import fft_workers


class Backprojection:
    """Turns a sinogram into an image (1, y, x) in attenuation per pixel, by the plain ramp filter.

    `projector` is the kind whose adjoint lays out parallel views.
    """

    def __init__(self, geometry: Geometry, grid: Grid, projector: type[Radon] = Radon) -> None:
        self._geometry, self._grid, self._projector = geometry, grid, projector
        # The filter's tails lie beyond the detector, and cancel the rest in the image's corners.
        reach = math.hypot(*grid.shape) / 2
        nearer_edge = min(geometry.center, geometry.detectors - 1 - geometry.center)
        self._margin = margin = (
            max(math.ceil(1.25 * reach - nearer_edge), geometry.detectors // 4) + 2
        )
        self._wide = replace(
            geometry, detectors=geometry.detectors + 2 * margin, center=geometry.center + margin
        )

    @cached_property
    def _weights(self) -> Array:
        return np.asarray(ray_shares(self._geometry) * np.cos(self._geometry.fan_angles))

    @cached_property
    def _parallel(self) -> Radon:
        return self._projector(self._wide, self._grid)

    def __call__(self, sinogram: Array) -> Array:
        weighted = np.multiply(sinogram, self._weights, dtype=sinogram.dtype)
        filtered, wide, grid = ramp_filter(extended(weighted, self._margin)), self._wide, self._grid
        if wide.source_distance is None:
            return self._parallel.adjoint(filtered)
        image = np.zeros((1, *grid.shape), sinogram.dtype)
        arguments = (filtered, wide.radians, wide.center, wide.source_distance, grid.x, grid.y)
        spread(_backproject_fan, grid.shape[0], len(filtered) * grid.shape[1], *arguments, image[0])
        return image


def extended(sinogram: Array, margin: int) -> Array:
    """Fade each view out beyond its ends: a step there would ring an object that is too wide."""
    length = max(sinogram.shape[1] // 4, 1)
    fade = np.cos(np.pi / 2 * np.minimum(np.arange(1, margin + 1) / length, 1)) ** 2
    fade = fade.astype(sinogram.dtype)
    return np.hstack([sinogram[:, :1] * fade[::-1], sinogram, sinogram[:, -1:] * fade])


def ramp_filter(sinogram: Array) -> Array:
    """The ramp is sampled in space, as Kak and Slaney do, which keeps the image's mean right."""
    detectors = sinogram.shape[1]
    length = fft.next_fast_len(2 * detectors, real=True)
    distance = np.minimum(np.arange(length), length - np.arange(length))
    ramp = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0)
    ramp[0] = 0.25
    spectrum = fft.rfft(sinogram, length, workers=fft_workers(sinogram))
    spectrum *= fft.rfft(ramp).real.astype(sinogram.dtype)
    return np.ascontiguousarray(
        fft.irfft(spectrum, length, workers=fft_workers(sinogram))[:, :detectors]
    )


@kernel
def _backproject_fan(
    start: int,
    stop: int,
    views: Array,
    radians: Array,
    center: float,
    source_distance: float,
    x: Array,
    y: Array,
    image: Array,
) -> None:
    last = views.shape[1] - 1
    for view in range(len(views)):
        cos, sin, values = math.cos(radians[view]), math.sin(radians[view]), views[view]
        for i in range(start, stop):
            for j in range(x.size):
                magnification = source_distance / (source_distance + y[i] * cos - x[j] * sin)
                position = center + (x[j] * cos + y[i] * sin) * magnification
                if 0 <= position < last:
                    d = int(position)
                    value = values[d] + (position - d) * (values[d + 1] - values[d])
                    image[i, j] += value * magnification**2
