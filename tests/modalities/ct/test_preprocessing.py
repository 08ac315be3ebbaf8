import h5py
import numpy as np
import pytest

from nqrestore.errors import InputWarning
from nqrestore.modalities.ct.axis_search import find_center
from nqrestore.modalities.ct.calibration.counts import line_integrals, without_sorted_stripes
from nqrestore.modalities.ct.calibration.shadow import noise_level
from nqrestore.modalities.ct.observe import margin_for_object, observe_sinogram
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from tests.modalities.ct.lopsided import chords, evenly


def noisy(sinogram, share=0.005):
    return sinogram + np.random.default_rng(0).normal(0, share * sinogram.max(), sinogram.shape)


def test_rays_no_brighter_than_the_dark_get_no_weight():
    counts = np.array([[110, 60, 10, 5, 60]] * 3, np.uint16)
    integrals = line_integrals(counts, np.array([110, 110, 110, 110, 10]), 10.0)
    np.testing.assert_allclose(integrals[0, :2], [0, np.log(2)], atol=1e-12)
    observation = observe_sinogram(Radon(evenly(3, 5), Grid((5, 5))), integrals)
    assert observation.weights.tolist() == [[1, 1, 0, 0, 0]] * 3
    assert np.isfinite(observation.data).all()


def test_the_noise_level_ignores_the_object():
    clean = chords(evenly(60, 200), 200)
    assert noise_level(noisy(clean, 0.01)) == pytest.approx(0.01 * clean.max(), rel=0.1)


def test_stripes_go_and_a_clean_sinogram_stays():
    clean = chords(evenly(90, 256), 256) / 100
    striped = clean.copy()
    striped[:, [20, 100, 101, 170]] += [0.2, -0.15, -0.15, 0.1]
    assert np.abs(without_sorted_stripes(striped) - clean).max() < 0.04
    assert np.abs(without_sorted_stripes(clean) - clean).max() < 0.01


@pytest.mark.parametrize(
    ("views", "arc", "center", "source", "size", "air"),
    [
        (18, 180, 140.3, None, 200, 0),
        (18, 180, 90.6, None, 200, 20),
        (40, 120, 135.2, None, 200, 0),
        (30, 360, 120.7, 500, 200, 0),
        (180, 180, 118.4, None, 500, 0),
        (18, 180, 118.4, None, 400, 0),
        (90, 360, 30.8, None, 400, 0),
    ],
    ids=[
        "few-views",
        "drifted-beam",
        "limited",
        "fan",
        "too-wide",
        "wide-and-few",
        "half-acquisition",
    ],
)
def test_the_axis_is_found(views, arc, center, source, size, air):
    sinogram = noisy(chords(evenly(views, 256, arc, center, source), size)) + air
    found = find_center(evenly(views, 256, arc, None, source), sinogram)
    assert found == pytest.approx(center, abs=0.4)


def test_noise_does_not_move_an_axis_from_the_middle():
    geometry = evenly(18, 128)
    assert find_center(geometry, noisy(chords(geometry, 128), 0.02)) == 63.5


def test_an_axis_that_cannot_be_found_earns_a_warning():
    geometry = evenly(30, 128, arc=60)
    with pytest.warns(InputWarning, match="--center"):
        find_center(geometry, chords(geometry, 400))


@pytest.mark.parametrize("first", [0, 3, 7])
def test_the_axis_of_the_tooth_from_18_views(real_data, first):
    with h5py.File(real_data / "ct_parallel/tooth.h5") as file:
        counts, flats, darks = (file[f"exchange/data{n}"][:, 0] for n in ("", "_white", "_dark"))
        angles = file["exchange/theta"][first:180:10]
    sinogram = line_integrals(counts[first:180:10], flats.mean(axis=0), darks.mean(axis=0))
    assert find_center(Geometry(angles, 640, 319.5), sinogram) == pytest.approx(296, abs=0.5)


def test_the_grid_grows_only_to_hold_the_object():
    geometry = evenly(30, 128)
    sinogram = noisy(chords(geometry, 128))
    assert margin_for_object(geometry, 128, sinogram) == 0
    assert 88 < 40 + 2 * margin_for_object(geometry, 40, sinogram) < 104
    assert margin_for_object(geometry, 128, chords(geometry, 250)) > 20
