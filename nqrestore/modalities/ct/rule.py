"""The weight that a sinogram's roughness calls for."""

import math

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.modalities.ct.calibration.shadow import Shadow
from nqrestore.solvers.recipe import LEAST_NOISE


def rule_weight(sinogram: Array, roughness: float) -> float:
    """TV's weight. A wider object has its edges in a smaller share of the pixels, so takes more."""
    width = max(Shadow(sinogram).width, 32)
    roughness = max(roughness, LEAST_NOISE * robust_span(sinogram))
    return float(roughness * math.sqrt(len(sinogram)) * (width / 100) ** 0.4)
