"""The sense of rotation, the axis and its tilt, and the object's width.

The estimates for fans give the sense and a first axis. A tilt moves mass from row to row, so that
single rows show only a part of it; whole frames settle it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.ct.axis_search import find_center
from nqrestore.modalities.ct.calibration.sense import turns_the_other_way
from nqrestore.modalities.ct.calibration.shadow import Shadow, roughness_behind_object
from nqrestore.modalities.ct.calibration.tilt import find_tilt
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.observe import as_lines, observe_views
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.ct.cone.slabs import Cutter
from nqrestore.modalities.ct.cone.survey import Survey
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge, is_full_turn
from nqrestore.solvers.observation import scaled
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import FILTERED_PRIMAL_DUAL
from nqrestore.solvers.restore import restore
from nqrestore.tuning.search import least_point

# An object that is wider than the detector gets a cylinder this much wider, as a fan's does.
_OVERHANG = 1.4
# An axis this share of the detector from its middle may have been put there to widen the field.
_OFFSET_AXIS = 0.08
# The cylinder stays within this share of the source's distance.
_NEAREST_SOURCE = 0.8
# In pixels: a tilt that moves the axis less than this in the outermost rows is left out.
_LEAST_TRAVEL = 0.15
# Rays on each side of the mean view that the mirror fit compares, at most, and its blurs in units
# of their spacing.
_MIRROR_SAMPLES, _MIRROR_BLURS = 256, (4.0, 1.5)
_FEWEST_ROWS = 16
_PILOT_VIEWS = 40
# The same count for every candidate, so that their energies compare.
_PILOT = FILTERED_PRIMAL_DUAL.parameters(
    kind=FILTERED_PRIMAL_DUAL.name, max_iterations=20, tolerance=0
)


class Unknown(NamedTuple):
    sense: bool
    center: bool
    tilt: bool


def calibrated(geometry: ConeGeometry, survey: Survey, unknown: Unknown) -> ConeGeometry:
    """The geometry with what is unknown found. The other sense has its angles negated."""
    if not any(unknown):
        return geometry
    seen = geometry.views(survey.views)
    line = find_tilt(seen.fan, survey.bands) if unknown.center or unknown.tilt else None
    if line and unknown.tilt:
        seen = replace(seen, tilt=line.tilt)
    if unknown.center:
        seen = (
            replace(seen, center=line.column(seen.center_row)) if line else _centered(seen, survey)
        )
    if unknown.sense and _turns_the_other_way(seen, survey):
        geometry, seen = (replace(each, angles=-each.angles) for each in (geometry, seen))

    tall = geometry.rows >= _FEWEST_ROWS
    if tall and (unknown.center or unknown.tilt) and is_full_turn(seen.angles):
        seen = _mirrored(seen, survey, unknown)
    else:
        if tall and unknown.tilt and not has_missing_wedge(seen.fan):
            seen = replace(seen, tilt=_least_energy_tilt(seen, survey))
        if line and unknown.center:
            seen = _centered(seen, survey)
    travel = abs(math.radians(seen.tilt)) * geometry.rows / 2
    if unknown.tilt:
        geometry = replace(
            geometry, tilt=round(float(seen.tilt), 3) if travel > _LEAST_TRAVEL else 0.0
        )
    return replace(geometry, center=round(float(seen.center), 2)) if unknown.center else geometry


def is_half_acquisition(geometry: ConeGeometry, survey: Survey) -> bool:
    """Whether the detector was moved aside, so that the object's other half comes with the turn."""
    is_aside = abs(geometry.center / (geometry.columns - 1) - 0.5) > _OFFSET_AXIS
    return is_aside and is_full_turn(geometry.angles) and _cuts(geometry, survey)[0]


def object_radius(geometry: ConeGeometry, survey: Survey) -> float:
    """Of a cylinder that holds all that the rays met; the rest would pile up along its wall."""
    nearer, farther = _cuts(geometry, survey)
    radius = geometry.field_radius()
    if farther or (nearer and not is_half_acquisition(geometry, survey)):
        return max(min(_OVERHANG * radius, _NEAREST_SOURCE * geometry.source_distance), radius)
    return radius


def _cuts(geometry: ConeGeometry, survey: Survey) -> tuple[bool, bool]:
    """Whether the object passes the detector's end that is nearer to the axis, and the other."""
    first, last = np.any([Shadow(each).cut for each in survey.bands.values()], axis=0).tolist()
    return (first, last) if geometry.center < geometry.columns / 2 else (last, first)


def _centered(geometry: ConeGeometry, survey: Survey) -> ConeGeometry:
    """By the rows nearest to the orbit, whose rays form a fan."""
    row = survey.telling_row(geometry.center_row)
    fan = geometry.fan_at(row)
    return replace(
        geometry, center=geometry.center + find_center(fan, survey.bands[row]) - fan.center
    )


