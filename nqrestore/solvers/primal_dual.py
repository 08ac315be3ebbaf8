"""TV denoising by Chambolle and Pock's accelerated primal-dual method.

It needs more iterations than ADMM, but each is two passes over memory and no transform. Kernels
take the image as (channel, z, y, x) and the dual field as (channel, axis, z, y, x).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nqrestore.energy.problem import Energy, Problem
from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array, as_volume
from nqrestore.kernels.compiled import allocating_kernel, inlined, kernel, ranges, spread, totals
from nqrestore.operators.differences import Gradient, line_differences, line_divergence
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.stationarity import Gap, negligible_energy
from nqrestore.solvers.step import Step

# The first primal step, and the share of the fidelity's strong convexity that speeds things up.
_FIRST_STEP, _ACCELERATION = 1.0, 0.5
# The two steps times the gradient's squared norm. The iteration is stable below 4/3.
_STEP_PRODUCT = 1.29


@inlined
def _line_norms(lines: Array, isotropic: bool, out: Array) -> None:
    """The norms of (channel, axis, x) values into (axis, x); only row 0 if axes share a norm."""
    out[:] = 0
    for c in range(lines.shape[0]):
        for axis in range(lines.shape[1]):
            row = 0 if isotropic else axis
            for x in range(lines.shape[2]):
                out[row, x] += lines[c, axis, x] * lines[c, axis, x]
    for row in range(1 if isotropic else len(out)):
        for x in range(out.shape[1]):
            out[row, x] = np.sqrt(out[row, x])


@allocating_kernel
def _dual_step(
    start: int, stop: int, dual: Array, ahead: Array, steps: Array, radius: float, isotropic: bool
) -> None:
    """dual += differences of `ahead` times `steps`, projected back onto the ball."""
    channels, axes, _, height, width = dual.shape
    moved = np.empty((channels, axes, width), dual.dtype)
    norms = np.empty((axes, width), dual.dtype)
    for line in range(start, stop):
        z, y = divmod(line, height)
        for c in range(channels):
            for axis in range(axes):
                line_differences(ahead, c, z, y, axis, steps, False, moved[c, axis])
                for x in range(width):
                    moved[c, axis, x] += dual[c, axis, z, y, x]
        _line_norms(moved, isotropic, norms)
        for row in range(1 if isotropic else axes):
            for x in range(width):
                norms[row, x] = radius / max(norms[row, x], radius)
        for c in range(channels):
            for axis in range(axes):
                row = 0 if isotropic else axis
                for x in range(width):
                    dual[c, axis, z, y, x] = moved[c, axis, x] * norms[row, x]


@allocating_kernel
def _primal_step(
    start: int,
    stop: int,
    image: Array,
    ahead: Array,
    dual: Array,
    data: Array,
    steps: Array,
    numbers: Array,
) -> tuple[float, float]:
    """Move the image and extrapolate it into `ahead`; returns the squared change and norm."""
    share, momentum, low, high = numbers[0], numbers[1], numbers[2], numbers[3]
    channels, _, height, width = image.shape
    divergence = np.empty(width, image.dtype)
    change = size = 0.0
    for line in range(start, stop):
        z, y = divmod(line, height)
        for c in range(channels):
            line_divergence(dual, c, z, y, steps, False, divergence)
            changes = sizes = image.dtype.type(0)
            for x in range(width):
                old = image[c, z, y, x]
                new = min(max(old + share * (data[c, z, y, x] - divergence[x] - old), low), high)
                image[c, z, y, x], ahead[c, z, y, x] = new, new + momentum * (new - old)
                changes += (new - old) * (new - old)
                sizes += new * new
            change, size = change + changes, size + sizes
    return change, size


@kernel
def _plane_dual_row(y: int, dual: Array, ahead: Array, step: Any, radius: Any) -> None:
    row, below = ahead[y], ahead[min(y + 1, len(ahead) - 1)]
    down, across, right = dual[0, y], dual[1, y], row[1:]
    for x in range(right.size):
        p, q = down[x] + step * (below[x] - row[x]), across[x] + step * (right[x] - row[x])
        kept = radius / max(np.sqrt(p * p + q * q), radius)
        down[x], across[x] = kept * p, kept * q
    down[-1] = min(max(down[-1] + step * (below[-1] - row[-1]), -radius), radius)


@allocating_kernel
def _plane_steps(
    start: int,
    stop: int,
    image: Array,
    ahead: Array,
    dual: Array,
    data: Array,
    step: float,
    radius: float,
    numbers: Array,
) -> tuple[float, float]:
    """Both steps in one sweep of a grey picture, but for the dual step of the range's last row."""
    share, momentum, low, high = numbers[0], numbers[1], numbers[2], numbers[3]
    change = size = 0.0
    # The dual field is zero across the border, so an index of -1 finds the zero that is wanted.
    flat, width = dual[1].ravel(), image.shape[1]
    first = np.zeros(width, image.dtype)
    for y in range(start, stop):
        if y < stop - 1:
            _plane_dual_row(y, dual, ahead, step, radius)
        above, down, across = dual[0, y - 1], dual[0, y], dual[1, y]
        if y == 0:
            # A loop, since assigning one slice to another takes seconds to compile.
            for x in range(1, width):
                first[x] = across[x - 1]
        left = flat[y * width - 1 : (y + 1) * width - 1] if y else first
        values, extrapolated, observed = image[y], ahead[y], data[y]
        changes = sizes = image.dtype.type(0)
        for x in range(width):
            old, divergence = values[x], above[x] - down[x] + left[x] - across[x]
            new = min(max(old + share * (observed[x] - divergence - old), low), high)
            values[x], extrapolated[x] = new, new + momentum * (new - old)
            changes += (new - old) * (new - old)
            sizes += new * new
        change, size = change + changes, size + sizes
    return change, size


