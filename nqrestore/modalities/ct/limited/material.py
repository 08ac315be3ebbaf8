"""Whether one material explains a scan with a missing wedge, and what its attenuation is."""

import numpy as np

from nqrestore.kernels.arrays import Array, dot, norm
from nqrestore.modalities.ct.calibration.counts import mean_integral
from nqrestore.modalities.ct.limited.bound import Material
from nqrestore.modalities.ct.limited.outline import Outline
from nqrestore.modalities.ct.limited.two_phase import STAGES, Level, coarsest_factor
from nqrestore.modalities.ct.operators.radon import Radon

# Set between simulated objects of one material and of two. One material leaves at most this share
# of the data unexplained, and its edges are at most so many coarse pixels wide. A denser second
# material passes for a beam that softens, which no beam does.
_MOST_MISFIT, _WIDEST_EDGES, _LEAST_HARDENING = 0.025, 1.3, -0.08


def fit_two_phases(radon: Radon, sinogram: Array, outline: Outline) -> tuple[Material, bool]:
    """The attenuation and beam hardening that suit the model best, and whether it holds."""
    factor = coarsest_factor(radon)
    level = Level.of(radon, sinogram, outline, factor)
    measured, chords = (
        level.sinogram,
        level.radon.forward(level.outline.covers(level.radon.grid)[None]),
    )
    model = level.model(float(measured.sum() / chords.sum()))
    powers = np.stack([measured.ravel(), measured.ravel() ** 2], axis=1)
    free = np.linalg.qr(powers)[0].T.reshape(2, *measured.shape)
    for separation, iterations in STAGES:
        model.advance(iterations, separation, free)

    lengths = level.radon.forward(model.filled).ravel()
    linear, quadratic = np.linalg.lstsq(powers, lengths)[0].tolist()
    if not linear > 0:
        return Material(float(measured.sum() / chords.sum()), 0.0), False
    misfit = norm(powers @ [linear, quadratic] - lengths) / norm(lengths)
    hardening, pivot = quadratic / linear / factor, mean_integral(sinogram)
    holds = (
        misfit < _MOST_MISFIT
        and model.edge_width() < _WIDEST_EDGES
        and hardening * pivot > _LEAST_HARDENING
    )
    if hardening < 0:
        hardening, linear = 0.0, dot(lengths, lengths) / dot(lengths, measured.ravel())
    attenuation = 1 / (linear * (1 + hardening * pivot))
    return Material(float(f"{attenuation:.4g}"), float(f"{hardening:.3g}")), holds
