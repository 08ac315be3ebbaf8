"""TV reconstruction by Chambolle and Pock's method, with a ramp filter as the data's dual step.

That filter F makes K' F K nearly the identity, so an iteration is a filtered backprojection of the
residual, followed by a few warm-started steps of TV denoising within the bounds. That takes one K
and one K', and a quarter of ADMM's memory. Unless the weight is tiny, no step size depends on the
data, so overlapping parts of one volume advance alike.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from nqrestore.energy.problem import Energy, Problem
from nqrestore.kernels.arrays import Array, add_scaled, as_volume, dot, norm
from nqrestore.kernels.compiled import Result, inlined, kernel, spread, totals
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.ramp import ramp_for
from nqrestore.solvers.stationarity import Gap, negligible_energy
from nqrestore.solvers.step import Step

# The primal step times the weight, for an image of span 1. It falls from the first to the last:
# long steps fill in what the data leaves open, and short ones settle the bounds and the noise.
# Fitted for speed alone, on one simulated scan and one measured; the minimum does not depend on it.
_FIRST_STEP, _LAST_STEP, _DECAY = 0.15, 0.025, 0.9
# Whatever the weight, the step stays within these multiples of the filter's largest response.
_STEP_RANGE = np.array([0.05, 1e4])
_RELAXATION = 1.7
_DENOISING_STEPS = 4
# The share of the step that goes to the residuals of samples which count less than fully.
_SLACK_SHARE = 0.15
# Under a tiny weight the long step leaves the data's multiplier behind. This often, the step is
# shortened if that part of the gap exceeds the others by this factor. Fitted on paper_grid's first
# two sets. Lengthening it again would make the iteration diverge.
_BALANCE_INTERVAL, _IMBALANCE = 25, 30
# The gap bounds the fall of the energy as far off as the image may yet move, and at least within
# this share of its norm. It takes a missing sample to have this weight. The general test would
# need a dozen more arrays of the image's size.
_LEAST_DISTANCE, _LEAST_WEIGHT = 0.01, 0.01


@inlined
def _project(a: float, b: float, c: float, radius: float) -> tuple[float, float, float]:
    kept = radius / max(np.sqrt(a * a + b * b + c * c), radius)
    return kept * a, kept * b, kept * c


@kernel
def _dual_step(
    start: int, stop: int, dual: Array, image: Array, steps: Array, radius: float
) -> None:
    """dual += the image's differences times `steps`, projected back onto the ball."""
    depth, height, width = image.shape
    by_z, by_y, by_x = steps[0], steps[1], steps[2]
    for line in range(start, stop):
        z, y = divmod(line, height)
        here, behind = image[z, y], image[min(z + 1, depth - 1), y]
        below, right = image[z, min(y + 1, height - 1)], here[1:]
        p, q, r = dual[0, z, y], dual[1, z, y], dual[2, z, y]
        for x in range(width - 1):
            p[x], q[x], r[x] = _project(
                p[x] + by_z * (behind[x] - here[x]),
                q[x] + by_y * (below[x] - here[x]),
                r[x] + by_x * (right[x] - here[x]),
                radius,
            )
        a, b = p[-1] + by_z * (behind[-1] - here[-1]), q[-1] + by_y * (below[-1] - here[-1])
        p[-1], q[-1], _ = _project(a, b, r[-1], radius)


@kernel
def _primal_step(
    start: int, stop: int, image: Array, target: Array, dual: Array, steps: Array, bounds: Array
) -> None:
    """image = target + the dual field's divergence times `steps`, within the bounds."""
    _, height, width = image.shape
    by_z, by_y, by_x, low, high = steps[0], steps[1], steps[2], bounds[0], bounds[1]
    for line in range(start, stop):
        z, y = divmod(line, height)
        # The field is zero across the border, so an index of -1 finds the zero that is wanted.
        p, q, r = dual[0, z, y], dual[1, z, y], dual[2, z, y]
        front, above, out, given = dual[0, z - 1, y], dual[1, z, y - 1], image[z, y], target[z, y]
        for x in range(width):
            out[x] = given[x] + by_z * (p[x] - front[x]) + by_y * (q[x] - above[x]) + by_x * r[x]
        out[0], later = min(max(out[0], low), high), out[1:]
        for x in range(width - 1):
            later[x] = min(max(later[x] - by_x * r[x], low), high)


@kernel
def _variation(
    start: int, stop: int, dual: Array, image: Array, steps: Array
) -> tuple[float, float]:
    """The total variation, and the inner product of the differences with the dual field."""
    depth, height, width = image.shape
    total = product = 0.0
    for line in range(start, stop):
        z, y = divmod(line, height)
        here, behind = image[z, y], image[min(z + 1, depth - 1), y]
        below = image[z, min(y + 1, height - 1)]
        p, q, r = dual[0, z, y], dual[1, z, y], dual[2, z, y]
        sizes = products = image.dtype.type(0)
        for x in range(width):
            a, b = steps[0] * (behind[x] - here[x]), steps[1] * (below[x] - here[x])
            c = steps[2] * (here[min(x + 1, width - 1)] - here[x])
            sizes += np.sqrt(a * a + b * b + c * c)
            products += a * p[x] + b * q[x] + c * r[x]
        total, product = total + sizes, product + products
    return total, product


