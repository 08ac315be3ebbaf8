import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nqrestore.kernels.arrays import dot
from nqrestore.operators.base import Match
from nqrestore.operators.bases import DctBasis, FourierBasis
from nqrestore.operators.sliding_dct import SlidingDct

CASES = [((1, 11), 4), ((2, 7, 10), 4), ((3, 6, 5), 3), ((1, 3, 6, 5), 4)]


def test_bands_are_the_dct_of_each_window():
    image = np.random.default_rng(0).normal(size=(2, 7, 9))
    padded = np.pad(image, [(0, 0), (1, 2), (1, 2)], "wrap")
    windows = sliding_window_view(padded, (4, 4), axis=(1, 2))
    expected = fft.dctn(windows, axes=(3, 4), norm="ortho") / 4
    expected[..., 0, 0] = 0
    bands = SlidingDct(image.shape, 4, periodic=True).forward(image)
    np.testing.assert_allclose(bands.transpose(0, 2, 4, 1, 3), expected, atol=1e-12)


@pytest.mark.parametrize(("shape", "size"), CASES)
@pytest.mark.parametrize("periodic", [False, True])
def test_adjoint_and_normal(shape, size, periodic):
    rng = np.random.default_rng(1)
    transform = SlidingDct(shape, size, periodic)
    image, data = rng.normal(size=shape), rng.normal(size=transform.data_shape)
    bands = transform.forward(image)
    assert dot(bands, data) == pytest.approx(dot(image, transform.adjoint(data)))
    np.testing.assert_allclose(transform.normal(image), transform.adjoint(bands), atol=1e-12)


@pytest.mark.parametrize(("shape", "size"), CASES)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("make_basis", [DctBasis, FourierBasis])
def test_the_spectrum_is_what_it_claims(shape, size, periodic, make_basis):
    shape = (1, *shape[1:])
    transform, basis = SlidingDct(shape, size, periodic), make_basis(shape[1:])
    spectrum = transform.spectrum(basis)
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    excess = [(basis.filter(u, spectrum.values) - transform.normal(u)).ravel() for u in units]
    eigenvalues = np.linalg.eigvalsh(excess)
    assert eigenvalues.min() > -1e-6
    assert spectrum.match == Match.BOUND or eigenvalues.max() < 1e-6
