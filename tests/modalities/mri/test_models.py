"""Folded objects, series, spirals of unknown size, and scans that do not fit in memory."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import nqrestore
from nqrestore.errors import InputError, InputWarning, collected_warnings
from nqrestore.formats.cfl import read_cfl, write_cfl
from nqrestore.kernels.arrays import dot
from nqrestore.modalities.mri import memory, patterns
from nqrestore.modalities.mri.description import describe
from nqrestore.modalities.mri.operators.fourier import CartesianFourier
from nqrestore.modalities.mri.operators.frames import JointEncoding
from nqrestore.operators.frame_difference import FrameDifference
from nqrestore.operators.sliding_dct import SlidingDct
from tests.modalities.mri.scans import (
    along,
    coil_kspace,
    coil_maps,
    complex_noise,
    direct,
    error,
    header,
    lines,
    lopsided,
    radial,
    to_kspace,
    write_ismrmrd,
)

pytestmark = pytest.mark.filterwarnings("error::nqrestore.errors.InputWarning")


def textured(shape, seed=0):
    grain = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.2)
    return lopsided(shape) * (1 + grain)


def repeated(result, kspace, **more):
    keys = {"regularizer", "algorithm", "scale", "sigma"}
    own = result.config.degradation.model_dump(exclude={"kind"})
    return nqrestore.mri(kspace, **own, **result.config.model_dump(include=keys), **more).image


def test_a_folded_object_gets_a_second_set_unless_the_weight_is_stated():
    coils = coil_maps((40, 64), 8) * textured((40, 64))
    folded = np.roll(coils[..., :40] + np.pad(coils[..., 40:], [(0, 0), (0, 0), (0, 16)]), -12, -1)
    truth, mask = np.linalg.norm(folded, axis=0), patterns.regular_mask((40, 40), 2, 18)
    kspace = (to_kspace(folded) + complex_noise(folded.shape, 0.002)) * mask
    two = nqrestore.mri(kspace, fast=True)
    assert two.config.degradation.map_sets == 2
    assert error(two.image, truth) < 0.05
    np.testing.assert_array_equal(repeated(two, kspace), two.image)
    assert error(np.abs(direct(to_kspace(folded), complex=True)), truth) < 0.02
    with collected_warnings():
        one = nqrestore.mri(kspace, regularizer=two.config.regularizer)
    assert error(one.image, truth) > 2 * error(two.image, truth)


def test_wrong_maps_are_told_by_the_residual():
    kspace = coil_kspace(textured((32, 32))) + complex_noise((4, 32, 32), 0.005)
    nqrestore.mri(kspace, maps=coil_maps((32, 32)), weight=0.05)
    with pytest.warns(InputWarning, match="does not explain the data.*--maps"):
        nqrestore.mri(kspace, maps=coil_maps((32, 32))[:, ::-1], weight=0.001)


@pytest.mark.parametrize("sigma", [0.002, 0.15])
def test_neither_noise_nor_a_plain_object_takes_a_second_set(sigma):
    kspace = coil_kspace(textured((40, 40)), 8) + complex_noise((8, 40, 40), sigma)
    assert nqrestore.mri(kspace, algorithm="direct").config.degradation.map_sets == 1


def test_a_series_is_solved_together_and_lands_on_barts_time_axis(tmp_path):
    y, x = np.indices((32, 32))
    frames = textured((32, 32)) + [0.5 * (np.hypot(x - 12, y - 18) < 2 + t / 2) for t in range(5)]
    random = np.random.default_rng(0)
    masks = np.stack([patterns.lines_mask((32, 32), 0.3, random, 4) for _ in frames])
    maps = coil_maps((32, 32), 2)
    kspace = to_kspace(maps * frames[:, None]) + complex_noise((5, 2, 32, 32), 0.005)
    kspace *= masks[:, None]
    write_cfl(tmp_path / "k.cfl", kspace.transpose(2, 3, 1, 0).reshape(32, 32, 1, 2, *[1] * 6, 5))
    joint = nqrestore.mri(tmp_path / "k.cfl", maps=maps, output=tmp_path / "out.cfl")
    apart = nqrestore.mri(kspace, axes="tcyx", maps=maps, joint_frames=1, fast=True)
    image = np.moveaxis(read_cfl(tmp_path / "out.cfl"), -1, 0)
    assert joint.config.regularizer[1].transform == "frame-difference"
    assert error(image, frames) < 0.75 * error(apart.image, frames)
    stated = {"axes": "tcyx", "maps": maps, "regularizer": joint.config.regularizer}
    assert nqrestore.mri(kspace, **stated).config.degradation.joint_frames == 1
    assert error(nqrestore.mri(kspace, joint_frames=3, **stated).image, frames) < 0.15


def test_the_operators_of_a_series_against_their_definitions():
    random = np.random.default_rng(0)
    image, maps = random.normal(size=(4, 3, 7, 8)), complex_noise((2, 3, 7, 8), 1)
    masks = random.random((3, 7, 8)) < 0.5
    joint = JointEncoding([CartesianFourier(mask, maps) for mask in masks])
    full = to_kspace(np.einsum("scyx,styx->tcyx", maps, image[:2] + 1j * image[2:]))
    expected = np.concatenate([each[:, mask] for each, mask in zip(full, masks, strict=True)], 1)
    np.testing.assert_allclose(joint.forward(image), expected, atol=1e-12)
    changes, windows = FrameDifference(image.shape), SlidingDct(image.shape, 4, True, by_frame=True)
    np.testing.assert_allclose(changes.forward(image)[:, :-1], np.diff(image, axis=1))
    planes = SlidingDct((12, 7, 8), 4, True).forward(image.reshape(12, 7, 8))
    np.testing.assert_allclose(windows.forward(image).swapaxes(0, 2).ravel(), planes.ravel())
    for operator in (joint, changes, windows):
        other = operator.forward(random.normal(size=image.shape))
        assert dot(operator.forward(image), other) == pytest.approx(
            dot(image, operator.adjoint(other))
        )
        np.testing.assert_allclose(
            operator.normal(image), operator.adjoint(operator.forward(image))
        )


def test_half_of_the_residual_is_put_back():
    kspace = to_kspace(textured((40, 40))) + complex_noise((40, 40), 0.05)
    result = nqrestore.mri(kspace, complex=True, fast=True)
    smooth = nqrestore.mri(kspace, complex=True, fast=True, data_consistency=0).image
    assert error(result.image, (smooth + direct(kspace, complex=True)) / 2) < 1e-5
    assert error(result.image, smooth) > 0.01


def spiral(size, arms, samples):
    """In cycles per pixel, at an even speed that is too fast for the field of view."""
    radii = 0.5 * np.sqrt(np.arange(samples) / samples)
    turns = np.add.outer(np.arange(arms) / arms, radii * size / arms)
    return radii[:, None] * np.stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)], -1)


def test_a_spiral_gets_its_size_from_the_object_and_its_unit_from_its_steps():
    image, trajectory = lopsided((48, 48)), spiral(96, 48, 50)
    samples = along(48 * trajectory, image[None])
    with pytest.warns(InputWarning, match="1/m"), pytest.warns(InputWarning, match="width of the"):
        result = nqrestore.mri(samples, trajectory=trajectory / 0.002, algorithm="direct")
    side, settings = len(result.image), result.config.degradation
    assert 44 <= side <= 60
    assert (settings.size, settings.trajectory_unit) == ((side, side), "per-metre")
    assert result.picture.spacing["x"] == pytest.approx(2, rel=0.02)
    with pytest.raises(InputError, match="Give --size"):
        direct(complex_noise(samples.shape, 1), trajectory=trajectory)


def test_phases_share_their_maps_unless_the_weight_is_stated():
    spokes = radial(24, 24).reshape(12, 2, 48, 2).swapaxes(0, 1)
    coils = coil_maps((24, 24)) * lopsided((24, 24))
    samples = np.stack([along(each, coils) for each in spokes])
    run = partial(direct, trajectory=spokes, size=24, calibration_size=20)
    repetitions = run(samples, axes="tcyx")
    np.testing.assert_array_equal(run(samples, axes="pcyx"), repetitions)
    pooled = run(samples, axes="pcyx", weight=0.01, pool_phases=True)
    np.testing.assert_array_equal(pooled, repetitions)
    apart = run(samples, axes="pcyx", weight=0.01)
    np.testing.assert_allclose(apart[0], run(samples[0], trajectory=spokes[0]), atol=1e-4)
    assert error(apart, pooled) > 0.01


def test_a_strong_phase_widens_the_calibration_region():
    y, x = np.indices((80, 80)) - 40
    image = lopsided((80, 80))
    kspace = coil_kspace(image * np.exp(0.035j * (x**2 + y**2)))
    assert error(direct(kspace), image) < 0.3 * error(direct(kspace, calibration_size=24), image)


@pytest.mark.parametrize("name", ["k.npy", "k.cfl", "k.h5", "volume.npy"])
def test_a_scan_is_never_whole_in_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr(memory, "_LEAST_STORE", 1 << 20)
    image, factors, maps = lopsided((64, 96)), np.linspace(1, 2, 24), coil_maps((64, 96), 16)
    kspace = np.multiply.outer(factors, to_kspace(maps * image)).astype(np.complex64)
    path, axes = tmp_path / name, "czyx" if name == "volume.npy" else None
    if name == "k.cfl":
        write_cfl(path, kspace.transpose(2, 3, 1, 0).reshape(64, 96, 1, 16, *[1] * 9, 24))
    elif name == "k.h5":
        readouts = [each for n, part in enumerate(kspace) for each in lines(part, slice=n)]
        write_ismrmrd(path, header((96, 64, 1), (96, 64, 1)), readouts)
    else:
        np.save(path, np.moveaxis(to_kspace(kspace.T, 1).T, 1, 0) if axes else kspace)
    settings = {"virtual_coils": 4, "map_sets": 1, "calibration_size": 16, "log": False}
    direct(kspace[0], **settings)
    tracemalloc.start()
    try:
        with pytest.warns(InputWarning, match="over the budget"):
            result = direct(path, axes=axes, max_memory="10MB", **settings)
        if not axes:
            assert describe(str(path))["series"] == "24 slices"
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.7 * kspace.nbytes
    assert error(result, np.multiply.outer(factors, image)) < 0.02


def test_a_large_output_goes_to_disk_plane_by_plane(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MOST_STORE", 1000)
    volume = lopsided((5, 24, 21))
    result = nqrestore.mri(
        coil_kspace(volume), axes="czyx", algorithm="direct", output=tmp_path / "out.tif"
    )
    assert result.restored is None
    assert error(result.image, volume) < 0.02
