"""Small symmetric eigenproblems, eight at a time (see `lanes`).

Shrinkage needs every eigenvalue but only the few eigenvectors that survive it. So the matrix is
made tridiagonal, its eigenvalues come from QL sweeps that carry no vectors, and the wanted vectors
from inverse iteration. Nothing branches on one lane's values.
"""

from functools import cache

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import kernel
from nqrestore.kernels.lanes import any_above, away_from_zero, lanes, larger, root, with_sign

# Added to a sum of squares before dividing by it.
_TINY = 1e-30
_MOST_SWEEPS = 30


class Eigensystems:
    """Positive semidefinite matrices, as (batch, row, column, lane), which it takes over.

    Only their lower triangles are read. Each is scaled to a trace of 1, so that the precision of
    the floating type is an absolute tolerance.
    """

    def __init__(self, matrices: Array) -> None:
        self._reflections = matrices
        self._epsilon = float(np.finfo(matrices.dtype).eps)
        self._diagonals, self._besides, scaled = np.empty(
            (3, *matrices[:, 0].shape), matrices.dtype
        )
        self._work = np.empty((3, *matrices.shape[2:]), matrices.dtype)
        traces = np.einsum("biil->bl", matrices)[:, None] + _TINY
        _tridiagonalise(matrices, traces, self._diagonals, self._besides, self._work[0])
        _eigenvalues(self._diagonals, self._besides, self._epsilon, scaled, self._work[0])
        self._scaled = np.sort(scaled, axis=1)[:, ::-1].copy()
        #: (batch, index, lane), from the largest down.
        self.values: Array = np.maximum(self._scaled, 0) * traces

    def vectors(self, counts: Array) -> Array:
        """The first `counts[batch]` eigenvectors, as (batch, index, entry, lane)."""
        vectors = np.empty_like(self._reflections)
        tridiagonal = (self._diagonals, self._besides)
        starts = _starts(vectors.shape[1])
        _eigenvectors(
            *tridiagonal, self._scaled, counts, self._epsilon, starts, vectors, self._work
        )
        _reflect(self._reflections, counts, vectors)
        return vectors