@allocating_kernel
def _energy_sums(
    start: int, stop: int, image: Array, data: Array, steps: Array, isotropic: bool
) -> tuple[float, float]:
    """The squared residual and the total variation, in one pass."""
    channels, _, height, width = image.shape
    differences = np.empty((channels, steps.size, width), image.dtype)
    norms = np.empty((steps.size, width), image.dtype)
    squares = variation = 0.0
    for line in range(start, stop):
        z, y = divmod(line, height)
        misses = jumps = image.dtype.type(0)
        for c in range(channels):
            for axis in range(steps.size):
                line_differences(image, c, z, y, axis, steps, False, differences[c, axis])
            for x in range(width):
                misses += (image[c, z, y, x] - data[c, z, y, x]) ** 2
        _line_norms(differences, isotropic, norms)
        for row in range(1 if isotropic else steps.size):
            for x in range(width):
                jumps += norms[row, x]
        squares, variation = squares + misses, variation + jumps
    return squares, variation


@allocating_kernel
def _dual_sums(
    start: int, stop: int, dual: Array, data: Array, steps: Array, low: float, high: float
) -> tuple[float]:
    """The dual energy: the least of |u - data|^2 / 2 + <dual, differences of u> within bounds."""
    channels, _, height, width = data.shape
    divergence, total = np.empty(width, data.dtype), 0.0
    for line in range(start, stop):
        z, y = divmod(line, height)
        for c in range(channels):
            line_divergence(dual, c, z, y, steps, False, divergence)
            for x in range(width):
                observed, shift = np.float64(data[c, z, y, x]), np.float64(divergence[x])
                nearest = min(max(observed - shift, low), high)
                total += (nearest - observed) ** 2 / 2 + shift * nearest
    return (total,)


def solve(problem: Problem, start: Array, parameters: Parameters) -> Iterator[Step]:
    if problem.weights is not None:
        raise InputError(
            "'primal-dual' cannot take missing pixels. Use an algorithm that can: admm."
        )
    (term,) = problem.regularizers
    gradient, real = term.transform, problem.dtype.type
    assert isinstance(gradient, Gradient)
    result = problem.clip(start).copy()
    image, data, steps = as_volume(result), as_volume(problem.data), np.array(gradient.steps, real)
    ahead, dual = image.copy(), np.zeros((len(image), steps.size, *image.shape[1:]), real)
    low, high = problem.bounds or (-math.inf, math.inf)
    radius, isotropic = real(max(term.weight, 1e-18)), gradient.isotropic
    lines = image.shape[1] * image.shape[2]
    cost = image.size // lines

    def energy() -> Energy:
        sums = spread(_energy_sums, lines, cost, image, data, steps, isotropic)
        squares, variation = totals(sums)
        return Energy(squares / 2, term.weight * variation)

    def gap(limit: float) -> Gap:
        """The duality gap itself, which needs no estimate here."""
        (least,) = totals(spread(_dual_sums, lines, cost, dual, data, steps, low, high))
        total = energy().total
        return Gap((total - least) / max(total, negligible_energy(problem)), 0.0)

    step, squared_norm = _FIRST_STEP, 4 * float(np.sum(steps**2))
    while True:
        dual_step = real(_STEP_PRODUCT / (step * squared_norm))
        momentum = 1 / math.sqrt(1 + 2 * _ACCELERATION * step)
        numbers = np.array([step / (1 + step), momentum, low, high], real)
        if gradient.is_plain:
            planes = image[0, 0], ahead[0, 0], dual[0, :, 0], data[0, 0]
            for _, stop in ranges(lines, cost):
                _plane_dual_row(stop - 1, planes[2], planes[1], dual_step, radius)
            sums = spread(_plane_steps, lines, cost, *planes, dual_step, radius, numbers)
        else:
            spread(_dual_step, lines, cost, dual, ahead, dual_step * steps, radius, isotropic)
            sums = spread(_primal_step, lines, cost, image, ahead, dual, data, steps, numbers)
        step *= momentum
        change = relative_change(*map(math.sqrt, totals(sums)))
        yield Step(result, change=change, energy=energy, gap=gap)
