"""Preconditioned conjugate gradients on images.

SciPy's version wants flat vectors, sums in the vectors' own precision and allocates at every step;
all three cost too much in a single-precision inner loop.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from nqrestore.kernels.arrays import Array, add_scaled, dot

LinearMap: TypeAlias = Callable[[Array], Array]


def conjugate_gradients(
    apply: LinearMap,
    right_side: Array,
    precondition: LinearMap = np.copy,
    *,
    tolerance: float,
    max_steps: int,
) -> tuple[Array, Array]:
    """Solve apply(x) = right_side from x = 0, and return x with its residual.

    Stops when the preconditioned norm of the residual has fallen by the factor `tolerance`.
    `precondition` returns a new array.
    """
    solution, residual = np.zeros_like(right_side), right_side.copy()
    direction = precondition(residual)
    size = dot(residual, direction)
    goal = tolerance**2 * size
    for step in range(1, max_steps + 1):
        mapped = apply(direction)
        curvature = dot(direction, mapped)
        if not (curvature > 0 and size > 0):
            break
        add_scaled(solution, size / curvature, direction)
        add_scaled(residual, -size / curvature, mapped)
        if step == max_steps:
            break
        preconditioned = precondition(residual)
        size, previous = dot(residual, preconditioned), size
        if size <= goal:
            break
        add_scaled(preconditioned, size / previous, direction)
        direction = preconditioned
    return solution, residual
