"""The interior point paper's differences, against their matrices."""

import numpy as np
import pytest

from nqrestore.operators.base import Match
from nqrestore.operators.bases import DctBasis, FourierBasis
from nqrestore.operators.stencils import AxialSecondDifference, Neighbours

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(1, 7), (2, 5, 6), (1, 3, 4, 5), (1, 1, 4)])
@pytest.mark.parametrize("kind", [Neighbours, AxialSecondDifference])
def test_the_adjoint_and_the_spectrum(kind, shape, periodic):
    transform = kind(shape, periodic=periodic, spacing=(2.0, 1.0, 1.5)[: len(shape) - 1])
    image, data = RANDOM.random(shape), RANDOM.random(transform.data_shape)
    assert np.vdot(transform.forward(image), data) == pytest.approx(
        np.vdot(image, transform.adjoint(data))
    )
    assert transform.normal(image.astype(np.float32)).dtype == np.float32
    basis = (FourierBasis if periodic else DctBasis)(shape[1:])
    spectrum = transform.spectrum(basis)
    assert (spectrum.match is Match.EXACT) == (periodic or kind is AxialSecondDifference)
    if spectrum.match is Match.EXACT:
        filtered = basis.filter(image, spectrum.values)
        np.testing.assert_allclose(filtered, transform.normal(image), atol=1e-12)


def test_a_lone_pixel_differs_from_eight_neighbours_and_a_corner_from_three():
    image, transform = np.zeros((1, 5, 6)), Neighbours((1, 5, 6), isotropic=False)
    image[0, 2, 2] = image[0, 0, 5] = 1
    assert np.abs(transform.forward(image)).sum() == pytest.approx(6 + 5 / np.sqrt(2))


def test_axial_second_differences_are_the_papers_matrix():
    image = RANDOM.random((1, 5, 5))
    line = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1) - np.diag([1, 0, 0, 0, 1])
    down, across = AxialSecondDifference(image.shape).forward(image)
    np.testing.assert_allclose([down, across], [-line @ image[0], -image[0] @ line], atol=1e-12)
