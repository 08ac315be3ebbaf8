"""Sinograms as an ideal scanner would have taken them: no rings, no jitter, an upright axis."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.calibration.rings import WideRings
from nqrestore.modalities.ct.calibration.stripes import without_stripes
from nqrestore.modalities.ct.calibration.tilt import TiltedAxis
from nqrestore.modalities.ct.operators.geometry import Geometry
from nqrestore.modalities.ct.readers.scan import Scan
from nqrestore.modalities.ct.sinograms import Sinograms


class Rows:
    """Each plane's sinogram, with the axis at the column that it has in the row `axis.row`."""

    def __init__(
        self, sinograms: Sinograms, scan: Scan, geometry: Geometry, axis: TiltedAxis, rings: bool
    ) -> None:
        self._sinograms, self._geometry, self._axis, self._rings = sinograms, geometry, axis, rings
        self._last = scan.projections.shape[1] - 1
        shifts = np.zeros((1, 2)) if scan.shifts is None else scan.shifts
        self._jitter = shifts[:, 1]
        # A plane is square to the axis, so its rays climb through the detector's rows.
        slope = math.tan(math.radians(axis.tilt))
        climb = -slope / (scan.aspect**2 + slope**2) * geometry.positions
        self._rises = shifts[:, :1] + climb if self._last else np.zeros((1, 1))
        # Rings show in an image, which views that jitter would blur.
        self._wide = WideRings(geometry) if rings and not self._jitter.any() else None
        #: How many of the detector's rows are held at a time.
        self.held = min(math.ceil(np.ptp(self._rises)) + 2, self._last + 1)
        self._straight = lru_cache(self.held)(self._straightened)

    def __getitem__(self, row: int) -> Array:
        if not self._rises.any():
            return self._straight(row)
        places = np.broadcast_to(
            np.clip(row + self._rises, 0, self._last), (len(self._rises), self._geometry.detectors)
        )
        plane = np.zeros(self._geometry.shape)
        for source in range(int(places.min()), math.ceil(places.max()) + 1):
            shares = np.maximum(1 - np.abs(places - source), 0)
            used = np.flatnonzero(shares.any(axis=0))
            shares = shares[:, used]
            plane[:, used] += np.where(shares > 0, shares * self._straight(source)[:, used], 0)
        return plane

    def _straightened(self, row: int) -> Array:
        sinogram, offset = self._sinograms[row], self._axis.column(row) - self._axis.center
        if self._rings:
            center = self._geometry.center + offset
            sinogram = without_stripes(replace(self._geometry, center=center), sinogram)
        sinogram = shifted(sinogram, -(self._jitter + offset))
        return sinogram - self._wide.offsets(sinogram) if self._wide else sinogram


def shifted(sinogram: Array, shifts: Array) -> Array:
    """Views moved along the detector, by one shift or one each. Dead rays move along.

    Fractions go by the Fourier shift theorem, which neither blurs edges nor colours the noise.
    """
    if not shifts.any():
        return sinogram
    detectors, whole = sinogram.shape[1], np.rint(shifts).astype(int)
    sources = np.clip(np.arange(detectors) - whole[:, None], 0, detectors - 1)
    moved = np.take_along_axis(sinogram, sources, axis=1)
    # Mirrored, so that the two ends meet without a step.
    mirrored = np.pad(fill_dead(moved), ((0, 0), (0, detectors)), mode="symmetric")
    phases = np.exp(-2j * np.pi * np.outer(shifts - whole, fft.rfftfreq(2 * detectors)))
    return np.where(np.isnan(moved), np.nan, fft.irfft(fft.rfft(mirrored) * phases)[:, :detectors])
