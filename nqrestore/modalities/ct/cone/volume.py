"""A cone-beam volume as the pieces of a job."""

from abc import abstractmethod
from collections.abc import Iterable
from itertools import chain

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Bounds
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.ct.cone.candidates import ConeTuner, with_default_solver
from nqrestore.modalities.ct.cone.memory import slab_thickness
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.ct.cone.slabs import ConeSlab, SlabPlanner
from nqrestore.modalities.source import Region, Source
from nqrestore.solvers.observation import Observation

# The planes that trials keep, and their guard.
_TRIAL_PLANES, _TRIAL_GUARD = 6, 2


class SlabSource(Source):
    """A volume (row, y, x), solved in slabs of (y, x, row) on a grid with a margin."""

    bounds: Bounds | None = (0.0, None)
    tuner = ConeTuner()
    #: The planes of the output, numbered like the binned rows.
    _planes: Array

    @abstractmethod
    def _observe(self, slab: ConeSlab) -> Observation: ...

    def _plan_slabs(self, planner: SlabPlanner, typical: float, held: float) -> None:
        """Plan the slabs, and one for the trials about the plane `typical`."""
        planes, size = self._planes, self.template.pixels.shape[-1]
        span = range(planes[0], planes[-1] + 1)
        self.config = with_default_solver(self.config)
        settings = self.config.degradation
        assert isinstance(settings, RadonSettings)
        thickness = slab_thickness(self.config, settings.slab, planner, span, size, held)
        self.config = self.config.but(degradation=settings.but(slab=thickness))
        self._slabs = [s for s in planner.slabs(span, thickness) if np.isin(s.kept, planes).any()]
        first = round(typical) - _TRIAL_PLANES // 2
        self._trial = planner.slab(range(first, first + _TRIAL_PLANES), _TRIAL_GUARD)
        self._geometry, self._margin = planner.geometry, (planner.side - size) // 2
        self.count, self.streams = len(self._slabs), self.template.pixels.ndim == 3

    def _operator(self, slab: ConeSlab) -> ConeBeam:
        return ConeBeam(self._geometry.band(slab.rows), slab.voxels, self._geometry.slope)

    def observe(self, index: int) -> Observation:
        return self._observe(self._slabs[index])

    def typical(self) -> Observation:
        return self._observe(self._trial)

    def peak(self, typical: Observation) -> float:
        return robust_peak(typical.observed())

    def _place(self, index: int) -> slice:
        kept = self._slabs[index].kept
        return slice(*np.searchsorted(self._planes, [kept.start, kept.stop]).tolist())

    def region(self, index: int) -> Region:
        return (self._place(index),) if self.streams else (...,)

    def planes(self, pieces: Iterable[Array]) -> Iterable[Array]:
        return chain.from_iterable(pieces)

    def render(self, image: Array, index: int) -> Array:
        slab, inside = self._slabs[index], slice(self._margin, -self._margin or None)
        planes = np.moveaxis(image[0, inside, inside], -1, 0)
        volume = np.ascontiguousarray(planes[self._planes[self._place(index)] - slab.solved.start])
        # No ray says anything of the voxels beyond the cylinder.
        volume *= slab.voxels.inside()[inside, inside]
        return volume if self.streams else volume[0]

    def embed(self, pixels: Array, index: int) -> Array:
        nearest = np.searchsorted(self._planes, self._slabs[index].solved)
        planes = pixels.reshape(-1, *pixels.shape[-2:]).take(nearest, axis=0, mode="clip")
        return np.pad(np.moveaxis(planes, 0, -1), [(self._margin,) * 2] * 2 + [(0, 0)])[None]
