"""The baseline: the degradation's classical inverse, which arrives here as the starting image."""

from collections.abc import Iterator

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.step import Step


def solve(problem: Problem, start: Array, parameters: Parameters) -> Iterator[Step]:
    yield Step(start, may_stop=False)
