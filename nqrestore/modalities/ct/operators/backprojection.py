"""Filtered backprojection, for parallel and flat-detector fan beams."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.modalities.ct.operators.coverage import ray_shares
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon


def filtered_backprojection(geometry: Geometry, grid: Grid, sinogram: Array) -> Array:
    """The image (1, y, x) in attenuation per pixel, from the ramp filter with no window."""
    weights = ray_shares(geometry) * np.cos(geometry.fan_angles)
    # The filter's tails lie beyond the detector, and cancel the rest in the image's corners.
    reach = math.hypot(*grid.shape) / 2
    nearer_edge = min(geometry.center, geometry.detectors - 1 - geometry.center)
    margin = max(math.ceil(1.25 * reach - nearer_edge), geometry.detectors // 4) + 2
    filtered = ramp_filter(_extend(sinogram * weights.astype(sinogram.dtype), margin))
    wide = replace(geometry, detectors=filtered.shape[1], center=geometry.center + margin)
    if wide.source_distance is None:
        return Radon(wide, grid).adjoint(filtered)
    image = np.zeros((1, *grid.shape), sinogram.dtype)
    arguments = (filtered, wide.radians, wide.center, wide.source_distance, grid.x, grid.y)
    spread(_backproject_fan, grid.shape[0], len(filtered) * grid.shape[1], *arguments, image[0])
    return image


def _extend(sinogram: Array, margin: int) -> Array:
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
    spectrum = fft.rfft(sinogram, length)
    spectrum *= fft.rfft(ramp).real.astype(sinogram.dtype)
    return np.ascontiguousarray(fft.irfft(spectrum, length)[:, :detectors])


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
