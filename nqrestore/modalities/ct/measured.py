"""The slices of a measured scan in a parallel or fan beam."""

import math
from functools import cached_property

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.formats.meaning import ValueScale
from nqrestore.formats.picture import Picture, blank
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.ct.calibration.beam import (
    are_counts_uneven,
    count_weights,
    typical_integral,
)
from nqrestore.modalities.ct.calibration.counts import mean_integral, without_hardening
from nqrestore.modalities.ct.calibration.shadow import Shadow, is_noise_free
from nqrestore.modalities.ct.cone.layout import warn_of_cone
from nqrestore.modalities.ct.geometry import pixel_at_axis
from nqrestore.modalities.ct.joining import is_automatic
from nqrestore.modalities.ct.limited.priors import choose_priors
from nqrestore.modalities.ct.observe import Scanner, margin_for_object, projector_for
from nqrestore.modalities.ct.operators.coverage import OFFSET_AXIS, has_missing_wedge, is_full_turn
from nqrestore.modalities.ct.operators.fourier import suits_fourier
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.presets import PRESETS
from nqrestore.modalities.ct.sinograms import Sinograms, chosen, open_scan
from nqrestore.modalities.ct.slices import Slices
from nqrestore.modalities.ct.survey import Survey
from nqrestore.modalities.inputs import Inputs
from nqrestore.solvers.observation import Observation

# A sinogram with no noise may have been computed from pixels, which tracing rays explains more
# closely. Beyond this side that takes too long.
_LARGEST_TRACED = 768
# With fewer views, the lower bound removes more streaks than it clips detail.
_MANY_VIEWS = 150


