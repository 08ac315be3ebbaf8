"""Starting a large solve from the same problem on a grid of half the size."""

from dataclasses import replace
from itertools import islice

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.pyramid import expand
from nqrestore.modalities.ct.operators.backprojection import Backprojection
from nqrestore.modalities.ct.operators.fourier import FourierRadon
from nqrestore.modalities.ct.operators.stack import RadonStack, by_row, radon_of
from nqrestore.modalities.ct.solving import newton
from nqrestore.operators.base import Operator
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.algorithm import Parameters

_COARSEST_SIDE = 200
# A level has a quarter of the next one's pixels, so it can afford twice the iterations.
_ITERATIONS = 3


def coarse_start(problem: Problem, iterations: int = _ITERATIONS) -> Array:
    """An image near the solution, whose large features are settled."""
    radon, shape = radon_of(problem.operator), problem.operator.image_shape
    if max(radon.grid.shape) <= _COARSEST_SIDE or radon.geometry.detectors < 16:
        sinograms = problem.data.reshape(-1, *radon.data_shape)
        direct = Backprojection(radon.geometry, radon.grid, FourierRadon)
        return problem.clip(by_row(direct, sinograms, (len(sinograms), *shape[-2:])).reshape(shape))
    coarse = _halved(problem)
    image = coarse_start(coarse, 2 * iterations)
    solver = newton.solve(coarse, image, Parameters(tolerance=2e-4))
    for step in islice(solver, iterations):
        image = step.image
    return np.ascontiguousarray(expand(coarse.clip(image), shape, smoothing=0))


def _halved(problem: Problem) -> Problem:
    """Neighbouring rows share a plane, so that each starts from what both show."""
    radon, (term,) = radon_of(problem.operator), problem.regularizers
    assert isinstance(term.transform, Gradient)
    half = FourierRadon(radon.geometry.binned(2), radon.grid.binned(2))

    def binned(values: Array) -> Array:
        even = values[..., : 2 * half.geometry.detectors]
        return np.asarray((even[..., ::2] + even[..., 1::2]) / 2)

    weights = (
        None if problem.weights is None else np.broadcast_to(problem.weights, problem.data.shape)
    )
    data, weights = binned(problem.data) / 2, None if weights is None else binned(weights)
    operator: Operator = half
    spacing = None
    if data.ndim == 3:
        data, weights = _paired(data), None if weights is None else _paired(weights)
        operator, spacing = RadonStack(half, len(data)), (1 / term.transform.steps[0], 1.0, 1.0)
    # With pixels twice as wide, the fidelity falls 8 times in a slice, and the steps' sum twice.
    term = replace(
        term, weight=term.weight / 4, transform=Gradient(operator.image_shape, spacing=spacing)
    )
    return replace(problem, operator=operator, data=data, weights=weights, regularizers=(term,))


def _paired(rows: Array) -> Array:
    partners = np.minimum(np.arange(1, len(rows) + 1, 2), len(rows) - 1)
    return np.asarray((rows[::2] + rows[partners]) / 2)
