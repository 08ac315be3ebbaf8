"""Refitting the edges between flat regions, as well as their values.

A minimiser gives each pixel on an edge to one side, and is often wrong where noise, blur or holes
leave that in doubt. Here Markov chains move such pixels between the regions, under a prior that
favours short edges, and each pixel gets the mean of the values that it took.
"""

import math
from copy import copy
from itertools import product

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.solvers.refit.edge_moves import Chain, sweep
from nqrestore.solvers.refit.regions import Regions

# Minus the log of the prior's odds, for a pixel that differs from all around it.
_LONE_PIXEL_ENERGY = 12.0
# Annealing temperature by round; the last are averaged. The values are fitted between rounds.
_TEMPERATURES = (0.15, 0.14, 0.125, 0.11, 0.095, 0.08, 0.055, 0.0, 0.0, 0.0)
_SWEEPS = 10
# A chain stays near wherever it froze, so there are several, if together they have few pixels.
_MOST_CHAINS, _PIXELS = 4, 1 << 21
# Stricter than for a refit of the values alone, since regions that noise made soon vanish.
_FLATNESS = 2e-3
# Further from a pixel, its move is felt only in the next round.
_FARTHEST = 16
# Neighbouring regions become one if their values are fewer standard errors apart.
_MERGING_Z_SCORE = 4.0


def refit_edges(problem: Problem, image: Array, variance: Array | float, seed: int) -> Array:
    """The mean image under Gaussian noise of this variance, given the regions of `image`."""
    first = Regions(problem, image, _FLATNESS)
    if first.is_robust:
        first.refit()
    precision = (first.inlier_weights() / variance).astype(image.dtype)

    response = _point_response(problem)
    grid, peak = _Grid(image.shape[1:], response.shape), float(response.max()) or 1.0
    seen = grid.padded(_precision_at_pixels(problem, precision))
    curvatures, seen = peak * seen, problem.gain * seen.mean(axis=0)
    reaches, shares = grid.stencil(response / peak)
    neighbours, couplings = grid.stencil(_couplings(image.shape[1:]))
    overlaps = np.array([shares[reaches == offset].sum() for offset in neighbours])
    stencils = neighbours, couplings, overlaps, reaches, shares

    chains = min(max(_PIXELS // first.labels.size, 1), _MOST_CHAINS)
    total, share = np.zeros_like(curvatures), 1 / (chains * _TEMPERATURES.count(0) * _SWEEPS)

    def run_chain(keys: Array) -> None:
        regions, labels = copy(first), grid.padded(first.labels[None], -1)[0]
        on_edge = labels >= 0
        for temperature, sweeps in zip(_TEMPERATURES, keys, strict=True):
            regions.fit(precision, steps=5)
            if 0 < temperature < _TEMPERATURES[0]:
                labels = _merged(labels, regions.values, seen, neighbours)
                regions.labels = grid.inner(labels[None])[0]
                regions.fit(precision, steps=2)
            descent = grid.padded(problem.operator.adjoint(precision * regions.residual()))
            chain = Chain(labels, on_edge, regions.values, descent, curvatures, *stencils)
            for key in sweeps:
                sweep(chain, temperature, key, total, 0.0 if temperature else share)
            regions.labels = grid.inner(labels[None])[0]

    keys = np.random.default_rng(seed).integers(1 << 62, size=(chains, len(_TEMPERATURES), _SWEEPS))
    for each in keys:
        run_chain(each)
    return problem.clip(grid.inner(total))


def _merged(labels: Array, values: Array, seen: Array, neighbours: Array) -> Array:
    """The labels, with each region joined to at most one that the data cannot tell from it."""
    count, inside = values.shape[1], labels >= 0
    evidence = np.bincount(labels[inside], seen[inside], count)
    codes = [np.empty(0, int)]
    for offset in neighbours[neighbours > 0]:
        ends = labels[:-offset], labels[offset:]
        border = np.flatnonzero((ends[0] != ends[1]) & inside[:-offset] & inside[offset:])
        codes.append(np.unique(ends[0][border].astype(int) * count + ends[1][border]))
    first, second = np.divmod(np.unique(np.concatenate(codes)), count)
    joint = evidence[first] * evidence[second] / (evidence[first] + evidence[second] + 1e-30)
    z_scores = np.sqrt(joint * np.mean((values[:, first] - values[:, second]) ** 2, axis=0))

    # The last place is that of the margin's label, -1.
    targets, grown = np.append(np.arange(count), -1).astype(labels.dtype), np.zeros(count, bool)
    for pair in np.argsort(z_scores, kind="stable")[
        : np.count_nonzero(z_scores < _MERGING_Z_SCORE)
    ]:
        small, large = sorted((first[pair], second[pair]), key=evidence.__getitem__)
        if targets[small] == small and targets[large] == large and not grown[small]:
            targets[small], grown[large] = large, True
    return np.asarray(targets[labels])


def _precision_at_pixels(problem: Problem, precision: Array) -> Array:
    """The mean over the samples that see each pixel; less for one that lies outside the frame."""
    operator = problem.operator
    if np.iscomplexobj(problem.data):
        return np.full(operator.image_shape, precision.mean(), precision.dtype)
    sums = np.maximum(operator.adjoint(precision), 0)
    return np.asarray(sums / (operator.adjoint(np.ones_like(precision)).max() or 1))


def _point_response(problem: Problem) -> Array:
    """What K'K makes of the central pixel, as far around it as that reaches."""
    shape = problem.operator.image_shape
    middle = np.array(shape[1:]) // 2
    point = np.zeros(shape, problem.dtype)
    point[0, *middle] = 1
    response = problem.operator.normal(point)[0]
    response[np.abs(response) < 1e-4 * response.max()] = 0
    reach = np.abs(np.argwhere(response) - middle).max(axis=0, initial=0)
    reach = np.minimum(np.minimum(reach, _FARTHEST), np.subtract(shape[1:], 1) // 2)
    return np.asarray(response[tuple(map(slice, middle - reach, middle + reach + 1))])


def _couplings(spatial: Shape) -> Array:
    """The Potts prior's weight for each neighbour. Diagonals keep edges round."""
    places = product(*([-1, 0, 1] if size > 1 else [0] for size in spatial))
    couplings = np.array([1 / (math.hypot(*place) or math.inf) for place in places])
    couplings *= _LONE_PIXEL_ENERGY / (couplings.sum() or 1)
    return couplings.reshape([3 if size > 1 else 1 for size in spatial])


class _Grid:
    """Images as flat arrays with a margin, in which a stencil is a list of offsets."""

    def __init__(self, spatial: Shape, stencil: Shape) -> None:
        self._margins = [max(side // 2, 1) for side in stencil]
        self._shape = [size + 2 * more for size, more in zip(spatial, self._margins, strict=True)]

    def padded(self, image: Array, fill: int = 0) -> Array:
        widths = [(0, 0), *((margin, margin) for margin in self._margins)]
        return np.pad(image, widths, constant_values=fill).reshape(len(image), -1)

    def inner(self, flat: Array) -> Array:
        inside = (slice(margin, -margin) for margin in self._margins)
        return flat.reshape(-1, *self._shape)[:, *inside].copy()

    def stencil(self, values: Array) -> tuple[Array, Array]:
        """The offsets from the centre of a stencil's nonzero values, and those values."""
        places = np.argwhere(values) - np.array(values.shape) // 2
        strides = np.cumprod([1, *self._shape[:0:-1]])[::-1]
        return places @ strides, values[values != 0].astype(np.float64)