def _turns_the_other_way(geometry: ConeGeometry, survey: Survey) -> bool:
    """Every band has a vote. Where no line is measured twice, a coarse volume decides."""
    other = replace(geometry, angles=-geometry.angles)
    votes = [
        sum(
            turns_the_other_way(each.fan_at(row), sinogram)
            for row, sinogram in survey.bands.items()
        )
        for each in (geometry, other)
    ]
    if abs(votes[0] - votes[1]) > 1 or has_missing_wedge(geometry.fan):
        return votes[0] > votes[1]
    pilot = _Pilot(geometry, survey)
    return pilot.energy(other) < 0.97 * pilot.energy(geometry)


def _mirrored(geometry: ConeGeometry, survey: Survey, unknown: Unknown) -> ConeGeometry:
    """The mean view of a full turn is symmetric about the axis's shadow, in a cone too."""
    spacing = max(geometry.columns / 2 / _MIRROR_SAMPLES, 1)
    free, half_height = np.array([unknown.center, unknown.tilt]), geometry.rows / 2
    s = np.arange(0, geometry.columns / 2, spacing)[:, None] * np.array([1, -1])[:, None, None]
    h = np.arange(0, geometry.rows, max(geometry.rows / _MIRROR_SAMPLES, 1)) - geometry.center_row

    def moved(by: Array) -> ConeGeometry:
        """Both in pixels: at the central row, and at the outermost."""
        shifts = np.zeros(2)
        shifts[free] = by
        tilt = geometry.tilt + math.degrees(shifts[1] / half_height)
        return replace(geometry, center=geometry.center + shifts[0], tilt=tilt)

    def sampled(image: Array, by: Array) -> Array:
        return np.asarray(ndimage.map_coordinates(image, moved(by).indices(s, h), order=1))

    def mismatch(by: Array, image: Array, counted: Array) -> Array:
        # Slopes along the rows, which an uneven beam and the rows' own gains hardly touch.
        return np.asarray(np.diff(np.subtract(*sampled(image, by)), axis=0)[counted])

    by = np.zeros(free.sum())
    for blur in spacing * np.array(_MIRROR_BLURS):
        image = ndimage.gaussian_filter(survey.mean.astype(np.float64), blur, mode="nearest")
        # Single dead pixels were filled in well enough.
        alive = 1.0 * (ndimage.uniform_filter(survey.dead, 5) < 0.5)
        alive = ndimage.minimum_filter(alive, 2 * round(1.5 * blur) + 3, mode="constant")
        shared = sampled(alive, by).min(axis=0) > 0.99
        counted = shared[1:] & shared[:-1]
        if counted.sum() < 100 or not (size := float(mismatch(by, image, counted).std())):
            continue
        # Shifted away from 0, since the steps of the numerical derivative are relative.
        fit = optimize.least_squares(
            lambda at, *given: mismatch(at - 10, *given) / size,
            by + 10,
            diff_step=0.005,
            loss="soft_l1",
            xtol=1e-4,
            max_nfev=20,
            args=(image, counted),
        )
        by = fit.x - 10
    return moved(by)


class _Pilot:
    """Coarse TV reconstructions: the right geometry explains the views with the least energy."""

    def __init__(self, geometry: ConeGeometry, survey: Survey) -> None:
        self._chosen = np.argsort(geometry.angles)[:: math.ceil(len(survey.views) / _PILOT_VIEWS)]
        self._factor, views = survey.coarsening, survey.coarse[self._chosen]
        self._radius = object_radius(geometry, survey) / self._factor
        self._scale = robust_peak(views) / self._radius
        weight = 0.3 * roughness_behind_object(as_lines(views)) * math.sqrt(len(views))
        # Smoothed, so that the blur of resampling a tilted view makes no difference.
        self._views = ndimage.gaussian_filter(views, (0, 0.7, 0.7), mode="nearest")
        terms = (TvTerm(weight=weight / self._scale),)
        self._recipe = Recipe("radon", L2Fidelity(), terms, _PILOT, bounds=(0.0, None))

    def energy(self, geometry: ConeGeometry) -> float:
        coarse = geometry.views(self._chosen).binned(self._factor)
        # The same voxels and the same resampling for every tilt.
        cutter = Cutter(replace(coarse, tilt=3.0), math.ceil(2 * self._radius), self._radius)
        voxels = cutter.slab(range(coarse.rows)).voxels
        operator = ConeBeam(
            replace(coarse, tilt=coarse.tilt or 1e-6), voxels, cutter.geometry.slope
        )
        observation = scaled(observe_views(operator, self._views), self._scale, "float32")
        return restore(observation, self._recipe).history[-1].energy


def _least_energy_tilt(geometry: ConeGeometry, survey: Survey) -> float:
    pilot = _Pilot(geometry, survey)
    step = math.degrees(0.8 * survey.coarsening / geometry.rows)

    def energy(steps: float) -> float:
        return pilot.energy(replace(geometry, tilt=geometry.tilt + steps * step))

    return geometry.tilt + step * least_point(energy, reach=6)[0]
