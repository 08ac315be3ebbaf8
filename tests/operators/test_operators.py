"""Every operator against its own adjoint, its declared spectrum and an independent tool."""

import importlib
import inspect
import pkgutil

import numpy as np
import pytest
import pywt
from scipy import ndimage, signal, sparse

from nqrestore import operators
from nqrestore.errors import InputError
from nqrestore.kernels.arrays import add_scaled, dot, magnitudes
from nqrestore.kernels.compiled import set_threads
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.operators.stack import RadonStack
from nqrestore.modalities.matrix.operator import Matrix
from nqrestore.modalities.mri.operators.fourier import CartesianFourier
from nqrestore.modalities.mri.operators.nufft import NonCartesianFourier
from nqrestore.modalities.mri.patterns import simulated_maps
from nqrestore.operators.base import Identity, Match, Operator
from nqrestore.operators.bases import DctBasis, FourierBasis
from nqrestore.operators.blur import ReflectedBlur, open_blur, periodic_blur
from nqrestore.operators.differences import Gradient, Laplacian, SecondDifference
from nqrestore.operators.frame_difference import FrameDifference
from nqrestore.operators.sampling import BlockMean, Subsample
from nqrestore.operators.sliding_dct import SlidingDct
from nqrestore.operators.stencils import AxialSecondDifference, Neighbours
from nqrestore.operators.wavelets import Wavelets

RANDOM = np.random.default_rng(0)
SHAPES = [(1, 11), (1, 7, 10), (3, 9, 5), (2, 3, 5, 4), (1, 1, 6), (1, 6, 1)]
PLANE = (7, 10)


def lopsided(shape):
    return RANDOM.random([(4, 3, 2)[axis] for axis in range(len(shape) - 1)])


def symmetric(shape):
    return ndimage.gaussian_filter(np.pad(np.ones((1,) * (len(shape) - 1)), 1), 1)


def uneven(shape):
    return (2.5, 1.0, 1.5)[: len(shape) - 1]


ANY_SHAPE = {
    "identity": Identity,
    "open blur": lambda s: open_blur(lopsided(s), s),
    "periodic blur": lambda s: periodic_blur(lopsided(s), s),
    "reflected blur": lambda s: ReflectedBlur(lopsided(s), s),
    "symmetric blur": lambda s: ReflectedBlur(symmetric(s), s),
    "subsample": lambda s: Subsample(Identity(s), (2,) * (len(s) - 1)),
    "block mean": lambda s: BlockMean(Identity((*s[:-1], 3 * s[-1])), (1,) * (len(s) - 2) + (3,)),
    "matrix": lambda s: Matrix(RANDOM.standard_normal((5, np.prod(s[1:]))) * (1 + 2j), s),
    "sparse matrix": lambda s: Matrix(sparse.csr_array(np.tri(4, np.prod(s[1:]))), s),
    "gradient": Gradient,
    "spaced gradient": lambda s: Gradient(s, isotropic=False, spacing=uneven(s)),
    "periodic gradient": lambda s: Gradient(s, periodic=True),
    "second difference": lambda s: SecondDifference(s, spacing=uneven(s)),
    "periodic second difference": lambda s: SecondDifference(s, periodic=True),
    "laplacian": lambda s: Laplacian(s, spacing=uneven(s)),
    "periodic laplacian": lambda s: Laplacian(s, periodic=True),
    "neighbours": Neighbours,
    "axial second difference": AxialSecondDifference,
    "wavelets": lambda s: Wavelets(s, "db4", 3),
}
EVERY = {f"{name} {shape}": make(shape) for name, make in ANY_SHAPE.items() for shape in SHAPES} | {
    "wide open blur": open_blur(RANDOM.random((9, 8)), (2, *PLANE)),
    "dense open blur": open_blur(RANDOM.random((14, 14)), (1, 3, 4)),
    "frame difference": FrameDifference((4, *PLANE)),
    "sliding dct": SlidingDct((2, *PLANE), 4),
    "fourier": CartesianFourier(RANDOM.random(PLANE) < 0.5, real=True),
    "coils": CartesianFourier(RANDOM.random(PLANE) < 0.5, simulated_maps(PLANE, 3)),
    "nufft": NonCartesianFourier(RANDOM.uniform(-3, 3, (40, 2)), PLANE),
    "radon": Radon(Geometry(np.arange(0.0, 180, 25), 13, 6.3), Grid(PLANE)),
    "radon stack": RadonStack(Radon(Geometry(np.arange(0.0, 180, 25), 13, 6.3), Grid(PLANE)), 2),
}
TRANSFORMS = (Gradient, Laplacian, SecondDifference, Wavelets)


