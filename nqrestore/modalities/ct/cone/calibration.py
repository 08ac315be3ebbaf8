"""The sense of rotation, the axis and its tilt, and the object's width.

The estimates for fans give the sense and a first axis. A tilt moves mass from row to row, so that
single rows show only a part of it; whole frames settle it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.ct.axis_search import find_center
from nqrestore.modalities.ct.calibration.sense import is_rotation_reversed
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.calibration.tilt import find_tilt
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.mirror import mirrored
from nqrestore.modalities.ct.cone.observe import as_lines, observe_views
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.ct.cone.slabs import SlabPlanner
from nqrestore.modalities.ct.cone.survey import Survey
from nqrestore.modalities.ct.operators.coverage import (
    OFFSET_AXIS,
    OVERHANG,
    has_missing_wedge,
    is_full_turn,
)
from nqrestore.solvers.observation import scaled
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import FILTERED_PRIMAL_DUAL
from nqrestore.solvers.restore import restore
from nqrestore.tuning.search import least_point

# The cylinder stays within this share of the source's distance.
_NEAREST_SOURCE = 0.8
# In pixels: a tilt that moves the axis less than this in the outermost rows is left out.
_LEAST_SHIFT = 0.15
# Fewer rows or views than this say too little of a tilt.
_FEWEST_ROWS, _FEWEST_VIEWS = 16, 8
_PILOT_VIEWS = 40
# The other sense must leave at most this share of the energy.
_ENERGY_RATIO = 0.97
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
    seen = geometry.views(survey.views)
    line = find_tilt(seen.fan, survey.bands) if unknown.center or unknown.tilt else None
    has_enough_data = len(seen.angles) >= _FEWEST_VIEWS and geometry.rows >= _FEWEST_ROWS
    if line and unknown.tilt and has_enough_data:
        seen = replace(seen, tilt=line.tilt)
    if unknown.center:
        seen = (
            replace(seen, center=line.column(seen.center_row)) if line else _centered(seen, survey)
        )
    if unknown.sense and _is_reversed(seen, survey):
        geometry, seen = (replace(each, angles=-each.angles) for each in (geometry, seen))

    if has_enough_data and is_full_turn(seen.angles):
        seen = mirrored(seen, survey, center=unknown.center, tilt=unknown.tilt)
    else:
        if has_enough_data and unknown.tilt and not has_missing_wedge(seen.fan):
            seen = replace(seen, tilt=_least_energy_tilt(seen, survey))
        if line and unknown.center:
            seen = _centered(seen, survey)
    if unknown.tilt:
        matters = _axis_shift(geometry, seen.tilt) > _LEAST_SHIFT
        geometry = replace(geometry, tilt=round(float(seen.tilt), 3) if matters else 0.0)
    return replace(geometry, center=round(float(seen.center), 2)) if unknown.center else geometry


def _axis_shift(geometry: ConeGeometry, tilt: float) -> float:
    """The pixels by which a tilt moves the axis in the outermost rows."""
    return abs(math.radians(tilt)) * geometry.rows / 2


def is_half_acquisition(geometry: ConeGeometry, survey: Survey) -> bool:
    """Whether the detector was moved aside, so that the object's other half comes with the turn."""
    is_aside = abs(geometry.center / (geometry.columns - 1) - 0.5) > OFFSET_AXIS
    return is_aside and is_full_turn(geometry.angles) and _truncation(geometry, survey)[0]


def object_radius(geometry: ConeGeometry, survey: Survey) -> float:
    """Of a cylinder that holds all that the rays met; the rest would pile up along its wall."""
    nearer, farther = _truncation(geometry, survey)
    radius = geometry.field_radius()
    if farther or (nearer and not is_half_acquisition(geometry, survey)):
        return max(min(OVERHANG * radius, _NEAREST_SOURCE * geometry.source_distance), radius)
    return radius


def _truncation(geometry: ConeGeometry, survey: Survey) -> tuple[bool, bool]:
    """Whether the object passes the detector's end that is nearer to the axis, and the other."""
    first, last = survey.truncated.tolist()
    return (first, last) if geometry.center < geometry.columns / 2 else (last, first)


def _centered(geometry: ConeGeometry, survey: Survey) -> ConeGeometry:
    """By the rows nearest to the orbit, whose rays form a fan."""
    row = survey.informative_row(geometry.center_row)
    fan = geometry.fan_at(row)
    return replace(
        geometry, center=geometry.center + find_center(fan, survey.bands[row]) - fan.center
    )


def _is_reversed(geometry: ConeGeometry, survey: Survey) -> bool:
    """Every band has a vote. Where no line is measured twice, a coarse volume decides."""
    other = replace(geometry, angles=-geometry.angles)
    votes = [
        sum(
            is_rotation_reversed(each.fan_at(row), sinogram)
            for row, sinogram in survey.bands.items()
        )
        for each in (geometry, other)
    ]
    if abs(votes[0] - votes[1]) > 1 or has_missing_wedge(geometry.fan):
        return votes[0] > votes[1]
    pilot = _Pilot(geometry, survey)
    return pilot.energy(other) < _ENERGY_RATIO * pilot.energy(geometry)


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
        planner = SlabPlanner(replace(coarse, tilt=3.0), math.ceil(2 * self._radius), self._radius)
        voxels = planner.slab(range(coarse.rows)).voxels
        operator = ConeBeam(
            replace(coarse, tilt=coarse.tilt or 1e-6), voxels, planner.geometry.slope
        )
        observation = scaled(observe_views(operator, self._views), self._scale, "float32")
        return restore(observation, self._recipe).history[-1].energy


def _least_energy_tilt(geometry: ConeGeometry, survey: Survey) -> float:
    pilot = _Pilot(geometry, survey)
    step = math.degrees(0.8 * survey.coarsening / geometry.rows)

    def energy(steps: float) -> float:
        return pilot.energy(replace(geometry, tilt=geometry.tilt + steps * step))

    change = step * least_point(energy, reach=6)[0]
    is_resolved = _axis_shift(geometry, change) > _LEAST_SHIFT * survey.coarsening
    return geometry.tilt + change * is_resolved
