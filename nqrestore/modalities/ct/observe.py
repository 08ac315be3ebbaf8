"""A sinogram as an observation, on a grid that holds the whole object."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy import ndimage

from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.axis import bin_detectors
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.calibration.shadow import Shadow, noise_level
from nqrestore.modalities.ct.operators.backprojection import Backprojection
from nqrestore.modalities.ct.operators.coverage import OVERHANG
from nqrestore.modalities.ct.operators.fourier import FourierRadon
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.operators.stack import RadonStack, by_row, radon_of
from nqrestore.modalities.ct.projections import Projections
from nqrestore.solvers.observation import Observation

_SMOOTHED_SIDE, _SMOOTHED_VIEWS = 500, 300


def projector_for(name: str, geometry: Geometry, grid: Grid) -> Radon:
    if name == "fourier" and geometry.source_distance is not None:
        raise InputError("The Fourier projector is for parallel beams. Leave `projector` out.")
    return (FourierRadon if name == "fourier" else Radon)(geometry, grid)


class Scanner:
    """Turns the sinograms of one geometry into observations, in attenuation per unit of length."""

    def __init__(self, radon: Radon, pixel: float = 1.0) -> None:
        self.radon, self.pixel = radon, pixel
        self._direct = Backprojection(radon.geometry, radon.grid, type(radon))

    def observe(self, sinogram: Array, weights: Array | None = None) -> Observation:
        """Rays that are not finite get no weight."""
        alive, data = np.isfinite(sinogram), fill_dead(sinogram) / self.pixel
        if not alive.all():
            weights = alive.astype(np.float32) if weights is None else alive * weights
        sigma = noise_level(data)
        return Projections(
            self.radon,
            data,
            self._direct,
            weights,
            sigma,
            joint_axes=(1,),
            place=self._smoothed_backprojection,
        )

    @cached_property
    def _coarse(self) -> "tuple[int, Array, Scanner] | None":
        """For a large slice, a binning that still shows its range of values."""
        geometry, grid = self.radon.geometry, self.radon.grid
        factor = min(*grid.shape, geometry.detectors) // _SMOOTHED_SIDE
        if factor < 2 or not isinstance(self.radon, FourierRadon):
            return None
        views = np.argsort(geometry.angles)[:: max(len(geometry.angles) // _SMOOTHED_VIEWS, 1)]
        coarse = FourierRadon(geometry.views(views).binned(factor), grid.binned(factor))
        return factor, views, Scanner(coarse)

    def _smoothed_backprojection(self, sinogram: Array) -> Array:
        """Blurred until streaks and noise no longer pass for the object's range of values."""
        if self._coarse:
            factor, views, coarse = self._coarse
            image = coarse._smoothed_backprojection(bin_detectors(sinogram[views], factor) / factor)
            rows, columns = (np.arange(size) // factor for size in self.radon.grid.shape)
            return image.take(columns, axis=2).take(rows, axis=1)
        views, detectors = sinogram.shape
        width = max(0.7, detectors / (8 * views))
        return self._direct(ndimage.gaussian_filter1d(sinogram, width, mode="nearest"))


def observe_sinogram(operator: Radon, sinogram: Array, pixel: float = 1.0) -> Observation:
    return Scanner(operator, pixel).observe(sinogram)


def stacked(observations: Iterable[Observation], coupling: float) -> Observation:
    """Rows as one slab, in which a step between rows counts `coupling` times one within them."""
    rows = list(observations)
    first, weights = rows[0], None
    operator = RadonStack(radon_of(first.operator), len(rows))
    if any(row.weights is not None for row in rows):
        ones = np.ones(first.data.shape, np.float32)
        weights = np.stack([ones if row.weights is None else row.weights for row in rows])

    def each_row(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda data: by_row(function, data, operator.image_shape[1:])[None]

    return Projections(
        operator,
        np.stack([row.data for row in rows]),
        each_row(first.direct),
        weights,
        first.sigma,
        spacing=(1 / coupling, 1.0, 1.0),
        joint_axes=(0, 2),
        place=each_row(first.place or first.direct),
    )


def coarsening(radon: Radon, side: int) -> int:
    """The binning that brings the grid down to this side."""
    return min(math.ceil(max(radon.grid.shape) / side), radon.geometry.detectors // 2) or 1


def coarsened(operator: Radon, sinogram: Array, side: int, views: int) -> Observation:
    """The same scan on a grid of at most this side, from at most so many of its views."""
    geometry, grid = operator.geometry, operator.grid
    factor = coarsening(operator, side)
    places = np.linspace(0, len(sinogram) - 1, min(views, len(sinogram))).round().astype(int)
    kept = np.argsort(geometry.angles)[places]
    small = Grid(tuple(math.ceil(size / factor) for size in grid.shape))
    binned = bin_detectors(sinogram[kept], factor).astype(np.float32)
    return observe_sinogram(Radon(geometry.views(kept).binned(factor), small), binned, factor)


def margin_for_object(geometry: Geometry, size: int, sinogram: Array) -> int:
    """The pixels to add on each side of a square image for it to hold all that the rays met.

    What lies outside the grid cannot be explained, and would pile up along its border.
    """
    shadow = Shadow(sinogram)
    angles, offsets = geometry.rays()
    # The half-width of the smallest square that each ray touches.
    touched = np.abs(offsets) / (np.abs(np.cos(angles)) + np.abs(np.sin(angles)))
    slack = 1 + geometry.detectors // 100
    if shadow.truncated[geometry.farther_end]:
        needed = OVERHANG * np.abs(offsets).max()
    elif np.count_nonzero(shadow.rays & (touched > size / 2 + slack)) > 1e-3 * sinogram.size:
        needed = np.abs(offsets[shadow.rays.any(axis=0)]).max() + slack
    else:
        return 0
    return max(math.ceil(needed - size / 2), 0)