def dense(function, shape):
    columns = [function(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]
    return np.array(columns).T


def test_every_operator_class_is_in_this_file():
    """A modality's own operators may be tested beside it instead."""
    modules = pkgutil.walk_packages(operators.__path__, "nqrestore.operators.")
    classes = {
        member
        for module in modules
        for _, member in inspect.getmembers(importlib.import_module(module.name), inspect.isclass)
        if issubclass(member, Operator) and not inspect.isabstract(member)
    }
    assert classes <= {type(operator) for operator in EVERY.values()}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", EVERY)
def test_adjoint(name, dtype):
    operator, random = EVERY[name], np.random.default_rng(1)
    image = random.standard_normal(operator.image_shape).astype(dtype)
    before, mapped = image.copy(), operator.forward(image)
    data = random.standard_normal(mapped.shape).astype(mapped.dtype)
    if np.iscomplexobj(data):
        data += 1j * random.standard_normal(mapped.shape)
    back = operator.adjoint(data)

    assert (mapped.shape, back.shape) == (operator.data_shape, operator.image_shape)
    assert mapped.real.dtype == back.dtype == dtype
    assert np.array_equal(image, before)
    slack = 100 * np.finfo(dtype).eps * np.linalg.norm(mapped) * np.linalg.norm(data)
    assert abs(np.vdot(mapped, data).real - np.vdot(image, back)) <= slack
    np.testing.assert_allclose(operator.normal(image), operator.adjoint(mapped), atol=1e-2)

    sums = data.copy(), image.copy()
    operator.add_forward(image, sums[0])
    operator.add_adjoint(data, sums[1])
    np.testing.assert_allclose(sums[0], data + mapped, atol=1e-4)
    np.testing.assert_allclose(sums[1], image + back, atol=1e-4)


@pytest.mark.parametrize("name", [name for name in EVERY if name.endswith(("7, 10)", "5, 4)"))])
def test_a_spectrum_is_as_good_as_it_claims(name):
    operator = EVERY[name]
    shape = operator.image_shape
    bases = [operator.basis()]
    if isinstance(operator, TRANSFORMS):
        bases += [
            FourierBasis(shape[1:]),
            FourierBasis(shape[1:], tuple(size + 2 for size in shape[1:])),
        ]
    normal = dense(operator.normal, shape)
    for basis in bases:
        spectrum = operator.spectrum(basis)
        diagonal = dense(lambda u, b=basis, s=spectrum: b.filter(u, s.values), shape)
        assert np.min(spectrum.values) >= 0
        if spectrum.match is Match.EXACT:
            np.testing.assert_allclose(diagonal, normal, atol=1e-4)
        elif spectrum.match is Match.BOUND:
            assert np.linalg.eigvalsh(diagonal - normal).min() > -1e-4


def test_a_symmetric_psf_gets_the_exact_cosine_solve():
    shape = (1, *PLANE)
    assert ReflectedBlur(symmetric(shape), shape).spectrum(DctBasis(PLANE)).match is Match.EXACT


@pytest.mark.parametrize("psf_shape", [(3, 3), (4, 2), (1, 5), (6, 7), (5, 5), (8, 9)])
def test_blur_is_a_true_convolution_about_the_middle(psf_shape):
    psf, image = RANDOM.random(psf_shape), RANDOM.random((9, 12))
    for blur, mode in ((periodic_blur, "wrap"), (ReflectedBlur, "reflect")):
        ours = blur(psf, (1, 9, 12)).forward(image[None])[0]
        np.testing.assert_allclose(ours, ndimage.convolve(image, psf, mode=mode))
    valid = signal.convolve2d(image, psf, "valid")
    np.testing.assert_allclose(open_blur(psf, (1, *valid.shape)).forward(image[None])[0], valid)


@pytest.mark.parametrize("share", [0.1, 1], ids=["direct", "by FFT"])
def test_an_open_blur_of_many_bands_agrees_with_scipy(share):
    psf = RANDOM.random((21, 18)) * (RANDOM.random((21, 18)) < share)
    image, data = RANDOM.random((2, 520, 600)), RANDOM.random((2, 500, 583))
    blur = open_blur(psf, data.shape)
    blurred = signal.fftconvolve(image, psf[None], "valid")
    np.testing.assert_allclose(blur.forward(image), blurred, atol=1e-10)
    spread = signal.fftconvolve(data, psf[None, ::-1, ::-1])
    np.testing.assert_allclose(blur.adjoint(data), spread, atol=1e-10)


def test_differences_match_numpy_and_scipy():
    image = RANDOM.random((4, 5, 6))
    forward = [np.diff(image, axis=a, append=image.take([-1], a)) for a in range(3)]
    wrapped = [np.roll(image, -1, a) - image for a in range(3)]
    shape = (1, *image.shape)
    np.testing.assert_allclose(Gradient(shape).forward(image[None]), forward)
    np.testing.assert_allclose(Gradient(shape, periodic=True).forward(image[None]), wrapped)
    np.testing.assert_allclose(Laplacian(shape).forward(image[None])[0], ndimage.laplace(image))


def test_second_differences_vanish_on_a_ramp_and_measure_curvature():
    y, x = np.mgrid[:6, :7].astype(float)
    transform = SecondDifference((1, 6, 7))
    assert not transform.forward((2 * x - 3 * y + 1)[None]).any()
    inner = magnitudes(transform.forward((x * x + 3 * x * y)[None]))[1:-1, 1:-1]
    np.testing.assert_allclose(inner, np.linalg.norm([[2, 3], [3, 0]]))


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym8", "coif2"])
def test_wavelets_are_pywavelets_and_stay_orthogonal_on_odd_sizes(wavelet):
    image = RANDOM.random((64, 96))
    expected, _ = pywt.coeffs_to_array(pywt.wavedecn(image, wavelet, "periodization", 2))
    np.testing.assert_allclose(Wavelets((1, 64, 96), wavelet, 2).forward(image[None])[0], expected)
    matrix = dense(Wavelets((1, 7, 13), wavelet, 4).forward, (1, 7, 13))
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(91), atol=1e-9)


@pytest.mark.parametrize("wavelet", ["bior2.2", "dmey", "db44x"])
def test_other_wavelets_are_refused(wavelet):
    with pytest.raises(InputError, match="not an orthogonal wavelet"):
        Wavelets((1, 8, 8), wavelet)


def test_threads_do_not_change_a_sum():
    a, b = RANDOM.standard_normal((2, 1, 700, 901), dtype=np.float32)
    results = []
    for threads in (1, 3):
        set_threads(threads)
        total = a.copy()
        add_scaled(total, 0.5, Gradient(a.shape).normal(b))
        results.append(dot(total, b))
    set_threads(None)
    assert results[0] == results[1]
    assert results[0] == pytest.approx(np.vdot(total.astype(float), b), rel=1e-5)
