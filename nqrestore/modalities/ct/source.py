"""The slices of a measured scan, and of a simulated one."""

from dataclasses import replace

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Bounds, Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.picture import Picture, blank
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.axis_search import find_center
from nqrestore.modalities.ct.calibration.checks import fit_twice_the_angles
from nqrestore.modalities.ct.calibration.counts import fill_dead, mean_integral, without_hardening
from nqrestore.modalities.ct.candidates import SinogramTuner
from nqrestore.modalities.ct.geometry import geometry_of, pixel_at_axis, with_settings
from nqrestore.modalities.ct.observe import margin_for_object, observe_sinogram
from nqrestore.modalities.ct.one_material import fit_one_material
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon, covering_detectors
from nqrestore.modalities.ct.presets import PRESETS
from nqrestore.modalities.ct.readers.scan import Scan, in_memory
from nqrestore.modalities.ct.sinograms import Sinograms, check_orientation, chosen, open_scan
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.simulation import add_noise
from nqrestore.modalities.source import Source
from nqrestore.solvers.observation import Observation

# Rows, spread over a volume, that settle its axis, its grid and its scale.
_SURVEYED_ROWS = 5
_SIMULATED_VIEWS = 180


class _Slices(Source):
    """Slices that are solved on a grid with a margin, in attenuation per unit of length."""

    bounds: Bounds | None = (0.0, None)
    tuner = SinogramTuner()

    def _lay_out(self, shape: Shape, operator: Radon, pixel: float) -> None:
        self._operator, self._pixel, self.data_unit = operator, pixel, pixel
        self._margin = (operator.grid.shape[0] - shape[-2]) // 2
        self.streams = len(shape) == 3
        self.count = shape[0] if self.streams else 1

    def render(self, image: Array, index: int) -> Array:
        inside = slice(self._margin, -self._margin or None)
        return np.asarray(image[0, inside, inside])

    def embed(self, pixels: Array, index: int) -> Array:
        return np.pad(pixels[self.region(index)], self._margin)[None]


class ScanSource(_Slices):
    def __init__(self, config: Config, settings: RadonSettings, inputs: Inputs) -> None:
        scan = open_scan(config, settings, inputs)
        views, rows, detectors = scan.projections.shape
        self.config, self._settings, self._scan = config, settings, scan
        self._views = chosen(settings.views, views, "views")
        self._rows = chosen(settings.rows, rows, "rows")
        self._sinograms = Sinograms(scan, settings)
        size = scan.size or PRESETS[settings.preset].size(detectors)
        size = size if settings.size == "auto" else settings.size
        shape = (size, size) if len(self._rows) == 1 else (len(self._rows), size, size)
        self._pixel = pixel_at_axis(scan)
        self.template = self._template(shape, scan, config)

    def calibrate(self) -> None:
        config, settings, scan = self.config, self._settings, self._scan
        shape, rows = self.template.pixels.shape, scan.projections.shape[1]
        survey = self._survey()
        if scan.counts is None and not (config.axes or settings.preset or self._sinograms.counts):
            check_orientation(survey)
        # Every view helps to find the axis, also those that --views leaves out.
        geometry = _centered(scan, settings, survey)
        center = geometry.center
        geometry, survey = geometry.views(self._views), survey[self._views]

        preset, size = PRESETS[settings.preset], shape[-1]
        direct = config.algorithm.kind == "direct"
        side = size + (0 if direct else 2 * margin_for_object(geometry, size, survey))
        operator = Radon(geometry, Grid((side, side), preset.shift(size)))
        self._lay_out(shape, operator, pixel_at_axis(scan))

        hardening = 0.0 if settings.hardening == "auto" else settings.hardening
        unconstrained = settings.hardening == config.bounds == "auto" and not direct
        if unconstrained and rows == 1 and (material := fit_one_material(operator, survey)):
            hardening, self.bounds = material.hardening, (0.0, material.attenuation / self._pixel)
            self.remark = material.describe(self._pixel)
        self._hardening, self._mean_integral = hardening, mean_integral(survey)
        self.config = config.but(
            degradation=settings.but(center=center, size=size, hardening=hardening)
        )

    def _survey(self) -> Array:
        """The mean sinogram of a few rows; it also settles which of them holds the most."""
        places = (np.arange(_SURVEYED_ROWS) + 0.5) / _SURVEYED_ROWS * len(self._rows)
        indices = np.unique(places.astype(int))
        sinograms = [self._sinograms[int(row)] for row in self._rows[indices]]
        dead = sum(np.count_nonzero(np.isnan(each[self._views])) for each in sinograms)
        rays = len(sinograms) * sinograms[0][self._views].size
        if dead == rays:
            raise InputError(
                "Every ray is dead: not a number, or no brighter than the darks. "
                "Check the values, and that the flats and the darks are not swapped."
            )
        if dead:
            where = "" if len(indices) == len(self._rows) else f" in {len(indices)} sampled rows"
            warn(
                f"{dead} of {rays} rays{where} are dead (not a number, or no brighter than the "
                "darks) and get no weight."
            )
        sinograms = [fill_dead(each) for each in sinograms]
        self._fullest = int(indices[np.argmax([each.sum() for each in sinograms])])
        return np.asarray(np.mean(sinograms, axis=0))

    def _template(self, shape: Shape, scan: Scan, config: Config) -> Picture:
        axes = "zyx"[-len(shape) :]
        if scan.pixel_size is None:
            return Picture(blank(shape), axes)
        spacing = dict.fromkeys(axes, self._pixel)
        if "z" in axes:
            spacing["z"] *= float(scan.aspect * (self._rows[1] - self._rows[0]))
        return Picture(blank(shape), axes, spacing=spacing, unit=scan.unit)

    def observe(self, index: int) -> Observation:
        sinogram = self._sinograms[self._rows[index]][self._views]
        sinogram = without_hardening(sinogram, self._hardening, self._mean_integral)
        return observe_sinogram(self._operator, sinogram, self._pixel)

    def typical(self) -> Observation:
        return self.observe(self._fullest)


