"""What measured and simulated scans share: a volume that is solved by the slice or by the slab."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Bounds
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.ct.calibration.counts import fill_dead
from nqrestore.modalities.ct.candidates import SinogramTuner
from nqrestore.modalities.ct.joining import can_join, overlapping_slabs, row_coupling, slab_depth
from nqrestore.modalities.ct.limited.priors import Priors, solve_with_priors
from nqrestore.modalities.ct.observe import Scanner, stacked
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.fourier import FourierRadon
from nqrestore.modalities.ct.slabs import Slab
from nqrestore.modalities.ct.solving.piece import solve_piece
from nqrestore.modalities.source import Region, Source
from nqrestore.solvers.driver import Monitor, Solution
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.residual import check_residual

_COMPARED_VIEWS = 64


class Slices(Source):
    """Slices that are solved on a grid with a margin, in attenuation per unit of length."""

    bounds: Bounds | None = (0.0, None)
    _priors = Priors()
    #: None while each row is solved alone.
    _slabs: list[Slab] | None = None

    @abstractmethod
    def _sinogram(self, row: int) -> Array:
        """The line integrals of one of the output's planes."""

    def _observe_row(self, row: int) -> Observation:
        return self._scanner.observe(self._sinogram(row))

    def _lay_out(self, shape: Shape, scanner: Scanner, typical_row: int) -> None:
        self._scanner, self.data_unit, self._typical_row = scanner, scanner.pixel, typical_row
        self._margin = (scanner.radon.grid.shape[0] - shape[-2]) // 2
        self.streams = len(shape) == 3
        self.count = shape[0] if self.streams else 1

    def _join_rows(self, settings: RadonSettings, spacing: float, held: float) -> RadonSettings:
        """Cut the volume into slabs if its rows are alike, and return the settings that say so.

        `spacing` is the rows' in pixels, and `held` the bytes that reading them takes.
        """
        config, radon, rows = self.config, self._scanner.radon, self.count
        coupling = settings.row_coupling if rows > 1 else 0.0
        if coupling == "auto":
            coupling = self._measured_coupling(spacing) if can_join(config) else 0.0
        wanted = (None if settings.slab == "auto" else min(settings.slab, rows)) if coupling else 1
        fast = isinstance(radon, FourierRadon) and not has_missing_wedge(radon.geometry)
        fast = config.algorithm.kind == "direct" or (
            fast and can_join(config) and not config.segment
        )
        if config.reference or config.labels or not config.output:
            held += 4 * self.template.pixels.size
        depth = slab_depth(config, radon, rows, wanted, held, fast=fast)
        self._coupling = coupling if depth > 1 else 0.0
        if self._coupling:
            self._slabs = overlapping_slabs(rows, depth)
            self.count = len(self._slabs)
        self.tuner = SinogramTuner(self._coupling, one_material=self._priors.one_material)
        return settings.but(row_coupling=self._coupling, slab=depth)

    def _measured_coupling(self, spacing: float) -> float:
        first = min(self._typical_row, self.count - 2)
        views = slice(None, None, self._scanner.radon.data_shape[0] // _COMPARED_VIEWS or 1)
        sinogram, neighbour = (fill_dead(self._sinogram(row)[views]) for row in (first, first + 1))
        return row_coupling(sinogram, neighbour, spacing)

    def observe(self, index: int) -> Observation:
        if self._slabs is None:
            return self._observe_row(index)
        solved = self._slabs[index].solved
        return stacked(map(self._observe_row, range(solved.start, solved.stop)), self._coupling)

    def typical(self) -> Observation:
        return self._observe_row(self._typical_row)

    def peak(self, typical: Observation) -> float:
        return robust_peak(self._cropped(typical.observed()))

    def solve(
        self,
        index: int,
        observation: Observation,
        recipe: Recipe,
        start: Array | None,
        monitor: Monitor,
    ) -> Solution:
        job = observation, recipe, start, monitor
        solution = solve_with_priors(self._priors, *job) or solve_piece(*job)
        advice = self.misfit_advice
        if advice and not check_residual(observation, recipe, solution.image, advice):
            self.misfit_advice = ""
        return solution

    def _cropped(self, image: Array) -> Array:
        inside = slice(self._margin, -self._margin or None)
        return np.asarray(image[0, ..., inside, inside])

    def render(self, image: Array, index: int) -> Array:
        planes = self._cropped(image)
        return planes if self._slabs is None else planes[self._slabs[index].inner]

    def embed(self, pixels: Array, index: int) -> Array:
        planes = pixels[self.region(index) if self._slabs is None else self._slabs[index].solved]
        return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(self._margin,) * 2] * 2)[None]

    def region(self, index: int) -> Region:
        return super().region(index) if self._slabs is None else (self._slabs[index].kept,)

    def planes(self, pieces: Iterable[Array]) -> Iterator[Array]:
        for piece in pieces:
            yield from piece.reshape(-1, *piece.shape[-2:])
