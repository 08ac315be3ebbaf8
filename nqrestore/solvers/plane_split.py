"""The commonest split of all, the isotropic gradient of a grey picture, in one pass over memory."""

import numpy as np

from nqrestore.operators.arrays import Array
from nqrestore.operators.compiled import kernel, spread, totals
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.splits import RELAXATION, Motion, ShrinkSplit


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
) -> tuple[int, Array, tuple[float, float, float, float]]:
    """Differences, shrinkage and divergence, row by row.

    Returns the row after the range, the force that the range puts on that row, and the motion.
    """
    real, (height, width) = image.dtype.type, image.shape
    zero, one, tiny, relaxation = real(0), real(1), real(1e-30), real(RELAXATION)
    uniform = np.full(width, slopes[0])
    # Differences, which turn into the forces on them.
    down, across = np.empty(width, image.dtype), np.empty(width, image.dtype)
    above = np.zeros(width, image.dtype)
    gap = move = size = held = 0.0
    for y in range(start, stop):
        row, below = image[y], image[(y + 1) % height if periodic or y + 1 < height else y]
        right = row[1:]
        for x in range(width - 1):
            down[x], across[x] = below[x] - row[x], right[x] - row[x]
        down[-1], across[-1] = below[-1] - row[-1], row[0] - row[-1] if periodic else zero

        zy, zx, dy, dx = copy[0, y], copy[1, y], multiplier[0, y], multiplier[1, y]
        slope = uniform if slopes.size == 1 else slopes[y * width : (y + 1) * width]
        gaps = moves = sizes = helds = zero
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
            gaps += (ty - new_y) ** 2 + (tx - new_x) ** 2
            moves += (new_y - old_y) ** 2 + (new_x - old_x) ** 2
            sizes += (one - lost) ** 2 * square
            helds += lost**2 * square
        gap, move, size, held = gap + gaps, move + moves, size + sizes, held + helds

        out = force[y]
        out[0] = penalty * (above[0] - down[0] + across[-1] - across[0])
        outs, aboves, downs, acrosses = out[1:], above[1:], down[1:], across[1:]
        for x in range(width - 1):
            outs[x] = penalty * (aboves[x] - downs[x] + across[x] - acrosses[x])
        above, down = down, above
    return stop % height, above, (gap, move, size, held)


class PlaneSplit(ShrinkSplit):
    """Without wrapping, the differences across the border and the forces on them stay zero."""

    def pull(self, image: Array) -> Array:
        assert isinstance(self.operator, Gradient)
        force, penalty = np.empty_like(image), image.dtype.type(self.penalty)
        state = self.copy, self.multiplier, self._slopes, penalty, self.operator.periodic
        height, width = image.shape[1:]
        ranges = spread(_pull, height, width, image[0], *state, force[0])
        for row, from_above, _ in ranges:
            force[0, row] += penalty * from_above
        self.motion = Motion(*totals(motion for *_, motion in ranges))
        return force