def _centered(scan: Scan, settings: RadonSettings, survey: Array) -> Geometry:
    geometry = geometry_of(scan, settings)
    if scan.angles_assumed and fit_twice_the_angles(geometry, survey):
        raise InputError(
            "No angles are given, and the views seem to cover a full turn rather than the usual "
            "half. Add --angles 0:360, or the true range."
        )
    if settings.center != "auto" or scan.center is not None:
        return geometry
    return replace(geometry, center=find_center(geometry, survey))


class SimulatedSource(_Slices):
    def __init__(self, config: Config, settings: RadonSettings, inputs: Inputs) -> None:
        assert config.simulate is not None
        self.template = self.clean = clean = inputs.input_picture(config)
        shape = clean.pixels.shape
        if len(shape) not in (2, 3) or "c" in clean.axes or np.iscomplexobj(clean.pixels):
            raise InputError("A CT scan is simulated from a grey picture or volume. Give one.")
        detectors = settings.detectors or covering_detectors(shape[-2:])
        empty = in_memory(blank((settings.view_count or _SIMULATED_VIEWS, detectors)))
        scan = with_settings(Scan("simulation", empty), config, settings, inputs)
        geometry = geometry_of(scan, settings)
        geometry = geometry.views(chosen(settings.views, len(geometry.angles), "views"))
        operator = Radon(geometry, Grid(shape[-2:], PRESETS[settings.preset].shift(shape[-1])))
        self._lay_out(shape, operator, pixel_at_axis(scan))
        self.config = config
        if clean.pixels.min() < 0:
            self.bounds = None

        slices = clean.pixels.reshape(-1, 1, *shape[-2:]).astype(np.float64)
        exact = np.stack([operator.forward(each) for each in slices], axis=1) * self._pixel
        random = np.random.default_rng(config.simulate.seed)
        self._data = add_noise(exact, config.simulate, clean, random)
        self._stored_axes = PRESETS[settings.preset].axes

    def observe(self, index: int) -> Observation:
        return observe_sinogram(self._operator, self._data[:, index], self._pixel)

    def measured(self) -> Picture:
        data = self._data.transpose(["ayx".index(letter) for letter in self._stored_axes])
        if self.streams:
            return Picture(data, "zyx")
        return Picture(data.squeeze(self._stored_axes.index("y")), "yx")


def open_slices(config: Config, inputs: Inputs) -> Source:
    settings = config.degradation
    assert isinstance(settings, RadonSettings)
    return (SimulatedSource if config.simulate else ScanSource)(config, settings, inputs)
