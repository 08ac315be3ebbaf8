"""A quick deconvolution under total variation, for judging a model of the blur."""

from itertools import islice

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.kernels.arrays import Array
from nqrestore.operators.base import Operator
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm import graduated
from nqrestore.solvers.observation import Observation, exact_samples
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.tuning.noise.patches import estimate_sigma

# One level in 255. Cameras and compression smooth the finest grain, which then says too little.
_LEAST_NOISE = 0.004


def noise_for_sketch(observation: Observation, data: Array) -> float:
    """`data` is the observation's, scaled to span about 1."""
    known = exact_samples(observation)
    return max(estimate_sigma(data, None if known.all() else known, 2000), _LEAST_NOISE)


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
