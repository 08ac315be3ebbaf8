"""The slabs of a cone-beam scan that is simulated from a volume."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import Picture, blank
from nqrestore.modalities.ct.cone.layout import cone_of
from nqrestore.modalities.ct.cone.observe import observe_views
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.ct.cone.slabs import ConeSlab, SlabPlanner
from nqrestore.modalities.ct.cone.volume import SlabSource
from nqrestore.modalities.ct.geometry import pixel_at_axis, with_settings
from nqrestore.modalities.ct.readers.scan import Scan, in_memory
from nqrestore.modalities.ct.simulated import SIMULATED_VIEWS
from nqrestore.modalities.ct.sinograms import chosen
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.simulation import add_noise
from nqrestore.solvers.observation import Observation


class SimulatedConeSource(SlabSource):
    """The detector is as high as the volume, and wide enough for its corners."""

    def __init__(self, config: Config, settings: RadonSettings, inputs: Inputs) -> None:
        assert config.simulate is not None
        self.template = self.clean = clean = inputs.input_picture(config)
        pixels = clean.pixels
        if clean.axes != "zyx" or pixels.shape[1] != pixels.shape[2] or np.iscomplexobj(pixels):
            raise InputError(
                "A cone beam is simulated from a grey volume of square planes. Give one."
            )
        if settings.bin != 1:
            raise InputError("A simulated scan is not binned. Leave out `bin`, or bin the volume.")
        rows, size, _ = pixels.shape
        columns = settings.detectors or 2 * math.ceil(0.75 * size)
        empty = in_memory(blank((settings.view_count or SIMULATED_VIEWS, rows, columns)))
        scan = with_settings(Scan("simulation", empty), config, settings, inputs)
        geometry = cone_of(scan, settings)
        if geometry.source_distance < size:
            raise InputError("The source is too near the volume. Raise source_distance.")
        geometry = geometry.views(chosen(settings.views, len(geometry.angles), "views"))
        self.config, self.data_unit, self._planes = config, pixel_at_axis(scan), np.arange(rows)
        self._cutter = SlabPlanner(geometry, size, math.inf, config.algorithm.kind != "direct")
        if pixels.min() < 0:
            self.bounds = None

        voxels = replace(self._cutter, coupled=False).slab(range(rows)).voxels
        volume = np.moveaxis(pixels, 0, -1).astype(np.float64)[None]
        exact = ConeBeam(geometry, voxels).forward(volume) * self.data_unit
        random = np.random.default_rng(config.simulate.seed)
        self._data = add_noise(exact, config.simulate, clean, random)

    def calibrate(self) -> None:
        self._plan_slabs(self._cutter, (len(self._planes) - 1) / 2, self._data.nbytes)

    def _observe(self, slab: ConeSlab) -> Observation:
        views = self._data[..., slab.rows.start : slab.rows.stop]
        return observe_views(self._operator(slab), views, self.data_unit)

    def measured(self) -> Picture:
        return Picture(self._data.transpose(0, 2, 1), "zyx")
