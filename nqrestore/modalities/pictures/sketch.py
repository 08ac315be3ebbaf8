"""A quick deconvolution under total variation, for judging a model of the blur."""

from itertools import islice

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.kernels.arrays import Array
from nqrestore.operators.base import Operator
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm import graduated
from nqrestore.solvers.registry import AdmmParameters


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
