from dataclasses import replace

import numpy as np
import pytest

from nqrestore.kernels.compiled import set_threads
from nqrestore.modalities.ct.cone.fdk import fdk
from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.cone.projector import ConeBeam
from nqrestore.modalities.ct.operators.geometry import Grid
from nqrestore.modalities.ct.operators.radon import Radon
from tests.modalities.ct.cone.ellipsoids import Ellipsoid, chords, circle, cube, volume
from tests.modalities.ct.lopsided import error

AWKWARD_ANGLES = np.array([0, 45, 90, 135, 180, 270, -13.7, 44.99, 200.1, 721.0, 0])


@pytest.mark.parametrize("tilt", [0, -7])
@pytest.mark.parametrize(
    "voxels", [Voxels(17, 9, -2.3), Voxels(30, 1, 4, radius=11), Voxels(2, 40, -31)], ids=str
)
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-12)])
def test_the_adjoint_is_exact(tilt, voxels, dtype, tolerance):
    operator = ConeBeam(ConeGeometry(AWKWARD_ANGLES, 23, 14, 40, 8.3, 3.6, tilt), voxels)
    random = np.random.default_rng(0)
    image = random.standard_normal(operator.image_shape).astype(dtype)
    data = random.standard_normal(operator.data_shape).astype(dtype)
    forward, back = operator.forward(image), operator.adjoint(data)
    assert forward.dtype == back.dtype == dtype
    size = np.linalg.norm(forward) * np.linalg.norm(data)
    assert abs(np.vdot(forward, data) - np.vdot(image, back)) < tolerance * size


@pytest.mark.parametrize(("size", "distance", "tilt"), [(64, 8, 0), (63, 3, -4), (64, 1.2, 2)])
def test_views_match_the_chords_of_ellipsoids(size, distance, tilt):
    geometry = circle(11, size, distance, shift=(2.3, -3.6), tilt=tilt)
    found = ConeBeam(geometry, cube(geometry)).forward(volume(cube(geometry), 30)[None])
    miss = error(found, chords(geometry, 30, fine=2))
    assert miss < 0.022
    for name, change in (("center", 0.5), ("center_row", 0.5), ("tilt", 3)):
        moved = replace(geometry, **{name: getattr(geometry, name) + change})
        assert error(found, chords(moved, 30, fine=2)) > 1.3 * miss


def test_the_plane_of_the_orbit_is_a_fan():
    geometry = ConeGeometry(AWKWARD_ANGLES, 31, 5, 70, 13.2, 2)
    plane = np.random.default_rng(0).random((1, 24, 24))
    found = ConeBeam(geometry, Voxels(24, 7, -3)).forward(np.repeat(plane[..., None], 7, -1))
    assert error(found[..., 2], Radon(geometry.fan, Grid((24, 24))).forward(plane)) < 1e-6


def test_threads_change_nothing():
    geometry = circle(16, 56, tilt=1)
    operator, views = ConeBeam(geometry, cube(geometry)), chords(geometry, 28).astype(np.float32)
    results = []
    for count in (1, 3, None):
        set_threads(count)
        results.append([operator.normal(direct := fdk(geometry, cube(geometry), views)), direct])
    assert np.array_equal(results[0], results[1])


@pytest.mark.parametrize(
    "geometry",
    [
        circle(80, 48, 5),
        circle(80, 48, 5, shift=(1.4, 2.2), tilt=-5),
        circle(50, 48, 5, arc=200),
        circle(50, 48, 5, arc=-200),
        circle(80, 48, 5, shift=(-17.3, 0)),
    ],
    ids=["full", "tilted", "short", "short clockwise", "offset"],
)
def test_fdk_returns_the_phantom(geometry):
    voxels = cube(geometry)
    truth, found = volume(voxels, 24), fdk(geometry, voxels, chords(geometry, 24, fine=2))[0]
    body = truth == 0.5
    assert error(found[truth > 0], truth[truth > 0]) < 0.1
    assert np.median(found[body]) == pytest.approx(0.5, rel=0.01)


def test_fdk_is_exact_for_an_endless_rod_in_a_wide_cone():
    geometry, rod = circle(80, 48, 1.0), [Ellipsoid(1, (0.5, 0.4, 1000), (0.2, 0.1, 0))]
    found = fdk(geometry, cube(geometry), chords(geometry, 24, rod, fine=2))[0]
    assert found[17:26, 22:34, 8:-8] == pytest.approx(1, abs=0.01)


def test_the_source_stays_outside_the_volume():
    with pytest.raises(ValueError, match="source"):
        ConeBeam(circle(4, 16, 0.5), Voxels(16, 16, -8))
