"""Small symmetric eigenproblems, one in each lane (see `lanes`). These are parts of kernels.

Shrinkage needs every eigenvalue but only the few eigenvectors that survive it. So the matrix is
made tridiagonal, its eigenvalues come from QL sweeps that carry no vectors, and the wanted vectors
from inverse iteration. Nothing branches on one lane's values.

The matrix must have a trace of 1, so that `epsilon`, the precision of the floating type, is an
absolute tolerance.
"""

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined
from nqrestore.kernels.lanes import any_above, away_from_zero, larger, root, smaller, with_sign

#: Added to a sum of squares before dividing by it.
TINY = 1e-30
_MOST_SWEEPS = 30


@inlined
def tridiagonalise(matrix: Array, diagonal: Array, beside: Array, work: Array) -> None:
    """Householder's reduction of the lower triangle, from the last row up.

    `beside[i]` couples i - 1 and i. Row i is left holding v, of the reflection I - v v'.
    """
    for i in range(len(matrix) - 1, 0, -1):
        v = matrix[i]
        # A row of zeros must still give a true reflection.
        v[i - 1], square = away_from_zero(v[i - 1], TINY**0.5), 0.0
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


@inlined
def eigenvalues(
    diagonal: Array, beside: Array, epsilon: float, values: Array, squares: Array
) -> None:
    """Reinsch's QL iteration without square roots. The values come from the largest down."""
    size, negligible, shifted = len(values), epsilon * epsilon / 64, 0.0
    for i in range(size):
        values[i], squares[i] = diagonal[i], beside[i] * beside[i]
    for top in range(size):
        for _ in range(_MOST_SWEEPS):
            if top == size - 1 or not any_above(squares[top + 1], 64 * negligible):
                break
            half = 0.5 * (values[top + 1] - values[top])
            reach = with_sign(root(half * half + squares[top + 1] + TINY), half)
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
        found = values[top] + shifted
        for i in range(top):
            values[i], found = larger(values[i], found), smaller(values[i], found)
        values[top] = found


@inlined
def eigenvectors(
    diagonal: Array,
    beside: Array,
    values: Array,
    epsilon: float,
    starts: Array,
    vectors: Array,
    work: Array,
) -> None:
    """Inverse iteration on the tridiagonal matrix, for as many values as `vectors` has rows.

    With T - value = QR, each pass solves R'R x = vector, which needs neither Q nor pivoting.
    Orthogonalising after each pass separates the vectors of equal eigenvalues.
    """
    size, inverse, first, second = len(diagonal), work[0], work[1], work[2]
    for index in range(len(vectors)):
        value, vector = values[index], vectors[index]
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
            square = TINY
            for i in range(size):
                square += vector[i] * vector[i]
            scale = 1 / root(square)
            for i in range(size):
                vector[i] *= scale


@inlined
def reflect(reflections: Array, vectors: Array) -> None:
    """Carry a tridiagonal matrix's eigenvectors back through the reflections that made it."""
    for i in range(1, len(reflections)):
        v = reflections[i]
        for index in range(len(vectors)):
            vector, overlap = vectors[index], 0.0
            for k in range(i):
                overlap += v[k] * vector[k]
            for k in range(i):
                vector[k] -= overlap * v[k]