@cache
def _starts(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((size, size))


@kernel
def _tridiagonalise(
    matrices: Array, traces: Array, diagonals: Array, besides: Array, scratch: Array
) -> None:
    """Householder's reduction, from the last row up.

    `beside[i]` couples i - 1 and i. Row i is left holding v, of the reflection I - v v'.
    """
    size, work = matrices.shape[1], lanes(scratch)
    for batch in range(len(matrices)):
        matrix = lanes(matrices)[batch]
        diagonal, beside = lanes(diagonals)[batch], lanes(besides)[batch]
        scale = 1 / lanes(traces)[batch, 0]
        for i in range(size):
            for k in range(i + 1):
                matrix[i, k] *= scale
        for i in range(size - 1, 0, -1):
            v = matrix[i]
            # A row of zeros must still give a true reflection.
            v[i - 1], square = away_from_zero(v[i - 1], _TINY**0.5), 0.0
            for k in range(i):
                square += v[k] * v[k]
            length = with_sign(root(square), v[i - 1])
            diagonal[i], beside[i] = v[i], 0 - length
            scale = 1 / root(square + length * v[i - 1])
            v[i - 1] += length
            for k in range(i):
                v[k] *= scale
            for j in range(i):
                row, factor = matrix[j], v[j]
                total = row[j] * factor
                for k in range(j):
                    entry = row[k]
                    total += entry * v[k]
                    work[k] += entry * factor
                work[j] = total
            overlap = 0.0
            for k in range(i):
                overlap += work[k] * v[k]
            for j in range(i):
                work[j] -= 0.5 * overlap * v[j]
                row, v_j, work_j = matrix[j], v[j], work[j]
                for k in range(j + 1):
                    row[k] = row[k] - v_j * work[k] - work_j * v[k]
        diagonal[0], beside[0] = matrix[0, 0], 0


@kernel
def _eigenvalues(
    diagonals: Array, besides: Array, epsilon: float, found: Array, scratch: Array
) -> None:
    """Reinsch's QL iteration without square roots. The values come in no particular order."""
    size, squares = diagonals.shape[1], lanes(scratch)
    negligible = epsilon * epsilon / 64
    for batch in range(len(diagonals)):
        diagonal, beside = lanes(diagonals)[batch], lanes(besides)[batch]
        values = lanes(found)[batch]
        for i in range(size):
            values[i], squares[i] = diagonal[i], beside[i] * beside[i]
        shifted = 0.0
        for top in range(size):
            for _ in range(_MOST_SWEEPS):
                if top == size - 1 or not any_above(squares[top + 1], 64 * negligible):
                    break
                half = 0.5 * (values[top + 1] - values[top])
                reach = with_sign(root(half * half + squares[top + 1] + _TINY), half)
                shift = values[top] - squares[top + 1] / (half + reach)
                shifted += shift
                pivot = carried = away_from_zero(values[size - 1] - shift, epsilon / 8)
                sine = 0.0
                for i in range(size - 1, top, -1):
                    # The floor keeps lanes that have converged clear of denormal numbers.
                    square, entry = larger(squares[i], negligible), values[i - 1] - shift
                    product = pivot * carried
                    total = product + square
                    if i + 1 < size:
                        squares[i + 1] = sine * total
                    inverse = 1 / total
                    sine = square * inverse
                    values[i] = carried + sine * (carried + entry)
                    pivot = away_from_zero(entry - square / pivot, epsilon / 8)
                    carried = pivot * product * inverse
                values[top], squares[top + 1] = carried, sine * pivot * carried
            values[top] += shifted


@kernel
def _eigenvectors(
    diagonals: Array,
    besides: Array,
    values: Array,
    counts: Array,
    epsilon: float,
    starts: Array,
    found: Array,
    work: Array,
) -> None:
    """Inverse iteration on tridiagonal matrices.

    With T - value = QR, each pass solves R'R x = vector, which needs neither Q nor pivoting.
    Orthogonalising after each pass separates the vectors of equal eigenvalues.
    """
    size = diagonals.shape[1]
    inverse, first, second = lanes(work)[0], lanes(work)[1], lanes(work)[2]
    for batch in range(len(diagonals)):
        diagonal, beside = lanes(diagonals)[batch], lanes(besides)[batch]
        vectors = lanes(found)[batch]
        for index in range(counts[batch]):
            value, vector = lanes(values)[batch, index], vectors[index]
            for i in range(size):
                vector[i] = starts[index, i]
            pivot, cosine = diagonal[0] - value, 1.0
            for i in range(size - 1):
                below, entry = beside[i + 1], diagonal[i + 1] - value
                upper = cosine * below
                scale = 1 / root(pivot * pivot + below * below + epsilon * epsilon)
                cosine, sine = away_from_zero(pivot, epsilon) * scale, below * scale
                inverse[i], first[i] = scale, cosine * upper + sine * entry
                second[i] = sine * beside[min(i + 2, size - 1)]
                pivot = cosine * entry - sine * upper
            inverse[size - 1] = 1 / away_from_zero(pivot, epsilon)
            first[size - 1] = second[size - 1] = 0
            for _ in range(2):
                near = far = 0.0
                for i in range(size):
                    solved = (epsilon * vector[i] - near) * inverse[i]
                    near, far = far + first[i] * solved, second[i] * solved
                    vector[i] = epsilon * solved
                near = far = 0.0
                for i in range(size - 1, -1, -1):
                    near, far = (vector[i] - second[i] * far - first[i] * near) * inverse[i], near
                    vector[i] = near
                for j in range(index):
                    overlap = 0.0
                    for i in range(size):
                        overlap += vectors[j, i] * vector[i]
                    for i in range(size):
                        vector[i] -= overlap * vectors[j, i]
                square = _TINY
                for i in range(size):
                    square += vector[i] * vector[i]
                scale = 1 / root(square)
                for i in range(size):
                    vector[i] *= scale


@kernel
def _reflect(reflections: Array, counts: Array, found: Array) -> None:
    """Carry a tridiagonal matrix's eigenvectors back through the reflections that made it."""
    for batch in range(len(found)):
        for i in range(1, found.shape[2]):
            v = lanes(reflections)[batch, i]
            for index in range(counts[batch]):
                vector, overlap = lanes(found)[batch, index], 0.0
                for k in range(i):
                    overlap += v[k] * vector[k]
                for k in range(i):
                    vector[k] -= overlap * v[k]
