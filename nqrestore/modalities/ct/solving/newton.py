"""A proximal Newton method for parallel beams with many views.

With many views K'K is nearly a convolution. So each iteration projects once, for the fidelity's
true gradient, and replaces the fidelity by a quadratic bound that cosines diagonalise. A few ADMM
steps on that model cost one DCT each. Its fixed points are the true energy's, whatever the rays'
weights are.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import fft

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Energy, Problem
from nqrestore.kernels.arrays import Array, add_scaled, norm
from nqrestore.kernels.compiled import spread
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.fourier import FourierRadon
from nqrestore.modalities.ct.operators.stack import radon_of
from nqrestore.modalities.ct.solving import steps
from nqrestore.modalities.ct.solving.curvature import curvature_bound
from nqrestore.modalities.ct.solving.data_term import data_term
from nqrestore.operators.bases import DctBasis, fft_workers
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.step import Step

# Fitted on simulated discs of 640 pixels at three noise levels: the ADMM steps to an iteration,
# the share of the contrast by which the gradient's split shrinks, and the bounds' penalty over it.
_STEPS, _THRESHOLD, _BOUNDS_PENALTY = 4, 0.02, 0.3
_USUAL_ITERATIONS = 6


def can_solve(problem: Problem) -> bool:
    """Least squares, with TV or a concave potential of the gradient whose slope is finite."""
    radon, (term, *others) = radon_of(problem.operator), problem.regularizers
    if not isinstance(radon, FourierRadon) or has_missing_wedge(radon.geometry):
        return False
    if others or problem.fidelity != Lp(2) or not term.local or term.weight == 0:
        return False
    with np.errstate(all="ignore"):
        sloped = 0 < term.potential.slope(np.zeros(1))[0] < math.inf
    return sloped and isinstance(term.transform, Gradient) and term.transform.isotropic


class _Admm:
    """ADMM on the quadratic model, the regularizer's tangent and the bounds."""

    def __init__(self, problem: Problem, volume: Array) -> None:
        (self._term,), self._volume = problem.regularizers, volume
        gradient, real = self._term.transform, volume.dtype
        assert isinstance(gradient, Gradient)
        self._coupling = real.type(gradient.steps[0] if len(gradient.steps) == 3 else 0)
        slope = float(self._term.potential.slope(np.zeros(1))[0])
        self._penalty = penalty = self._term.weight * slope / (_THRESHOLD * problem.contrast)
        bounds_penalty = _BOUNDS_PENALTY * penalty if problem.bounds else 0.0
        bounds = problem.bounds or (-math.inf, math.inf)
        self._constants = np.array([self._coupling, penalty, bounds_penalty, *bounds], real)

        basis = DctBasis(volume.shape[1:])
        self._curvature = curvature_bound(radon_of(problem.operator).geometry, basis).astype(real)
        laplacian = np.asarray(Gradient((1, *basis.shape)).spectrum(basis).values, real)
        self._diagonal = self._curvature + penalty * laplacian + bounds_penalty
        self._thresholds = np.full((1, 1, volume.shape[2]), _THRESHOLD * problem.contrast, real)
        self._rhs = np.empty_like(volume)
        differences = np.zeros((*volume.shape[:2], 3, volume.shape[2]), real)
        np.subtract(volume[1:], volume[:-1], out=differences[:-1, :, 0])
        differences[:, :, 0] *= self._coupling
        np.subtract(volume[:, 1:], volume[:, :-1], out=differences[:, :-1, 1])
        np.subtract(volume[..., 1:], volume[..., :-1], out=differences[:, :, 2, :-1])
        self._splits = differences, volume.copy()

    def _norms(self) -> Array:
        depth, height, width = self._volume.shape
        spread(steps.gradient_norms, height, depth * width, self._volume, self._coupling, self._rhs)
        return self._rhs

    def regularizer(self) -> float:
        value = self._term.potential.value
        return self._term.weight * sum(float(value(plane).sum()) for plane in self._norms())

    def reweight(self) -> None:
        """Replace a concave potential by its tangent."""
        if self._term.potential == Lq(1):
            return
        if self._thresholds.shape != self._volume.shape:
            self._thresholds = np.empty_like(self._volume)
        for thresholds, norms in zip(self._thresholds, self._norms(), strict=True):
            thresholds[:] = self._term.potential.slope(norms) * (self._term.weight / self._penalty)

    def descend(self, descent: Array) -> float:
        """Step along minus the fidelity's gradient. Returns the last step's relative size."""
        volume, rhs, workers = self._volume, self._rhs, fft_workers(self._rhs)
        depth, height, width = volume.shape
        descent = fft.dctn(descent, axes=(1, 2), overwrite_x=True, workers=workers)
        model = descent, self._curvature, self._diagonal, self._penalty * self._coupling**2
        for _ in range(_STEPS):
            steps.update_splits(volume, self._splits, self._thresholds, self._constants, rhs)
            rhs = fft.dctn(rhs, axes=(1, 2), overwrite_x=True, workers=workers)
            spread(steps.solve_planes, height, depth * width, rhs, *model)
            rhs = fft.idctn(rhs, axes=(1, 2), overwrite_x=True, workers=workers)
            add_scaled(volume, 1, rhs)
        return relative_change(norm(rhs), norm(volume))


def solve(problem: Problem, start: Array, parameters: Parameters) -> Iterator[Step]:
    """It ends when an ADMM step changes the image by less than the tolerance."""
    image = start.copy()
    volume = image.reshape(-1, *image.shape[-2:])
    admm, fidelity = _Admm(problem, volume), data_term(problem)
    fidelity.move_to(volume)
    for iteration in count(1):
        admm.reweight()
        change = admm.descend(fidelity.negative_gradient())
        fidelity.move_to(volume)
        yield Step(
            image,
            may_stop=False,
            change=change,
            planned=max(_USUAL_ITERATIONS, iteration + 1),
            energy=lambda: Energy(fidelity.value, admm.regularizer()),
        )
        if change < parameters.tolerance:
            return
