"""Refining the rotation axis: the right one lets TV explain the sinogram with the least energy.

Beam hardening shifts a shadow's centroid by a fraction of a pixel, and sparse views of an object
that is too wide mislead the comparison of opposite rays by several. This mends both.
"""

from dataclasses import replace

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.ct.calibration.axis import Estimate, estimate_center
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.observe import coarsened, margin_for_object
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.rule import rule_weight
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import scaled
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import restore
from nqrestore.tuning.search import least_point

# In detectors: an uncertainty that needs no refining, and one that gives a warning.
_NEGLIGIBLE_ERROR, _LARGE_ERROR = 0.15, 2.0
_SIDE, _VIEWS = 160, 24
# The same count for every candidate, so that their energies compare.
_PARAMETERS = Parameters(max_iterations=30, tolerance=0)


def find_center(geometry: Geometry, sinogram: Array) -> float:
    """The axis's detector index. It stays the geometry's own unless the data speak against that."""
    estimate = estimate_center(geometry, sinogram)
    if _NEGLIGIBLE_ERROR < estimate.uncertainty < geometry.detectors and not has_missing_wedge(
        geometry
    ):
        if estimate.uncertainty > 1:
            estimate = _refined(geometry, sinogram, estimate)
        if abs(estimate.center - geometry.center) > estimate.uncertainty:
            estimate = _refined(geometry, sinogram, estimate)
    center = estimate.center
    if abs(center - geometry.center) <= estimate.uncertainty:
        center = geometry.center
    if estimate.uncertainty > _LARGE_ERROR:
        warn(
            f"These views do not pin down the rotation axis; column {center:.1f} is used. "
            "If edges come out doubled or with tails, check the angles or give --center."
        )
    return round(center, 2)


def _refined(geometry: Geometry, sinogram: Array, estimate: Estimate) -> Estimate:
    side = 2 + 2 * margin_for_object(replace(geometry, center=estimate.center), 2, sinogram)
    step = max(estimate.uncertainty, side / _SIDE / 4)

    def energy(steps: float) -> float:
        moved = replace(geometry, center=estimate.center + steps * step)
        pilot = coarsened(Radon(moved, Grid((side, side))), sinogram, _SIDE, _VIEWS)
        pilot = scaled(pilot, scale, "float32")
        term = TvTerm(weight=rule_weight(pilot.data, roughness_behind_object(pilot.data)))
        recipe = Recipe("radon", L2Fidelity(), (term,), _PARAMETERS, bounds=(0.0, None))
        return restore(pilot, recipe).history[-1].energy

    scale = 2 * robust_span(sinogram) / side
    steps, _ = least_point(energy, reach=16 if estimate.uncertainty > 1 else 2)
    return Estimate(estimate.center + steps * step, estimate.uncertainty / 3)
