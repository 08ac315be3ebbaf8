import numpy as np
import pytest

from nqrestore.kernels.arrays import dot, to_complex
from nqrestore.modalities.mri.operators.fourier import CartesianFourier
from nqrestore.modalities.mri.operators.nufft import NonCartesianFourier
from nqrestore.modalities.mri.patterns import lines_mask, random_mask, simulated_maps
from nqrestore.operators.base import Match

SHAPES = [(9,), (7, 10), (8, 5), (3, 4, 5)]


def by_definition(image, maps, cycles):
    """The centred unitary Fourier sum at (sample, axis) frequencies, in cycles per image."""
    shape = np.array(image.shape[1:])
    picture = image[0] if len(image) == 1 else to_complex(image)
    positions = np.indices(shape).reshape(len(shape), -1).T - shape // 2
    matrix = np.exp(-2j * np.pi * (cycles / shape) @ positions.T) / np.sqrt(shape.prod())
    coils = picture[None] if maps is None else maps * picture
    return coils.reshape(len(coils), -1) @ matrix.T


def random_maps(shape, coils, rng):
    return rng.normal(size=(coils, *shape)) + 1j * rng.normal(size=(coils, *shape))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("pattern", [random_mask, lines_mask])
@pytest.mark.parametrize("fraction", [0.5, 1])
@pytest.mark.parametrize("coils", [0, 3])
@pytest.mark.parametrize("real", [False, True])
def test_cartesian_matches_the_fourier_sum(shape, pattern, fraction, coils, real):
    rng = np.random.default_rng(0)
    mask = pattern(shape, fraction, rng)
    maps = random_maps(shape, coils, rng) if coils else None
    operator = CartesianFourier(mask, maps, real)
    image = rng.normal(size=operator.image_shape)
    expected = by_definition(image, maps, np.argwhere(mask) - np.array(shape) // 2)
    np.testing.assert_allclose(operator.forward(image), expected, atol=1e-10)

    data = random_maps(operator.data_shape[1:], operator.data_shape[0], rng)
    assert dot(expected, data) == pytest.approx(dot(image, operator.adjoint(data)))
    np.testing.assert_allclose(operator.normal(image), operator.adjoint(expected), atol=1e-10)

    single = image.astype(np.float32)
    assert operator.forward(single).dtype == np.complex64
    assert operator.adjoint(operator.forward(single)).dtype == np.float32
    assert operator.normal(single).dtype == np.float32


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("real", [False, True])
def test_one_coil_is_diagonal_in_its_basis(shape, real):
    rng = np.random.default_rng(1)
    operator = CartesianFourier(random_mask(shape, 0.4, rng), real=real)
    image = rng.normal(size=operator.image_shape)
    basis = operator.basis()
    spectrum = operator.spectrum(basis)
    assert spectrum.match == Match.EXACT
    filtered = basis.filter(image, spectrum.values)
    np.testing.assert_allclose(filtered, operator.normal(image), atol=1e-10)


def test_the_spectrum_of_several_coils_is_the_true_diagonal():
    rng = np.random.default_rng(2)
    shape = (6, 7)
    operator = CartesianFourier(random_mask(shape, 0.4, rng), simulated_maps(shape, 3))
    basis = operator.basis()
    values = operator.spectrum(basis).values
    for index in np.ndindex(shape):
        coefficients = np.zeros((1, *shape), complex)
        coefficients[0, *index] = 1
        wave = basis.synthesise(coefficients)
        quotient = dot(wave, operator.normal(wave)) / dot(wave, wave)
        assert values[index] == pytest.approx(quotient, abs=1e-5)


@pytest.mark.parametrize("shape", [(7, 10), (13, 8), (3, 4, 5)])
@pytest.mark.parametrize("samples", [2, 200])
@pytest.mark.parametrize("coils", [0, 3])
@pytest.mark.parametrize("real", [False, True])
def test_non_cartesian_matches_the_fourier_sum(shape, samples, coils, real):
    rng = np.random.default_rng(3)
    frequencies = rng.uniform(-np.pi, np.pi, (samples, len(shape)))
    maps = random_maps(shape, coils, rng) if coils else None
    operator = NonCartesianFourier(frequencies, shape, maps, real)
    image = rng.normal(size=operator.image_shape)
    expected = by_definition(image, maps, frequencies * shape / (2 * np.pi))
    np.testing.assert_allclose(operator.forward(image), expected, atol=1e-7)

    data = random_maps((samples,), len(expected), rng)
    assert dot(expected, data) == pytest.approx(dot(image, operator.adjoint(data)))
    np.testing.assert_allclose(operator.normal(image), operator.adjoint(expected), atol=1e-6)
    single = operator.normal(image.astype(np.float32))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, operator.adjoint(expected), atol=1e-3)


def test_a_trajectory_on_the_grid_has_the_mask_as_its_spectrum():
    shape = (7, 11)
    mask = random_mask(shape, 0.5, np.random.default_rng(4))
    frequencies = 2 * np.pi * (np.argwhere(mask) - np.array(shape) // 2) / shape
    operator, on_grid = NonCartesianFourier(frequencies, shape), CartesianFourier(mask)
    expected = on_grid.spectrum(on_grid.basis()).values
    np.testing.assert_allclose(operator.spectrum(operator.basis()).values, expected, atol=1e-5)
    np.testing.assert_allclose(operator.cell_shares, 1, atol=1e-3)
