"""A microscope's PSF, from the vectorial diffraction integrals of Richards and Wolf (1959).

The objective has no aberrations, the sample has the immersion medium's refractive index, and the
light is unpolarised. Lengths are in micrometres.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from nqrestore.kernels.arrays import Array

# How far the PSF reaches: across in Airy radii, and in depth in distances to its first axial zero.
_ACROSS, _WIDEFIELD_DEPTH, _CONFOCAL_DEPTH = 4, 6, 2.5
# Samples for each Airy radius, at least, in the integral over a pixel.
_SAMPLES = 8


@dataclass(frozen=True)
class Microscope:
    numerical_aperture: float
    wavelength: float
    immersion_index: float
    #: A confocal microscope's exciting wavelength; None for widefield.
    excitation: float | None = None
    #: The pinhole's diameter, in Airy units of the emitted light.
    pinhole: float = 1.0

    @property
    def half_angle(self) -> float:
        return math.asin(self.numerical_aperture / self.immersion_index)

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.wavelength / self.numerical_aperture

    @property
    def axial_radius(self) -> float:
        """From the focus to the first zero on the axis."""
        return self.wavelength / (self.immersion_index * (1 - math.cos(self.half_angle)))

    def psf(self, spacing: Mapping[str, float], sizes: Mapping[str, int]) -> Array:
        """As (z, y, x), averaged over each pixel's area, and no larger than an image of `sizes`."""
        depth = (_CONFOCAL_DEPTH if self.excitation else _WIDEFIELD_DEPTH) * self.axial_radius
        planes = min(math.ceil(depth / spacing["z"]), sizes["z"] // 2) if "z" in sizes else 0
        heights = np.arange(planes + 1) * spacing.get("z", 0.0)
        # Out of focus, the light fills a cone. A pinhole keeps most of that out.
        cone = heights[-1] * math.tan(self.half_angle) * (0.25 if self.excitation else 1)
        radius = (_ACROSS if planes or self.excitation else 2 * _ACROSS) * self.airy_radius + cone
        reaches = [min(math.ceil(radius / spacing[a]), sizes[a] // 2) for a in "yx"]
        fine = [min(math.ceil(_SAMPLES * spacing[a] / self.airy_radius), 31) | 1 for a in "yx"]
        down, across = (
            (np.arange((2 * reach + 1) * n) - (2 * reach + 1) * n // 2) * spacing[axis] / n
            for axis, reach, n in zip("yx", reaches, fine, strict=True)
        )
        radii = np.hypot(down[:, None], across)
        blocks = 2 * reaches[0] + 1, fine[0], 2 * reaches[1] + 1, fine[1]
        half = [self._plane(radii, z).reshape(blocks).mean(axis=(1, 3)) for z in heights]
        return np.stack(half[:0:-1] + half)

    def _plane(self, radii: Array, height: float) -> Array:
        emitted = self.intensity(radii, height, self.wavelength)
        if self.excitation is None:
            return emitted
        hole = radii <= self.pinhole * self.airy_radius
        detected = np.maximum(signal.fftconvolve(emitted, hole, "same"), 0)
        return np.asarray(self.intensity(radii, height, self.excitation) * detected)

    def intensity(self, radii: Array, height: float, wavelength: float) -> Array:
        """That of focused light, at these distances from the axis in one plane."""
        wavenumber = 2 * math.pi * self.immersion_index / wavelength
        table = np.arange(0, radii.max() + self.airy_radius, self.airy_radius / 24)
        # Enough nodes for the phase that the integrand runs through.
        phase = wavenumber * self.half_angle * (table[-1] + abs(height))
        nodes, weights = special.roots_legendre(24 + math.ceil(phase / 2))
        angles = (nodes + 1) * self.half_angle / 2
        sine, cosine = np.sin(angles), np.cos(angles)
        pupil = weights * np.sqrt(cosine) * sine * np.exp(1j * wavenumber * height * cosine)
        argument = wavenumber * np.outer(table, sine)
        j0, j1 = special.j0(argument), special.j1(argument)
        j2 = np.where(argument > 0, 2 * j1 / np.maximum(argument, 1e-30) - j0, 0)
        fields = j0 @ (pupil * (1 + cosine)), j1 @ (pupil * sine), j2 @ (pupil * (1 - cosine))
        profile = abs(fields[0]) ** 2 + 2 * abs(fields[1]) ** 2 + abs(fields[2]) ** 2
        return np.asarray(np.interp(radii, table, profile))
