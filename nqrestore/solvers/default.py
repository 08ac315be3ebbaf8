"""What `admm` stands for in a config: the solver that suits the problem's regularizers."""

from collections.abc import Iterator

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array
from nqrestore.solvers.admm import graduated
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.step import Step


def solve(problem: Problem, start: Array, parameters: AdmmParameters) -> Iterator[Step]:
    if all(term.local or term.weight == 0 for term in problem.regularizers):
        return graduated.solve(problem, start, parameters)
    from nqrestore.solvers.patches import schedule

    return schedule.solve(problem, start, parameters)
