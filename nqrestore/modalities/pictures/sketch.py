"""A quick deconvolution under total variation, for judging a model of the blur."""

from itertools import islice

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.operators.base import Operator
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm import graduated
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.registry import AdmmParameters

_FAINT_WEIGHT, _MANY_ITERATIONS = 3e-4, 80


def sketch(
    blur: Operator,
    data: Array,
    start: Array,
    weight: float,
    iterations: int,
    *,
    weights: Array | None = None,
    censored: Array | None = None,
    bounds: tuple[float, float] | None = None,
) -> Array:
    """For data that spans about 1. The keywords are those of a `Problem`."""
    tv = Regularizer(weight, Lq(1), Gradient(start.shape))
    problem = Problem(blur, data, Lp(2), (tv,), weights, bounds, censored=censored)
    *_, last = islice(graduated.solve(problem, start, AdmmParameters()), iterations)
    return problem.clip(last.image)


def completed(observation: Observation, known: Array) -> Array:
    """The data with the rest as the blur would have made it, so that its spectrum has no seams."""
    data = observation.data
    if known.all() or not known.any():
        return data
    span, blur = robust_span(data), observation.operator
    weights, start = known.astype(data.dtype), observation.observed() / span
    image = sketch(blur, data / span, start, _FAINT_WEIGHT, _MANY_ITERATIONS, weights=weights)
    return np.where(known, data, span * blur.forward(image))