class _Denoiser:
    """The proximal map of TV within the bounds, by projected gradient steps on its dual."""

    def __init__(self, problem: Problem, start: Array) -> None:
        (term,) = problem.regularizers
        assert isinstance(term.transform, Gradient)
        self.image = np.empty_like(start)
        self._volume, steps = as_volume(self.image)[0], term.transform.steps
        self._dual = np.zeros((3, *self._volume.shape), start.dtype)
        self._steps = np.array((0,) * (3 - len(steps)) + steps, start.dtype)
        self._bounds = np.array(problem.bounds or (-math.inf, math.inf), start.dtype)
        self.weight = max(term.weight, 1e-18)

    def _over_lines(self, function: Callable[..., Result], *arguments: object) -> list[Result]:
        depth, height, width = self._volume.shape
        return spread(function, depth * height, width, *arguments)

    def __call__(self, target: Array, step: float) -> None:
        primal = self._volume, as_volume(target)[0], self._dual, step * self._steps, self._bounds
        # Stable below 2 over the squared norm of the gradient.
        dual_steps = self._steps * (1.9 / (4 * step * float(np.sum(self._steps**2))))
        radius = self.image.dtype.type(self.weight)
        self._over_lines(_primal_step, *primal)
        for _ in range(_DENOISING_STEPS):
            self._over_lines(_dual_step, self._dual, self._volume, dual_steps, radius)
            self._over_lines(_primal_step, *primal)

    def sums(self) -> tuple[float, float]:
        """The regularizer's value, and by how much the dual field falls short of its gradient."""
        total, product = totals(self._over_lines(_variation, self._dual, self._volume, self._steps))
        return self.weight * total, self.weight * total - product


def solve(problem: Problem, start: Array, parameters: Parameters) -> Iterator[Step]:
    operator, data, weights = problem.operator, problem.data, problem.weights
    ramp = ramp_for(operator)
    denoiser, anchor = _Denoiser(problem, start), problem.clip(start).copy()
    image, seen, dual = denoiser.image, operator.forward(anchor), np.zeros_like(data)
    # A weight w below 1 is an unknown e beside the residual r:
    # w r^2 is the least value of (r + e)^2 + e^2 w / (1 - w).
    if weights is not None:
        slack = np.zeros_like(data)
        ramp = ramp.times(1 - _SLACK_SHARE)
    highest = float(ramp.response.max())

    def energy() -> Energy:
        return Energy(problem.fidelity.value(predicted, data, weights), denoiser.sums()[0])

    def gap_parts() -> tuple[float, float, float]:
        """That of the data's multiplier, that of TV's, and that of the dual residual.

        That residual is the image's last move over the step.
        """
        apart = problem.weigh(predicted - data) - dual
        unweighted = apart if weights is None else apart / np.maximum(weights, _LEAST_WEIGHT)
        mismatch = dot(apart, unweighted)
        variation, shortfall = denoiser.sums()
        total = problem.fidelity.value(predicted, data, weights) + variation
        total = max(total, negligible_energy(problem))
        distance = max(_LEAST_DISTANCE * size, 2 * iteration * move)
        return mismatch / 2 / total, shortfall / total, distance * move / step / total

    def gap(limit: float) -> Gap:
        of_data, of_variation, residual = gap_parts()
        return Gap(of_data + of_variation, residual)

    shortening = 1.0
    for iteration in count():
        length = max(_FIRST_STEP * _DECAY**iteration, _LAST_STEP)
        step = shortening * float(np.clip(length / denoiser.weight, *_STEP_RANGE * highest))
        moved = operator.adjoint(dual)
        moved *= -step
        add_scaled(moved, 1, anchor)
        denoiser(moved, step)
        np.subtract(image, anchor, out=moved)
        add_scaled(anchor, _RELAXATION, moved)
        move, size = norm(moved), norm(image)
        del moved
        predicted, change = operator.forward(image), relative_change(move, size)
        yield Step(image, may_stop=length == _LAST_STEP, change=change, energy=energy, gap=gap)

        if parameters.adaptive and (iteration + 1) % _BALANCE_INTERVAL == 0:
            of_data, *others = gap_parts()
            ratio = _IMBALANCE * max(sum(others), 0) / max(of_data, 1e-30)
            shortening *= min(max(ratio**0.25, 0.5), 1)
        residual = 2 * predicted - seen - data - dual
        add_scaled(seen, _RELAXATION, predicted - seen)
        if weights is not None:
            rate = _SLACK_SHARE * step / highest
            given = (slack - rate * dual) * (1 - weights) / (1 - weights + rate * weights) - slack
            residual += slack + 2 * given
            add_scaled(slack, _RELAXATION, given)
            del given
        add_scaled(dual, _RELAXATION, ramp.times(1 / (step + ramp.response))(residual))
        del residual