class ScanSource(Slices):
    misfit_advice = "Check the angles, --center, --clockwise and the distances."

    def __init__(self, config: Config, settings: RadonSettings, inputs: Inputs) -> None:
        self._scan = scan = open_scan(config, settings, inputs)
        self._sinograms = Sinograms(scan, settings, config.max_memory)
        self.config, self._settings = config, self._sinograms.settings
        self._views = chosen(settings.views, scan.projections.shape[0], "views")
        self._chosen = chosen(settings.rows, scan.projections.shape[1], "rows")
        warn_of_cone(scan, settings, self._chosen)
        size = self._default_size() if settings.size == "auto" else settings.size
        self.template = self._template((len(self._chosen), size, size)[len(self._chosen) == 1 :])

    @cached_property
    def _survey(self) -> Survey:
        scan, settings, sinograms = self._scan, self._settings, self._sinograms
        is_bare = scan.counts is None and not (
            self.config.axes or settings.preset or sinograms.counts
        )
        return Survey(sinograms, scan, settings, self._chosen, self._views, is_bare=is_bare)

    def _default_size(self) -> int:
        """The detector's width, or in a half acquisition the width that the turn sweeps."""
        scan, detectors = self._scan, self._scan.projections.shape[2]
        size = scan.size or PRESETS[self._settings.preset].size(detectors)
        if scan.size or not is_full_turn(np.asarray(scan.angles)[self._views]):
            return size
        positions = self._survey.geometry.positions
        is_offset = abs(positions.mean()) > OFFSET_AXIS * detectors
        if is_offset and Shadow(self._survey.mean).truncated[1 - self._survey.geometry.farther_end]:
            return detectors + 2 * round(abs(float(positions.mean())))
        return size

    def _template(self, shape: Shape) -> Picture:
        scan, axes = self._scan, "zyx"[-len(shape) :]
        if scan.pixel_size is None:
            return Picture(blank(shape), axes, modality="CT")
        spacing = dict.fromkeys(axes, pixel_at_axis(scan))
        if "z" in axes:
            spacing["z"] *= self._row_spacing
        values = ValueScale(unit=scan.unit and f"1/{scan.unit}")
        return Picture(
            blank(shape), axes, spacing=spacing, unit=scan.unit, values=values, modality="CT"
        )

    @property
    def _row_spacing(self) -> float:
        """In pixels of a slice."""
        return self._scan.aspect * float(np.diff(self._chosen[:2]).sum() or 1)

    def calibrate(self) -> None:
        config, survey, shape = self.config, self._survey, self.template.pixels.shape
        geometry, mean = survey.geometry.views(self._views), survey.mean[self._views]
        size, is_direct = shape[-1], config.algorithm.kind == "direct"
        side = size + (0 if is_direct else 2 * margin_for_object(geometry, size, mean))
        grid = Grid((side, side), PRESETS[self._settings.preset].shift(size))
        settings = self._settings.but(
            center=geometry.center,
            tilt=survey.tilt,
            clockwise=survey.clockwise,
            size=size,
            remove_rings=self._settings.remove_rings is not False,
            count_weights=not is_direct and self._weighs_counts(),
            projector=self._projector(geometry, grid, mean),
        )
        radon = projector_for(settings.projector, geometry, grid)
        self._lay_out(shape, Scanner(radon, pixel_at_axis(self._scan)), survey.fullest)
        self._rows = survey.rows(rings=settings.remove_rings is True)
        remarks = [*survey.remarks]

        if (
            is_automatic(config)
            and config.bounds == "auto"
            and not is_direct
            and _is_interior(geometry, mean)
        ):
            self.bounds = None
            remarks.append("The object is wider than the detector, so 0 is no lower bound.")
        self._priors = priors = choose_priors(
            config,
            settings,
            radon,
            self._survey.sinogram[self._views],
            self.data_unit,
            one_row=self.count == 1,
        )
        hardening = 0.0 if settings.hardening == "auto" else settings.hardening
        if priors.material:
            self.bounds = (0.0, priors.material.attenuation / self.data_unit)
            hardening = priors.material.hardening if settings.hardening == "auto" else hardening
        self._hardening, self._mean_integral = hardening, mean_integral(mean)
        remarks += filter(None, [priors.remark])
        settings = settings.but(
            hardening=hardening, support=priors.support, one_material=priors.one_material
        )
        if priors.one_material:
            settings = settings.but(row_coupling=0.0)

        held = self._sinograms.held_bytes + 8 * self._rows.held * math.prod(survey.geometry.shape)
        self._settings = self._join_rows(settings, self._row_spacing, held)
        self.config, self.remark = config.but(degradation=self._settings), " ".join(remarks)

    def _projector(self, geometry: Geometry, grid: Grid, sinogram: Array) -> str:
        if self._settings.projector != "auto":
            return self._settings.projector
        if not suits_fourier(geometry, grid):
            return "rays"
        if self.config.algorithm.kind == "direct":
            return "fourier"
        if is_automatic(self.config):
            is_traced = max(grid.shape) <= _LARGEST_TRACED and is_noise_free(sinogram)
        else:
            # Under a stated weight, the projectors agree only on a well-posed convex problem.
            is_open = has_missing_wedge(geometry) or bool(Shadow(sinogram).truncated.any())
            is_tv = [term.kind for term in self.config.terms] == ["tv"]
            is_traced = is_open or not is_tv or is_noise_free(sinogram)
        return "rays" if is_traced else "fourier"

    @cached_property
    def _typical_integral(self) -> float:
        return typical_integral(self._survey.sinogram[self._views])

    def _weighs_counts(self) -> bool:
        if self._settings.count_weights != "auto":
            return self._settings.count_weights
        if self.config.fidelity.kind not in ("auto", "l2") or self.config.algorithm.kind not in (
            "auto",
            "admm",
        ):
            return False
        sinogram = self._survey.sinogram[self._views[:: len(self._views) // 128 or 1]]
        return are_counts_uneven(sinogram, self._typical_integral, self._sinograms.counts)

    def _sinogram(self, row: int) -> Array:
        return np.asarray(self._rows[int(self._chosen[row])][self._views])

    def _observe_row(self, row: int) -> Observation:
        sinogram, weights = self._sinogram(row), None
        if self._settings.count_weights:
            beam = self._sinograms.beam(int(self._chosen[row]))[self._views]
            weights = count_weights(sinogram, self._typical_integral, beam)
        if self._hardening:
            sinogram = without_hardening(sinogram, self._hardening, self._mean_integral)
        return self._scanner.observe(sinogram, weights)


def _is_interior(geometry: Geometry, sinogram: Array) -> bool:
    """Whether many views see only the inside of the object, which leaves its offset open."""
    if len(sinogram) < _MANY_VIEWS or has_missing_wedge(geometry):
        return False
    return bool(Shadow(sinogram).truncated[geometry.farther_end])
