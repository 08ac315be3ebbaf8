"""TV denoising by Chambolle and Pock's accelerated primal-dual method.

It needs more iterations than ADMM, but each is two passes over memory and no transform.
"""

from collections.abc import Iterator

from nqrestore.energy.problem import Problem
from nqrestore.operators.arrays import Array
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.driver import Step


def solve(problem: Problem, start: Array, parameters: Parameters) -> Iterator[Step]:
    raise NotImplementedError
