"""The commonest split of all, the isotropic gradient of a grey picture, in one pass over memory."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import kernel, spread, totals
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm.splits import RELAXATION, Residuals, ShrinkSplit


@kernel
def _pull(
    start: int,
    stop: int,
    image: Array,
    copy: Array,
    multiplier: Array,
    slopes: Array,
    penalty: float,
    periodic: bool,
    force: Array,
    scratch: Array,
) -> tuple[float, float, float, float]:
    """Differences, shrinkage and divergence, row by row.

    `scratch` is three rows of zeros. The first ends as the force on the row after the range.
    """
    real, (height, width) = image.dtype.type, image.shape
    zero, one, tiny, relaxation = real(0), real(1), real(1e-30), real(RELAXATION)
    # Differences, which turn into the forces on them.
    across = scratch[2]
    primal = dual = size = scaled = 0.0
    for y in range(start, stop):
        row, below = image[y], image[(y + 1) % height if periodic or y + 1 < height else y]
        above, down, right = scratch[(stop - y) % 2], scratch[(stop - y - 1) % 2], row[1:]
        for x in range(width - 1):
            down[x], across[x] = below[x] - row[x], right[x] - row[x]
        down[-1], across[-1] = below[-1] - row[-1], row[0] - row[-1] if periodic else zero

        zy, zx, dy, dx = copy[0, y], copy[1, y], multiplier[0, y], multiplier[1, y]
        slope = slopes[y * width if slopes.size == image.size else 0 :]
        primal_part = dual_part = size_part = scaled_part = zero
        for x in range(width):
            ty, tx, old_y, old_x = down[x], across[x], zy[x], zx[x]
            py = dy[x] + old_y + relaxation * (ty - old_y)
            px = dx[x] + old_x + relaxation * (tx - old_x)
            square = py * py + px * px
            lost = min(one, slope[x] / (penalty * np.sqrt(square) + tiny))
            rest_y, rest_x = lost * py, lost * px
            new_y, new_x = py - rest_y, px - rest_x
            zy[x], zx[x], dy[x], dx[x] = new_y, new_x, rest_y, rest_x
            down[x], across[x] = new_y - rest_y - ty, new_x - rest_x - tx
            primal_part += (ty - new_y) ** 2 + (tx - new_x) ** 2
            dual_part += (new_y - old_y) ** 2 + (new_x - old_x) ** 2
            size_part += (one - lost) ** 2 * square
            scaled_part += lost**2 * square
        primal, dual = primal + primal_part, dual + dual_part
        size, scaled = size + size_part, scaled + scaled_part

        out = force[y]
        out[0] = penalty * (above[0] - down[0] + across[-1] - across[0])
        outs, aboves, downs, acrosses = out[1:], above[1:], down[1:], across[1:]
        for x in range(width - 1):
            outs[x] = penalty * (aboves[x] - downs[x] + across[x] - acrosses[x])
    return primal, dual, size, scaled


class PlaneSplit(ShrinkSplit):
    """Without wrapping, the differences across the border and the forces on them stay zero."""

    def pull(self, image: Array) -> Array:
        assert isinstance(self.operator, Gradient)
        force, penalty = np.empty_like(image), image.dtype.type(self.penalty)
        state = self.copy, self.multiplier, self._slopes, penalty, self.operator.periodic
        height, width = image.shape[1:]

        def pull_rows(start: int, stop: int) -> tuple[int, Array, tuple[float, ...]]:
            scratch = np.zeros((3, width), image.dtype)
            sums = _pull(start, stop, image[0], *state, force[0], scratch)
            return stop % height, scratch[0], sums

        ranges = spread(pull_rows, height, width)
        for row, from_above, _ in ranges:
            force[0, row] += penalty * from_above
        self.residuals = Residuals(*totals(sums for *_, sums in ranges))
        return force
