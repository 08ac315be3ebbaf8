"""The refit of the edges, against enumeration and against what is known to be true."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

import nqrestore
from nqrestore.modalities.phantoms import ellipses, steps
from nqrestore.solvers.refit.edge_moves import Chain, sweep


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("overlap", [0.0, 0.6])
def test_the_chain_averages_to_the_posterior_mean(overlap, random):
    """Four free pixels in a frame that is held fast, dark above and bright below."""
    side, free = 8, [27, 28, 35, 36]
    offsets = np.array([-9, -8, -7, -1, 1, 7, 8, 9])
    couplings = np.array([0.2, 0.5, 0.2, 0.5, 0.5, 0.2, 0.5, 0.2])
    start = np.pad(np.repeat([0, 1], 8).reshape(4, 4), 2, constant_values=-1).ravel()
    curvatures, descent = np.full((1, side * side), 1e9), np.zeros((1, side * side))
    curvatures[0, free], descent[0, free] = 2.0, random.normal(0, 1.5, 4)
    curvature = 2 * (overlap + (1 - overlap) * np.eye(4))

    def energy(state):
        labels, move = start.copy(), state - start[free]
        labels[free] = state
        pairs = [
            (i, i + step, bond) for i in free for step, bond in zip(offsets, couplings, strict=True)
        ]
        prior = sum(bond / (1 + (j in free)) for i, j, bond in pairs if labels[i] != labels[j])
        return prior + move @ curvature @ move / 2 - descent[0, free] @ move

    states = np.array(list(product([0, 1], repeat=4)))
    chances = np.exp([-energy(state) for state in states])

    overlaps, total = np.full(8, overlap), np.zeros_like(descent)
    stencils = offsets, couplings, overlaps, np.append(offsets, 0), np.append(overlaps, 1)
    chain = Chain(start.copy(), start >= 0, np.array([[0.0, 1.0]]), descent, curvatures, *stencils)
    for key in random.integers(1 << 62, size=40_000):
        sweep(chain, 0.0, key, total, 1 / 40_000)
    np.testing.assert_allclose(total[0, free], chances @ states / chances.sum(), atol=0.012)


def error(result, truth):
    return np.mean((result.image - truth) ** 2)


@pytest.mark.parametrize(
    ("truth", "axes"),
    [
        (np.tile(steps(), 5), "x"),
        (ellipses(64, 3), "yx"),
        (np.stack([ellipses(64, 3) * shade for shade in (1, 0.5, -0.4)], -1), "yxc"),
        (np.stack([ellipses(32, 3)] * 6 + [ellipses(32, 4)] * 6), "zyx"),
    ],
)
def test_edges_beat_the_values_alone_where_a_small_weight_leaves_noise(truth, axes, random):
    noisy = truth + random.normal(0, 0.08, truth.shape)
    settings = {"axes": axes, "regularizer": "potts", "weight": 0.004, "sigma": 0.08, "scale": 1}
    edges, values = (nqrestore.denoise(noisy, refit=each, **settings) for each in ("edges", True))
    assert error(edges, truth) < 0.1 * 0.08**2 < error(values, truth)


def test_edges_beat_the_values_alone_through_a_blur(random):
    truth = ellipses(64, 3)
    blurred = ndimage.gaussian_filter(truth, 1.5, truncate=3) + random.normal(0, 0.01, truth.shape)
    edges = nqrestore.deblur(blurred, "gaussian:1.5")
    assert edges.config.refit == "edges"
    values = nqrestore.run(
        edges.config, input=blurred, refit=True, weight=2 * edges.config.terms[0].weight
    )
    assert error(edges, truth) < error(values, truth) / 1.5


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (12, 12)])
def test_a_flat_picture_stays_as_it_is(shape):
    result = nqrestore.denoise(np.full(shape, 0.5), regularizer="potts", weight=0.1, refit="edges")
    np.testing.assert_allclose(result.image, 0.5, rtol=1e-5)
