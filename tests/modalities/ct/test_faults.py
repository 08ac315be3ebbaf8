"""What a real scanner adds to a sinogram is found and removed, and a clean one stays."""

import numpy as np
import pytest
from scipy import ndimage

import nqrestore
from nqrestore.errors import collected_warnings
from nqrestore.modalities.ct.calibration.beam import drift
from nqrestore.modalities.ct.calibration.rings import WideRings
from nqrestore.modalities.ct.calibration.stripes import without_stripes
from nqrestore.modalities.ct.calibration.zingers import find_zingers, mean_frame
from nqrestore.modalities.phantoms import Ellipse
from tests.modalities.ct.lopsided import LOPSIDED, chords, error, evenly, noisy, picture

GEOMETRY = evenly(180, 200, center=99.2)
CLEAN = noisy(chords(GEOMETRY, 200) / 50, 0.003)
TUBE = (
    Ellipse(1, 0.8, 0.8, 0.01, 0),
    Ellipse(-1, 0.75, 0.75, 0.01, 0),
    Ellipse(2, 0.02, 0.02, 0, 0),
)


def test_zingers_are_found_and_a_dead_detector_is_none():
    hit = CLEAN.copy()
    hit[[5, 90, 90], [20, 100, 101]] -= 0.8
    hit[:, 150] -= 0.5
    assert np.argwhere(find_zingers(hit)).tolist() == [[5, 20], [90, 100], [90, 101]]
    flats = noisy(np.full((5, 30), 1000.0), 5)
    flats[2, 7] = 60000
    assert np.abs(mean_frame(flats) - 1000).max() < 10


def test_drift_is_read_from_the_air():
    levels = np.linspace(0, 0.1, 180)[:, None]
    assert np.abs(drift(CLEAN + levels) - levels).max() < 0.003
    assert np.abs(drift(CLEAN)).max() < 1e-3


def test_steady_stripes_are_subtracted_and_partial_ones_dropped():
    striped = CLEAN.copy()
    striped[:, [20, 70, 71, 180]] += [0.1, -0.08, -0.08, 0.06]
    striped[30:110, 15] += 0.1
    cleaned = without_stripes(GEOMETRY, striped)
    assert np.isnan(cleaned[30:110, 15]).all()
    assert np.isnan(cleaned).mean() <= 1 / 200
    assert np.nanmax(np.abs(cleaned - CLEAN)) < 0.02


def test_wide_rings_go():
    offsets = ndimage.gaussian_filter1d(noisy(np.zeros(200), 0.05), 2.5)
    left = offsets - WideRings(GEOMETRY).offsets(CLEAN + offsets)
    assert np.diff(left).std() < 0.5 * np.diff(offsets).std()


@pytest.mark.parametrize("ellipses", [LOPSIDED, TUBE], ids=["lopsided", "tube"])
def test_a_clean_scan_loses_nothing(ellipses):
    sinogram, truth = noisy(chords(GEOMETRY, 200, ellipses), 0.15), picture(200, ellipses)
    job = {"algorithm": "direct", "center": 99.2}
    default, plain = (nqrestore.ct(sinogram, **job, **more).image for more in ({}, {"weight": 1}))
    assert error(default, truth) < 1.02 * error(plain, truth)


@pytest.mark.filterwarnings("ignore:The model does not explain")
def test_starved_rays_count_less():
    ellipses = (*LOPSIDED, Ellipse(6, 0.12, 0.3, 0.1, -0.1, 20))
    truth = picture(48, ellipses) * 0.06
    counts = np.random.default_rng(0).poisson(
        5e3 * np.exp(-0.06 * chords(evenly(50, 48), 48, ellipses))
    )
    job = {"flats": np.full((1, 48), 5e3), "center": 23.5, "regularizer": "tv", "fast": True}
    weighted, equal = (
        nqrestore.ct(counts + 0.5, count_weights=each, **job) for each in ("auto", False)
    )
    assert weighted.config.degradation.count_weights is True
    soft = truth < 0.1
    assert error(weighted.image[soft], truth[soft]) < error(equal.image[soft], truth[soft])


@pytest.mark.parametrize(("pixel", "center", "is_wrong"), [(0.01, 23.5, False), (100, 27, True)])
def test_the_residual_is_judged_alike_in_any_unit_of_length(pixel, center, is_wrong):
    sinogram = noisy(chords(evenly(90, 48, 360), 48), 0.7)
    job = {"angles": "0:360", "regularizer": "tv", "weight": 0.1, "fast": True}
    with collected_warnings() as told:
        nqrestore.ct(sinogram, center=center, pixel_size=pixel, **job)
    assert any("does not explain the data" in each for each in told) == is_wrong


def test_a_tilted_axis_is_set_upright():
    upright = chords(evenly(45, 48), 48)[:, None] * (1 + 0.5 * np.sin(np.arange(24) / 2))[:, None]
    tilted = ndimage.rotate(upright, 4, axes=(1, 2), reshape=False, mode="nearest")
    result = nqrestore.ct(tilted, algorithm="direct")
    assert abs(result.config.degradation.tilt) == pytest.approx(4, abs=0.5)
    expected = nqrestore.ct(upright, algorithm="direct", center=23.5, tilt=0).image
    assert error(result.image[3:-3], expected[3:-3]) < 0.05


def test_a_fan_that_turns_the_other_way():
    sinogram = chords(evenly(90, 48, -360, source_distance=60), 48)
    result = nqrestore.ct(sinogram, source_distance=60, algorithm="direct")
    assert result.config.degradation.clockwise is True
    assert error(result.image, picture(48)) < 0.13


def test_a_half_acquisition_gets_the_whole_field():
    sinogram = chords(evenly(120, 40, 360, center=31.5), 64)
    assert (
        error(nqrestore.ct(sinogram, angles="0:360", algorithm="direct").image, picture(64)) < 0.1
    )


def test_a_stated_weight_turns_the_corrections_off():
    settings = nqrestore.ct(CLEAN[::9], algorithm="direct", weight=1).config.degradation
    assert not (settings.remove_rings or settings.remove_zingers or settings.correct_drift)
