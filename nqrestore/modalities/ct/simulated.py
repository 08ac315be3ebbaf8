"""A scan that is simulated from a clean picture or volume."""

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import Picture, blank
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.geometry import geometry_of, pixel_at_axis, with_settings
from nqrestore.modalities.ct.observe import Scanner, projector_for
from nqrestore.modalities.ct.operators.geometry import Grid
from nqrestore.modalities.ct.operators.radon import covering_detectors
from nqrestore.modalities.ct.presets import PRESETS
from nqrestore.modalities.ct.readers.scan import Scan, in_memory
from nqrestore.modalities.ct.sinograms import chosen
from nqrestore.modalities.ct.slices import Slices
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.simulation import add_noise

SIMULATED_VIEWS = 180


class SimulatedSource(Slices):
    """Its detector has no faults, and the projector that made its data also explains them."""

    def __init__(self, config: Config, settings: RadonSettings, inputs: Inputs) -> None:
        assert config.simulate is not None
        self.template = self.clean = clean = inputs.input_picture(config)
        shape = clean.pixels.shape
        if len(shape) not in (2, 3) or "c" in clean.axes or np.iscomplexobj(clean.pixels):
            raise InputError("A CT scan is simulated from a grey picture or volume. Give one.")
        detectors = settings.detectors or covering_detectors(shape[-2:])
        empty = in_memory(blank((settings.view_count or SIMULATED_VIEWS, detectors)))
        scan = with_settings(Scan("simulation", empty), config, settings, inputs)
        geometry = geometry_of(scan, settings)
        geometry = geometry.views(chosen(settings.views, len(geometry.angles), "views"))
        projector = "rays" if settings.projector == "auto" else settings.projector
        radon = projector_for(
            projector, geometry, Grid(shape[-2:], PRESETS[settings.preset].shift(shape[-1]))
        )
        slices = clean.pixels.reshape(-1, 1, *shape[-2:]).astype(np.float64)
        self._lay_out(shape, Scanner(radon, pixel_at_axis(scan)), len(slices) // 2)
        self.config, self._settings, self._aspect = (
            config,
            settings.but(projector=projector),
            scan.aspect,
        )
        if clean.pixels.min() < 0:
            self.bounds = None

        exact = np.stack([radon.forward(each) for each in slices], axis=1) * self.data_unit
        random = np.random.default_rng(config.simulate.seed)
        self._data = add_noise(exact, config.simulate, clean, random)

    def calibrate(self) -> None:
        settings = self._join_rows(self._settings, self._aspect, held=self._data.nbytes)
        self.config = self.config.but(degradation=settings.without_automatic())

    def _sinogram(self, row: int) -> Array:
        return self._data[:, row]

    def measured(self) -> Picture:
        axes = PRESETS[self._settings.preset].axes
        data = self._data.transpose(["ayx".index(letter) for letter in axes])
        return (
            Picture(data, "zyx") if self.streams else Picture(data.squeeze(axes.index("y")), "yx")
        )
