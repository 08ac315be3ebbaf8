"""An aggregation multigrid preconditioner for a diagonal plus a weighted graph Laplacian.

Near a solution, the reweighting methods tie the pixels of a flat region a million times more
tightly than pixels across an edge. No fixed basis sees such regions. Merging pixels along their
strongest links does, because each region becomes one node of some coarser level.
"""

from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import allocating_kernel, kernel

# A link is strong if it has this share of the strongest at either of its ends.
_STRONG = 0.25
# Piecewise constant corrections fall short of smooth errors, so they are scaled up.
_OVERCORRECTION = 1.4


class Graph(NamedTuple):
    """Node i's links are those from starts[i] up to stops[i]. Each is listed at both its ends."""

    starts: Array
    stops: Array
    others: Array
    weights: Array


@allocating_kernel
def _cluster(starts: Array, stops: Array, others: Array, weights: Array) -> Array:
    """Each node's cluster: a node takes its free strong neighbours, or joins its strongest."""
    strongest, partners = np.zeros(starts.size), np.arange(starts.size)
    for node in range(starts.size):
        for link in range(starts[node], stops[node]):
            if weights[link] > strongest[node]:
                strongest[node], partners[node] = weights[link], others[link]
    clusters, made = np.full(starts.size, -1), 0
    for node in range(starts.size):
        if clusters[node] >= 0:
            continue
        for link in range(starts[node], stops[node]):
            other = others[link]
            bar = _STRONG * max(strongest[node], strongest[other])
            if clusters[other] < 0 and weights[link] >= bar:
                clusters[node] = clusters[other] = made
        if clusters[node] >= 0:
            made += 1
        elif clusters[partners[node]] >= 0:
            clusters[node] = clusters[partners[node]]
        else:
            clusters[node] = clusters[partners[node]] = made
            made += 1
    return clusters


@kernel
def _contract(fine: Graph, clusters: Array, order: Array, coarse: Graph, diagonal: Array) -> None:
    """Sum the links between clusters into an empty graph, and onto its diagonal."""
    for node in order:
        own = clusters[node]
        for link in range(fine.starts[node], fine.stops[node]):
            other, weight = clusters[fine.others[link]], fine.weights[link]
            if other == own or not weight > 0:
                continue
            # Nodes come by cluster, so the other's list stays sorted and a duplicate comes last.
            stop = coarse.stops[other]
            if stop > coarse.starts[other] and coarse.others[stop - 1] == own:
                coarse.weights[stop - 1] += weight
            else:
                coarse.others[stop], coarse.weights[stop] = own, weight
                coarse.stops[other] += 1
            diagonal[other] += weight


@allocating_kernel
def _descend(graph: Graph, inverse: Array, clusters: Array, force: Array, coarse: Array) -> Array:
    """A Gauss-Seidel sweep from 0, whose residual is added to the coarse force."""
    starts, stops, others, weights = graph
    solution = np.empty_like(force)
    for node in range(solution.size):
        total = force[node]
        for link in range(starts[node], stops[node]):
            if others[link] > node:
                break
            total += weights[link] * solution[others[link]]
        solution[node] = total = total * inverse[node]
        for link in range(starts[node], stops[node]):
            if others[link] > node:
                break
            coarse[clusters[others[link]]] += weights[link] * total
    return solution


@kernel
def _ascend(
    graph: Graph, inverse: Array, clusters: Array, force: Array, coarse: Array, solution: Array
) -> None:
    """Add the coarse correction; then sweep in the opposite order, which keeps the symmetry."""
    starts, stops, others, weights = graph
    for node in range(solution.size):
        solution[node] += _OVERCORRECTION * coarse[clusters[node]]
    for node in range(solution.size - 1, -1, -1):
        total = force[node]
        for link in range(starts[node], stops[node]):
            total += weights[link] * solution[others[link]]
        solution[node] = total * inverse[node]


def _coarsen(graph: Graph, clusters: Array, masses: Array) -> tuple[Graph, Array]:
    """The graph of the clusters, which have these masses, and the inverse of its diagonal."""
    room = np.bincount(clusters, graph.stops - graph.starts).astype(np.uint32)
    starts, size = np.cumsum(room, dtype=np.uint32) - room, int(room.sum())
    coarse = Graph(starts, starts.copy(), np.empty(size, np.uint32), np.empty(size))
    diagonal = masses.copy()
    _contract(graph, clusters, np.argsort(clusters, kind="stable"), coarse, diagonal)
    return coarse, 1 / np.where(diagonal > 0, diagonal, np.inf)


class Multigrid:
    """Nearly inverts the matrix of sum of masses * u^2 + sum of links * (next pixel - pixel)^2.

    `masses` is shaped like an image. `links` has one such array for each spatial axis, along which
    the first pixel comes next after the last.
    """

    def __init__(self, masses: Array, links: Array) -> None:
        pixels = np.arange(masses.size, dtype=np.uint32).reshape(masses.shape)
        axes = range(1, masses.ndim)
        others = [np.roll(pixels, shift, axis) for shift in (-1, 1) for axis in axes]
        weights = [*links, *(np.roll(links[axis - 1], 1, axis) for axis in axes)]
        clusters, masses = pixels.ravel(), masses.ravel()
        starts = clusters * len(others)
        lists = (np.stack(each, axis=-1).ravel() for each in (others, weights))
        graph, inverse = _coarsen(Graph(starts, starts + len(others), *lists), clusters, masses)

        self._levels: list[tuple[Graph, Array, Array, int]] = []
        while (graph.stops > graph.starts).any():
            clusters = _cluster(*graph).astype(np.uint32)
            masses = np.bincount(clusters, masses)
            self._levels.append((graph, inverse, clusters, masses.size))
            graph, inverse = _coarsen(graph, clusters, masses)
        self._last_inverse = inverse

    def __call__(self, image: Array) -> Array:
        flat = self._cycle(image.ravel().astype(np.float64, copy=False), 0)
        return flat.reshape(image.shape).astype(image.dtype, copy=False)

    def _cycle(self, force: Array, depth: int) -> Array:
        if depth == len(self._levels):
            return np.asarray(force * self._last_inverse)
        graph, inverse, clusters, count = self._levels[depth]
        coarse = np.zeros(count)
        solution = _descend(graph, inverse, clusters, force, coarse)
        _ascend(graph, inverse, clusters, force, self._cycle(coarse, depth + 1), solution)
        return solution
