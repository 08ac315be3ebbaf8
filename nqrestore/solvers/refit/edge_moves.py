"""One sweep of a Markov chain over the pixels that lie on the edges between regions."""

import math
from typing import NamedTuple

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.kernels.compiled import inlined, kernel

# A move with lower log odds is never made.
_LEAST_LOG_ODDS = -15.0
_LEAST_OVERLAP = 0.3


class Chain(NamedTuple):
    """Images are flat, with a margin whose label is -1. Energies are minus log probabilities."""

    labels: Array
    #: Whether a pixel may have a neighbour in another region.
    on_edge: Array
    #: (channel, region)
    values: Array
    #: (channel, pixel): minus the slope of the data's energy, and its curvature.
    descent: Array
    curvatures: Array
    #: The offset of each neighbour, the prior's coupling to it, and its share in K'K.
    neighbours: Array
    couplings: Array
    overlaps: Array
    #: K'K over its diagonal, as offsets and shares.
    reaches: Array
    shares: Array


@inlined
def _gumbel(key: int, place: int) -> float:
    """A Gumbel variate: the highest sum of it and the log odds samples the choices by their odds.

    Unlike a stream of random numbers, a hash keeps the effect of any rounding local.
    """
    bits = np.uint64(key) + np.uint64(place)
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0x2545F4914F6CDD1D)
    return -math.log(-math.log((float(bits >> np.uint64(12)) + 0.5) / 2.0**52))


@inlined
def _move_gains(chain: Chain, here: int, label: int) -> tuple[float, float, float]:
    """A new label's gains from the prior and the data's gradient, and the data's curvature."""
    own, prior, gain, curvature = chain.labels[here], 0.0, 0.0, 0.0
    for n in range(chain.neighbours.size):
        beside = chain.labels[here + chain.neighbours[n]]
        prior += chain.couplings[n] * ((beside == label) - (beside == own))
    for c in range(len(chain.values)):
        move = chain.values[c, label] - chain.values[c, own]
        gain += move * chain.descent[c, here]
        curvature += move * move * chain.curvatures[c, here]
    return prior, gain, curvature


@inlined
def _relabel(chain: Chain, here: int, label: int) -> None:
    for c in range(len(chain.values)):
        move = chain.values[c, label] - chain.values[c, chain.labels[here]]
        descent, curvatures = chain.descent[c], chain.curvatures[c]
        for n in range(chain.reaches.size):
            there = here + chain.reaches[n]
            descent[there] -= move * chain.shares[n] * min(curvatures[here], curvatures[there])
    chain.labels[here] = label
    for offset in chain.neighbours:
        chain.on_edge[here + offset] = chain.labels[here + offset] >= 0


@inlined
def _gibbs_move(chain: Chain, here: int, temperature: float, key: int) -> bool:
    """Gibbs's move among the labels of a pixel and its neighbours; false if they are all one."""
    labels, own, count = chain.labels, chain.labels[here], chain.neighbours.size
    best, highest = own, -math.inf
    for n in range(count):
        label = labels[here + chain.neighbours[n]]
        is_new = label >= 0 and label != own
        for earlier in range(n if is_new else 0):
            is_new &= label != labels[here + chain.neighbours[earlier]]
        if is_new:
            prior, gain, curvature = _move_gains(chain, here, label)
            odds = prior + (gain - curvature / 2) / (1 + temperature**2 * curvature)
            odds += _gumbel(key, 64 * here + n) if odds > _LEAST_LOG_ODDS else 0
            if odds > highest:
                best, highest = label, odds
    if highest > _LEAST_LOG_ODDS and highest > _gumbel(key, 64 * here + 31):
        _relabel(chain, here, best)
    return bool(best != own)


@inlined
def _swap(chain: Chain, here: int, temperature: float, key: int) -> None:
    """Offer to swap labels with each later neighbour: under a blur, neither could move alone."""
    for n in range(chain.neighbours.size // 2, chain.neighbours.size):
        there = here + chain.neighbours[n]
        own, other = chain.labels[here], chain.labels[there]
        if other < 0 or other == own or chain.overlaps[n] < _LEAST_OVERLAP:
            continue
        first, second = _move_gains(chain, here, other), _move_gains(chain, there, own)
        curvature = first[2] + second[2] - 2 * chain.overlaps[n] * min(first[2], second[2])
        odds = (first[1] + second[1] - curvature / 2) / (1 + temperature**2 * first[2])
        odds += first[0] + second[0] - 2 * chain.couplings[n]
        place = 64 * here + 32 + n
        if odds > _LEAST_LOG_ODDS and odds + _gumbel(key, place) > _gumbel(~key, place):
            _relabel(chain, here, other)
            _relabel(chain, there, own)


@kernel
def sweep(chain: Chain, temperature: float, key: int, total: Array, share: float) -> None:
    """Move each pixel on an edge, and add a share of the image to `total`.

    The data opposes a move no more than under noise of `temperature` times its size.
    """
    labels, on_edge, values = chain.labels, chain.on_edge, chain.values
    for here in range(labels.size):
        if on_edge[here]:
            on_edge[here] = _gibbs_move(chain, here, temperature, key)
            _swap(chain, here, temperature, key)
        if share and labels[here] >= 0:
            for c in range(len(total)):
                total[c, here] += share * values[c, labels[here]]
