"""The slabs of a measured cone-beam scan."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.geometry import Placement
from nqrestore.formats.meaning import ValueScale
from nqrestore.formats.picture import Picture, blank
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.beam import (
    are_counts_uneven,
    count_weights,
    typical_integral,
)
from nqrestore.modalities.ct.calibration.counts import mean_integral, without_hardening
from nqrestore.modalities.ct.calibration.shadow import correlated_noise
from nqrestore.modalities.ct.cone.calibration import (
    Unknown,
    calibrated,
    is_half_acquisition,
    object_radius,
)
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.layout import cone_of
from nqrestore.modalities.ct.cone.observe import as_lines, observe_views
from nqrestore.modalities.ct.cone.pattern import fixed_pattern
from nqrestore.modalities.ct.cone.slabs import ConeSlab, SlabPlanner, side_around
from nqrestore.modalities.ct.cone.survey import Survey
from nqrestore.modalities.ct.cone.views import Views, open_upright, with_open_beam
from nqrestore.modalities.ct.cone.volume import SlabSource
from nqrestore.modalities.ct.geometry import pixel_at_axis
from nqrestore.modalities.ct.sinograms import Sinograms, chosen
from nqrestore.modalities.inputs import Inputs
from nqrestore.solvers.driver import Monitor, Solution
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe


class ConeSource(SlabSource):
    misfit_advice = (
        "Check the distances and --pixel-size, --axes, --angles, --center and --center-row."
    )

    def __init__(self, config: Config, settings: RadonSettings, inputs: Inputs) -> None:
        scan, self.config = open_upright(config, settings, inputs)
        self._is_horizontal = self.config.axes != config.axes
        self._scan, self._settings, self._stated = scan, settings, cone_of(scan, settings)
        views, rows, _ = scan.projections.shape
        self._chosen = chosen(settings.views, views, "views")
        self._planes = _planes_of(settings, rows)
        self.data_unit = pixel_at_axis(scan) * settings.bin
        scan = with_open_beam(scan, settings)
        self._sinograms = Sinograms(scan, settings, config.max_memory, every_row=True)
        # The axis comes first, since the width of an offset detector's field depends on it.
        self._survey = Survey(scan, self._stated, self._sinograms.counts)
        _check_dead(self._survey)
        self._unknown = Unknown(
            sense=settings.clockwise == "auto",
            center=settings.center == "auto" and (scan.center is None or scan.center_is_nominal),
            tilt=settings.tilt == "auto",
        )
        self._scanned = calibrated(self._stated, self._survey, self._unknown)
        self.template = self._template(self._scanned.binned(settings.bin))

    def _template(self, geometry: ConeGeometry) -> Picture:
        size, planes, pixel = self._settings.size, self._planes, self.data_unit
        if size == "auto":
            size = geometry.columns
            if is_half_acquisition(self._scanned, self._survey):
                size = math.ceil(2 * geometry.field_radius())
        shape = (len(planes), size, size)[len(planes) == 1 :]
        picture = Picture(blank(shape), "zyx"[-len(shape) :], modality="CT")
        if self._scan.pixel_size is None:
            return picture
        step = int(np.median(np.diff(planes))) if len(planes) > 1 else 1
        corner, unit = -(size - 1) / 2 * pixel, self._scan.unit
        return replace(
            picture,
            spacing={"z": pixel * step, "y": pixel, "x": pixel},
            unit=unit,
            placement=Placement((corner, corner, float(planes[0] - geometry.center_row) * pixel)),
            values=ValueScale(unit=unit and f"1/{unit}"),
        )

    def calibrate(self) -> None:
        settings, geometry, survey, factor = (
            self._settings,
            self._scanned,
            self._survey,
            self._settings.bin,
        )
        size, is_reversed = (
            self.template.pixels.shape[-1],
            geometry.angles is not self._stated.angles,
        )
        self._hardening = 0.0 if settings.hardening == "auto" else settings.hardening
        sinogram = survey.bands[survey.informative_row(geometry.center_row)]
        self._mean_integral, self._typical_integral = (
            mean_integral(sinogram),
            typical_integral(sinogram),
        )
        # Views that were moved back no longer share the detector's pixels.
        is_fixed = settings.remove_rings is not False and self._scan.shifts is None
        pattern = fixed_pattern(geometry, survey) if is_fixed else None
        self._reader = Views(self._sinograms, self._scan, geometry, self._chosen, pattern)
        self._weighs_counts = self._should_weigh_counts()
        settings = self._sinograms.settings.but(
            remove_rings=settings.remove_rings is not False,
            count_weights=self._weighs_counts,
            clockwise=is_reversed or settings.clockwise is True,
            center=geometry.center,
            center_row=geometry.center_row,
            tilt=geometry.tilt,
            size=size,
            hardening=self._hardening,
        )
        self.config, self.remark = self.config.but(degradation=settings), self._describe(settings)

        radius = object_radius(geometry, survey) / factor
        coupled = self.config.algorithm.kind != "direct"
        side = side_around(size, radius) if coupled else size
        planner = SlabPlanner(geometry.views(self._chosen).binned(factor), side, radius, coupled)
        within = self._planes[0] * factor, self._planes[-1] * factor
        typical = survey.informative_row(geometry.center_row, within) / factor
        self._plan_slabs(planner, typical, self._reader.held_bytes)

    def _describe(self, settings: RadonSettings) -> str:
        found = {
            "lies horizontally": self._is_horizontal,
            f"is at {settings.center:g}": self._unknown.center,
            f"is tilted by {settings.tilt:g} degrees": self._unknown.tilt and settings.tilt != 0,
            "turns clockwise": self._unknown.sense and settings.clockwise is True,
        }
        facts = [fact for fact, holds in found.items() if holds]
        return f"The axis {', '.join(facts)}." if facts else ""

    def _should_weigh_counts(self) -> bool:
        if self._settings.count_weights != "auto":
            return self._settings.count_weights
        if (
            self.config.fidelity.kind not in ("auto", "l2")
            or self.config.algorithm.kind == "direct"
        ):
            return False
        sinogram = np.vstack([*self._survey.bands.values()])
        return are_counts_uneven(sinogram, self._typical_integral, self._sinograms.counts)

    def _observe(self, slab: ConeSlab) -> Observation:
        views, weights = self._reader[slab.rows], None
        if self._weighs_counts:
            weights = np.stack([count_weights(view.T, self._typical_integral).T for view in views])
        if self._hardening:
            views = without_hardening(views, self._hardening, self._mean_integral)
        return observe_views(self._operator(slab), views, self.data_unit, weights)

    def solve(
        self,
        index: int,
        observation: Observation,
        recipe: Recipe,
        start: Array | None,
        monitor: Monitor,
    ) -> Solution:
        """A flat panel blurs its noise, and the residual is judged against all of it."""
        shared = correlated_noise(as_lines(observation.data)) * recipe.scale
        recipe = replace(recipe, sigma=math.hypot(float(recipe.sigma), shared))
        return super().solve(index, observation, recipe, start, monitor)


def _planes_of(settings: RadonSettings, rows: int) -> Array:
    """The binned rows that hold those that `rows` selects."""
    planes = np.minimum(
        chosen(settings.rows, rows, "rows") // settings.bin, rows // settings.bin - 1
    )
    return np.unique(planes)


def _check_dead(survey: Survey) -> None:
    share = float(survey.dead.mean())
    if share > 0.999:
        raise InputError(
            "Every ray is dead: not a number, or no brighter than the darks. "
            "Check the values, and that the flats and the darks are not swapped."
        )
    if share:
        warn(
            f"{100 * share:.2g}% of the rays are dead (not a number, no brighter than the darks, "
            "or outside the beam) and get no weight."
        )
