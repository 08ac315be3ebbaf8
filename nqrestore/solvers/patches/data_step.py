"""The data step of `lq-nonlocal`: the rest of the energy, plus penalty * |u - copy|^2 / 2."""

import math

import numpy as np

from nqrestore.energy.fidelities import Lp, Poisson
from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, add_scaled, norm
from nqrestore.operators.base import Identity
from nqrestore.solvers.admm.image_steps import image_step
from nqrestore.solvers.admm.splits import Split
from nqrestore.solvers.admm.splitting import data_split, regularizer_split

# A stage's iterations at each of a sweep of penalties on the data's split.
_SWEEP, _SWEEP_ITERATIONS = 4, 3
# Where one penalty lies between the lowest and the fidelity's curvature, on a log scale. Fitted
# on four of scikit-image's photographs and two of Levin's scenes.
_STEADY_PLACE = 0.72


def curvature(problem: Problem) -> float:
    """That of the parabola which stands for the fidelity at a typical misfit."""
    fidelity = problem.fidelity
    if isinstance(fidelity, Poisson):
        return 1 / max(float(np.mean(problem.data)) - fidelity.offset, 1e-3)
    assert isinstance(fidelity, Lp)
    return float((0.03 * problem.contrast) ** (fidelity.p - 2))


def is_blurred(problem: Problem) -> bool:
    """Whether the data sees some frequencies better than others."""
    return np.ndim(problem.operator.spectrum(problem.operator.basis()).values) > 0


class WeightedMean:
    """The exact step where nothing couples the pixels."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @staticmethod
    def suits(problem: Problem) -> bool:
        plain = isinstance(problem.operator, Identity) and problem.fidelity == Lp(2)
        return plain and not problem.regularizers and problem.censored is None

    def prox(self, copy: Array, penalty: float) -> Array:
        problem = self._problem
        weights = 1.0 if problem.weights is None else problem.weights
        image = problem.data - copy
        image *= weights / (weights + penalty)
        add_scaled(image, 1, copy)
        return problem.clip(image)


class _ProximalTerm(Split):
    """penalty * |u - copy|^2 / 2, for a copy that stays put."""

    def advance(self, mapped: Array) -> Array:
        return self.pull(mapped)

    def pull(self, image: Array) -> Array:
        force = self.copy - image
        force *= self.penalty
        return np.asarray(force)


class ProximalAdmm:
    """A few iterations of ADMM in each stage. Its multipliers carry over to the next.

    A low penalty on the data's split frees the pixels that it does not see, and a high one restores
    the frequencies that it barely sees. So a stage sweeps from one to the other, or else takes
    `steady_iterations` at one penalty between them.
    """

    def __init__(self, problem: Problem, start: Array, steady_iterations: int | None) -> None:
        self._problem, self._image, self._steady = problem, start.copy(), steady_iterations
        self._proximal = _ProximalTerm(Identity(start.shape), start, 1.0)
        self._others = [regularizer_split(t, start, problem.contrast) for t in problem.regularizers]
        self._data = data_split(problem, start, 1.0)
        self._step = image_step(problem, self._data, [self._proximal, *self._others])
        self._step.refresh(self._image)
        self._is_blurred, self._curvature = is_blurred(problem), curvature(problem)

    def prox(self, copy: Array, penalty: float) -> Array:
        """Nearly the image within the bounds that minimises the problem and the proximal term."""
        problem, image = self._problem, self._image
        self._proximal.copy, self._proximal.penalty = copy, penalty
        for data_penalty in self._data_penalties():
            if self._data:
                self._data.set_penalty(min(data_penalty, self._curvature))
            for _ in range(self._steady or _SWEEP_ITERATIONS):
                force = self._proximal.pull(image)
                for split in self._others:
                    add_scaled(force, 1, split.pull(image))
                move = self._step(image, force)
                add_scaled(image, 1, move)
            if not self._data and norm(move) <= 1e-3 * norm(image - copy):
                break
        for split in self._others:
            split.graduate(0.03 * problem.contrast)
        return image.copy() if problem.bounds is None else problem.clip(image)

    def _data_penalties(self) -> list[float]:
        lowest = sum(s.penalty for s in (self._proximal, *self._others)) / self._problem.gain
        if self._steady:
            return [lowest * (self._curvature / lowest) ** _STEADY_PLACE]
        highest = 3 * math.sqrt(lowest * self._curvature) if self._is_blurred else lowest
        return list(map(float, np.geomspace(lowest, highest, _SWEEP)))
