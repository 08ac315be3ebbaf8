"""An upper bound for an object of one material, whatever its outline and the regularizer.

No regularizer on the gradient can tell where mass belongs along the unmeasured directions, but a
known attenuation can: with it as an upper bound, the mass has only one way to pack. Beam
hardening hides that value, so the two are fitted together, on a coarse grid.
"""

from dataclasses import dataclass, replace

import numpy as np

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.kernels.arrays import Array, norm
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.ct.calibration.counts import mean_integral, without_hardening
from nqrestore.modalities.ct.calibration.shadow import Shadow, roughness_behind_object
from nqrestore.modalities.ct.observe import coarsened
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.rule import rule_weight
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import scaled
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import restore

_SIDE, _VIEWS, _FEWEST_VIEWS = 128, 32, 8
_MOST_ROUNDS = 12
_PARAMETERS = Parameters(max_iterations=60, tolerance=1e-3)
# The bound stands this far above the fitted attenuation, which is never exact.
_HEADROOM = 1.02
# Hardening is accepted if it changes a typical line integral by this share, and at most 1.
_LEAST_HARDENING = 0.1
# One material must explain the sinogram to this share, and the bound may raise the residual
# by this factor.
_MOST_MISFIT, _MOST_RISE = 0.04, 1.1


@dataclass(frozen=True)
class Material:
    #: The upper bound, per pixel.
    attenuation: float
    hardening: float

    def describe(self, pixel: float) -> str:
        hardening = f", after a beam hardening of {self.hardening:g}" if self.hardening else ""
        return f"{self.attenuation / pixel:.3g}{hardening}"


def fit_one_material(operator: Radon, sinogram: Array) -> Material | None:
    """None unless a wedge is missing, and the data are explained as well with the bound."""
    if len(sinogram) < _FEWEST_VIEWS or not has_missing_wedge(operator.geometry):
        return None
    if mean_integral(sinogram) <= 0 or Shadow(sinogram).truncated.any():
        return None
    coarse = coarsened(operator, sinogram, _SIDE, _VIEWS)
    scale = robust_span(coarse.observed())
    coarse = scaled(coarse, scale, "float32")
    measured, project = coarse.data, coarse.operator.forward
    pivot = mean_integral(measured)
    term = TvTerm(weight=rule_weight(measured, roughness_behind_object(measured)))

    def solve(hardening: float, ceiling: float | None, start: Array | None) -> tuple[Array, float]:
        data = without_hardening(measured, hardening, pivot)
        recipe = Recipe("radon", L2Fidelity(), (term,), _PARAMETERS, bounds=(0.0, ceiling))
        image = restore(replace(coarse, data=data), recipe, start).image
        return image, norm(project(image) - data)

    image, level = solve(0.0, None, None)[0], 0.0
    for attempt in range(1, _MOST_ROUNDS + 1):
        previous = level
        level, hardening, misfit = _calibrate(project(_filled(image)), measured, pivot)
        if not misfit < _MOST_MISFIT * max(3 / attempt, 1):
            return None
        image, bounded = solve(hardening, _HEADROOM * level, image)
        if abs(level - previous) < 0.005 * level:
            break
    free = solve(hardening, None, image)[1]
    if misfit > _MOST_MISFIT or bounded > _MOST_RISE * free:
        return None
    hardening *= pivot / mean_integral(sinogram)
    return Material(float(f"{_HEADROOM * level * scale:.3g}"), float(f"{hardening:.3g}"))


def _filled(image: Array) -> Array:
    """How much of each pixel is material, were there only one."""
    level = np.median(image[image >= image.mean()])
    return np.asarray(np.clip(2.5 * (image / (level or 1) - 0.3), 0, 1))


def _calibrate(lengths: Array, measured: Array, pivot: float) -> tuple[float, float, float]:
    """The attenuation and hardening that turn path lengths into the data, and what they miss."""
    design = np.stack([measured.ravel(), measured.ravel() ** 2], axis=1)
    linear, quadratic = np.linalg.lstsq(design, lengths.ravel())[0]
    hardening = float(quadratic / linear) if linear > 0 else 0.0
    if not _LEAST_HARDENING < hardening * pivot < 1:
        hardening = 0.0
    data = without_hardening(measured, hardening, pivot)
    level = float(np.vdot(lengths, data) / np.vdot(lengths, lengths))
    return level, hardening, norm(level * lengths - data) / norm(data)
