from dataclasses import replace

import numpy as np
import pytest

from nqrestore.modalities.ct.cone.calibration import Unknown, calibrated, object_radius
from nqrestore.modalities.ct.cone.frames import Frames
from nqrestore.modalities.ct.cone.pattern import fixed_pattern
from nqrestore.modalities.ct.cone.survey import Survey, binned
from nqrestore.modalities.ct.readers.scan import Scan, in_memory
from tests.modalities.ct.cone.ellipsoids import Ellipsoid, chords, circle


def scan_of(views):
    return Scan("", in_memory(views.transpose(0, 2, 1)))


@pytest.mark.parametrize(
    ("geometry", "radius", "degrees"),
    [
        (circle(40, 64, shift=(2.3, 0), tilt=1.5), 32, 0.15),
        (circle(40, 64, arc=-360, shift=(-1.6, 0)), 32, 0),
        (circle(9, 64, shift=(2.3, 0)), 32, 0),
        (circle(40, 64, arc=-360, shift=(2.3, 0), tilt=-2), 56, 0.15),
        (circle(60, 64, shift=(-20.4, 0), tilt=1.5), 50, 0.3),
        (circle(20, 32, arc=-205, shift=(1.3, 0), tilt=4), 16, 1.0),
    ],
    ids=["tilted", "upright", "nine views", "too wide", "offset", "short"],
)
def test_the_axis_its_tilt_and_the_sense_are_found(geometry, radius, degrees):
    views = chords(geometry, radius)
    views += 0.005 * views.max() * np.random.default_rng(0).standard_normal(views.shape)
    middle = (geometry.columns - 1) / 2
    stated = replace(geometry, angles=np.abs(geometry.angles), center=middle, tilt=0)
    survey = Survey(scan_of(views), stated, counts=False)
    found = calibrated(stated, survey, Unknown(True, True, True))
    assert np.array_equal(found.angles, geometry.angles)
    assert found.center == pytest.approx(geometry.center, abs=0.2)
    assert found.tilt == pytest.approx(geometry.tilt, abs=degrees)
    assert (object_radius(found, survey) > 1.1 * found.field_radius()) == (radius == 56)


def test_what_is_stated_stays():
    geometry = circle(24, 48, shift=(2, 0), tilt=2)
    stated = replace(geometry, angles=-geometry.angles, tilt=1.8, center=20)
    survey = Survey(scan_of(chords(geometry, 24)), stated, counts=False)
    found = calibrated(stated, survey, Unknown(sense=False, center=True, tilt=False))
    assert found.tilt == 1.8 and found.angles is stated.angles
    assert found.center == pytest.approx(geometry.center, abs=0.3)


def test_frames_tell_which_way_the_axis_runs():
    views = chords(circle(24, 48), 24)
    assert not Frames(scan_of(views)).axis_is_horizontal()
    assert Frames(Scan("", in_memory(views))).axis_is_horizontal()


def test_the_open_beam_comes_from_the_air_and_leaves_out_a_collimator():
    random, (y, x) = np.random.default_rng(0), np.ix_(*[np.linspace(-1, 1, 64)] * 2)
    beam = 30000 * np.exp(0.05 * x - 0.08 * y**2 - 0.05 * x**2 + random.normal(0, 0.01, (64, 1)))
    shaded = np.hypot(x, y) > 1.25
    light = np.exp(-chords(circle(16, 64), 30).transpose(0, 2, 1) / 20)
    counts = random.poisson(light * beam * np.where(shaded, 0.1, 1))
    found = Frames(Scan("", in_memory(counts))).open_beam()[0]
    assert not found[shaded].any() and found[np.hypot(x, y) < 1.1].all()
    assert np.sqrt(np.mean((found / beam - 1)[found > 0] ** 2)) < 0.005


def test_layers_and_a_wire_about_the_axis_are_no_fixed_pattern():
    geometry = circle(12, 64, shift=(0.3, 0), tilt=1.5)
    radii = [*np.linspace(0.9, 0.2, 12), 0.03]
    layers = [Ellipsoid((-1) ** n, (each, each, 3), (0, 0, 0)) for n, each in enumerate(radii)]
    views = chords(geometry, 32, layers, fine=2)
    pattern = fixed_pattern(geometry, Survey(scan_of(views), geometry, counts=False))
    assert pattern.std() < 0.05 * np.diff(views, axis=1).std()


def test_binning_leaves_out_dead_rays():
    values = np.array([[1, 3, np.nan, np.nan, 9], [np.nan, 5, np.nan, np.nan, 9]])
    assert np.array_equal(binned(values, 2), [[3, np.nan]], equal_nan=True)
