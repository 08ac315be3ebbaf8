import numpy as np
import pytest

from nqrestore.kernels.compiled import set_threads
from nqrestore.modalities.ct.operators.backprojection import Backprojection
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon, covering_detectors
from tests.modalities.ct.lopsided import chords, error, evenly, picture

BEAMS = pytest.mark.parametrize("source", [None, 150.0], ids=["parallel", "fan"])
AWKWARD_ANGLES = np.array([0, 45, 90, 135, 180, 270, -13.7, 44.99, 200.1, 721.0, 0])


@BEAMS
@pytest.mark.parametrize("shape", [(17, 17), (40, 9), (2, 35)])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-12)])
def test_the_adjoint_is_exact(source, shape, dtype, tolerance):
    operator = Radon(Geometry(AWKWARD_ANGLES, 31, 11.3, source), Grid(shape, 0.5))
    random = np.random.default_rng(0)
    image = random.standard_normal(operator.image_shape).astype(dtype)
    data = random.standard_normal(operator.data_shape).astype(dtype)
    forward, back = operator.forward(image), operator.adjoint(data)
    assert forward.dtype == back.dtype == dtype
    size = np.linalg.norm(forward) * np.linalg.norm(data)
    assert abs(np.vdot(forward, data) - np.vdot(image, back)) < tolerance * size


@BEAMS
@pytest.mark.parametrize("size", [127, 128])
def test_projections_match_the_chords_of_ellipses(source, size):
    geometry = Geometry(AWKWARD_ANGLES, 170, 80.25, source)
    found = Radon(geometry, Grid((size, size))).forward(picture(size)[None])
    assert error(found, chords(geometry, size)) < 0.01


def test_views_along_the_axes_are_the_sums_of_columns_and_rows():
    image = np.random.default_rng(0).random((6, 6))
    found = Radon(evenly(2, 6), Grid((6, 6))).forward(image[None])
    np.testing.assert_allclose(found, [image.sum(axis=0), image.sum(axis=1)[::-1]])


def test_the_default_detector_catches_every_pixel_in_every_view():
    operator = Radon(evenly(37, covering_detectors((64, 64))), Grid((64, 64)))
    assert operator.data_shape == (37, 95)
    np.testing.assert_allclose(operator.forward(np.ones((1, 64, 64))).sum(axis=1), 64 * 64)


@BEAMS
def test_threads_do_not_change_the_result(source):
    operator = Radon(evenly(90, 160, source_distance=source), Grid((160, 160)))
    results = []
    for count in (1, 3):
        set_threads(count)
        results.append(operator.normal(picture(160, fine=1)[None]))
    set_threads(None)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    "geometry",
    [
        evenly(120, 96),
        evenly(240, 96, arc=360),
        evenly(150, 96, arc=225),
        Geometry(np.linspace(0, 180, 121), 110, 51.3),
        Geometry(np.arange(300) * 137.508, 96, 47.5),
        evenly(240, 60, arc=360, center=12),
        evenly(240, 110, arc=360, source_distance=120),
        evenly(170, 110, arc=240, source_distance=120),
    ],
    ids=["half", "full", "between", "inclusive", "golden", "offset", "fan", "short-fan"],
)
def test_backprojection_returns_the_true_attenuation(geometry):
    truth = picture(96)
    found = Backprojection(geometry, Grid((96, 96)))(chords(geometry, 96))[0]
    assert error(found, truth) < 0.07
    assert found[truth == 0.5].mean() == pytest.approx(0.5, rel=0.01)


@BEAMS
@pytest.mark.parametrize("arc", [180, 80])
def test_the_spectrum_is_the_gain_of_each_wave(source, arc):
    operator = Radon(evenly(60, 110, arc, source_distance=source), Grid((64, 64)))
    basis = operator.basis()
    values, (down, across) = operator.spectrum(basis).values, basis.frequencies()
    rows, columns = np.mgrid[:64, :64]
    for i, j in [(0, 0), (-3, 4), (-9, 12), (-5, 20)]:
        wave = np.exp(1j * (down[i, 0] * rows + across[0, j] * columns))[None]
        gain = sum(np.sum(operator.forward(part) ** 2) for part in (wave.real, wave.imag)) / 64**2
        assert values[i, j] == pytest.approx(gain, rel=0.2)
    # The mirror image of a measured wave lies in the missing wedge of the shorter arc.
    assert (values[9, 12] < 0.1 * values[-9, 12]) == (arc == 80)
