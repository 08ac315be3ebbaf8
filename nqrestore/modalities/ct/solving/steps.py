"""The passes over a volume (z, y, x) that make up one ADMM step, with no temporary arrays.

A split is kept as the one array copy + multiplier, from which its proximal map recovers both.
Ranges run over y, so that one kernel serves a slice and a thin slab alike.
"""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import allocating_kernel, inlined, kernel, spread
from nqrestore.solvers.admm.splits import RELAXATION


@inlined
def _neighbours(volume: Array, z: int, y: int) -> tuple[Array, Array, Array]:
    """A line, and the next ones along z and y. At the border it is its own neighbour."""
    depth, height, _ = volume.shape
    return volume[z, y], volume[min(z + 1, depth - 1), y], volume[z, min(y + 1, height - 1)]


@inlined
def _along(line: Array, out: Array) -> None:
    following = line[1:]
    for x in range(following.size):
        out[x] = following[x] - line[x]
    out[-1] = 0


@kernel
def gradient_norms(start: int, stop: int, volume: Array, coupling: float, out: Array) -> None:
    for z in range(len(volume)):
        for y in range(start, stop):
            line, deeper, lower = _neighbours(volume, z, y)
            norms = out[z, y]
            _along(line, norms)
            for x in range(line.size):
                deep, down = coupling * (deeper[x] - line[x]), lower[x] - line[x]
                norms[x] = np.sqrt(deep * deep + down * down + norms[x] * norms[x])


@inlined
def _shrink(
    deep: Array, down: Array, across: Array, vz: Array, vy: Array, vx: Array, thresholds: Array
) -> None:
    """Advance the gradient's split, and turn its three differences into their right-hand sides."""
    real = deep.dtype.type
    one, tiny, relaxation = real(1), real(1e-30), real(RELAXATION)
    for x in range(deep.size):
        a, b, c = vz[x], vy[x], vx[x]
        kept = one - min(one, thresholds[x] / (np.sqrt(a * a + b * b + c * c) + tiny))
        a += relaxation * (deep[x] - kept * a)
        b += relaxation * (down[x] - kept * b)
        c += relaxation * (across[x] - kept * c)
        vz[x], vy[x], vx[x] = a, b, c
        reflected = one - real(2) * min(
            one, thresholds[x] / (np.sqrt(a * a + b * b + c * c) + tiny)
        )
        deep[x] = reflected * a - deep[x]
        down[x] = reflected * b - down[x]
        across[x] = reflected * c - across[x]


@inlined
def _confine(
    line: Array, state: Array, low: float, high: float, penalty: float, out: Array
) -> None:
    """Advance the bounds' split, and write its part of the right-hand side."""
    relaxation = line.dtype.type(RELAXATION)
    for x in range(line.size):
        value = state[x] + relaxation * (line[x] - min(max(state[x], low), high))
        inside = min(max(value, low), high)
        state[x], out[x] = value, penalty * (inside + inside - value - line[x])


@kernel
def _update_splits(
    start: int,
    stop: int,
    volume: Array,
    gradient_split: Array,
    bounds_split: Array,
    thresholds: Array,
    constants: Array,
    rhs: Array,
    from_above: Array,
    scratch: Array,
) -> None:
    coupling, penalty, bounds_penalty, low, high = constants
    depth, _, width = volume.shape
    deep, down, across, from_front = scratch[0], scratch[1], scratch[2], scratch[3]
    for y in range(start, stop):
        from_front[:] = 0
        for z in range(depth):
            line, deeper, lower = _neighbours(volume, z, y)
            _along(line, across)
            for x in range(width):
                deep[x], down[x] = coupling * (deeper[x] - line[x]), lower[x] - line[x]
            state, limits = (
                gradient_split[z, y],
                thresholds[z % len(thresholds), y % thresholds.shape[1]],
            )
            _shrink(deep, down, across, state[0], state[1], state[2], limits)
            out, above = rhs[z, y], from_above[z]
            _confine(line, bounds_split[z, y], low, high, bounds_penalty, out)
            for x in range(width):
                out[x] += penalty * (
                    coupling * (from_front[x] - deep[x]) + above[x] - down[x] - across[x]
                )
                from_front[x], above[x] = deep[x], down[x]
            following = out[1:]
            for x in range(width - 1):
                following[x] += penalty * across[x]


def update_splits(
    volume: Array, splits: tuple[Array, Array], thresholds: Array, constants: Array, rhs: Array
) -> None:
    """Advance the splits of the gradient (z, y, 3, x) and of the bounds.

    Their part of the linear system's right-hand side goes to `rhs`. `constants` are the coupling
    along z, the two penalties and the two bounds. `thresholds` has the volume's shape, or one line
    for all.
    """
    depth, height, width = volume.shape

    def on_range(start: int, stop: int) -> tuple[int, Array]:
        from_above = np.zeros((depth, width), volume.dtype)
        scratch = np.empty((4, width), volume.dtype)
        _update_splits(
            start, stop, volume, *splits, thresholds, constants, rhs, from_above, scratch
        )
        return stop, from_above

    for row, from_above in spread(on_range, height, depth * width)[:-1]:
        rhs[:, row] += constants[1] * from_above


@allocating_kernel
def solve_planes(
    start: int,
    stop: int,
    rhs: Array,
    descent: Array,
    curvature: Array,
    diagonal: Array,
    link: float,
) -> None:
    """Turn each plane's cosine coefficients of the right-hand side into those of the change.

    The planes are tied by second differences times `link`, so along z it is Thomas's algorithm.
    The change's effect comes off `descent`, the fidelity's negative gradient.
    """
    real, (depth, _, width) = rhs.dtype.type, rhs.shape
    ratios = np.zeros((depth + 1, width), rhs.dtype)
    carried = np.zeros(width, rhs.dtype)
    for y in range(start, stop):
        own, gain = diagonal[y], curvature[y]
        carried[:] = 0
        for z in range(depth):
            ties = link * real((z > 0) + (z < depth - 1))
            total, data, before, ratio = rhs[z, y], descent[z, y], ratios[z], ratios[z + 1]
            for x in range(width):
                pivot = real(1) / (own[x] + ties - link * before[x])
                ratio[x] = link * pivot
                carried[x] = (total[x] + data[x] + link * carried[x]) * pivot
                total[x] = carried[x]
        carried[:] = 0
        for z in range(depth - 1, -1, -1):
            total, data, ratio = rhs[z, y], descent[z, y], ratios[z + 1]
            for x in range(width):
                carried[x] = total[x] + ratio[x] * carried[x]
                total[x] = carried[x]
                data[x] -= gain[x] * carried[x]
