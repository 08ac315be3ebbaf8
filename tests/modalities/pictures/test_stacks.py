"""Volumes, their spacing and their PSFs; missing pixels; companions in other layouts."""

import warnings

import numpy as np
import pytest
from scipy import signal

import nqrestore
from nqrestore.errors import InputWarning
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import read_picture, write_picture
from nqrestore.modalities.pictures.psf.shapes import gaussian_psf, prepare_psf

TV = {"regularizer": "tv", "fidelity": "l2", "sigma": 0.01, "scale": 1, "log": False}
VOLUME = np.random.default_rng(0).random((4, 9, 10), np.float32)


def save(path, pixels, axes, **spacing):
    write_picture(path, Picture(pixels, axes, spacing=spacing, unit="um"))
    return path


@pytest.mark.parametrize(("axes", "apart"), [("tyx", True), ("kyx", True), ("zyx", False)])
def test_only_depth_is_restored_jointly(tmp_path, axes, apart):
    stack = nqrestore.denoise(save(tmp_path / "in.tif", VOLUME, axes), **TV, weight=0.1).image
    alone = nqrestore.denoise(VOLUME[2], **TV, weight=0.1).image
    assert np.allclose(stack[2], alone, atol=1e-5) == apart


def test_slices_far_apart_hardly_smooth_one_another(tmp_path):
    source = save(tmp_path / "in.tif", VOLUME, "zyx", z=1000, y=1, x=1)
    stack = nqrestore.denoise(source, **TV, weight=0.1).image
    np.testing.assert_allclose(
        stack[2], nqrestore.denoise(VOLUME[2], **TV, weight=0.1).image, atol=0.01
    )


def test_an_off_centre_psf_deeper_than_the_stack():
    psf = np.pad(gaussian_psf((1.2, 0.8, 0.8), 7), [(3, 1), (0, 2), (1, 1)])
    scene = np.zeros((18, 28, 28))
    scene[7:10, 10:14, 11:17] = 1
    blurred, truth = signal.convolve(scene, psf / psf.sum(), "valid"), scene[5:-5, 4:-4, 4:-4]
    assert len(psf) > len(blurred)
    restored = nqrestore.deblur(
        blurred, psf, **TV, weight=1e-4, algorithm={"max_iterations": 150}
    ).image
    assert np.linalg.norm(restored - truth) < 0.1 * np.linalg.norm(blurred - truth)


@pytest.mark.parametrize("psf", ["motion:4,30", "psf.tif"])
def test_nifti_and_tiff_are_matched_by_axis(tmp_path, monkeypatch, psf):
    pytest.importorskip("nibabel")
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "psf.tif", VOLUME[:2, :4, :5], "zyx")
    tiff, nifti = (save(tmp_path / f"in.{suffix}", VOLUME, "zyx") for suffix in ("tif", "nii"))
    first, second = (
        nqrestore.deblur(source, psf, **TV, weight=0.01, reference=tiff) for source in (tiff, nifti)
    )
    np.testing.assert_allclose(second.image.T, first.image, atol=0.01)
    assert second.quality.psnr == pytest.approx(first.quality.psnr, abs=0.05)


def test_a_psf_on_another_grid_is_reported(tmp_path):
    source = save(tmp_path / "in.tif", VOLUME[0], "yx", y=0.1, x=0.1)
    psf = save(tmp_path / "psf.tif", VOLUME[0, :3, :3], "yx", y=0.05, x=0.05)
    with pytest.warns(InputWarning, match="0.05 apart"):
        nqrestore.deblur(source, psf, **TV, weight=0.01)


@pytest.mark.parametrize("size", [200, 201])
def test_a_psf_saved_at_the_images_size_is_cut_around_its_origin(size):
    kernel, padded = VOLUME[0, :5, :5], np.zeros((size, size))
    padded[98:103, 98:103] = kernel
    psf = prepare_psf(padded, 2)
    assert max(psf.shape) <= 6
    assert psf[len(psf) // 2, len(psf) // 2] == pytest.approx(kernel[2, 2] / kernel.sum())


@pytest.mark.parametrize("psf", ["point", "gaussian:1"])
def test_nan_and_infinity_are_missing_data(psf):
    image = np.repeat([[2.0], [5.0]], 10, axis=0) * np.ones(12)
    holed = image.copy()
    holed[3, 4], holed[15, 6:9] = np.nan, (np.inf, -np.inf, np.nan)
    whole, filled = (
        nqrestore.deblur(each, psf, **TV, weight=0.01).image for each in (image, holed)
    )
    np.testing.assert_allclose(filled, whole, atol=0.1)


def test_the_log_of_several_frames_sums_their_surrogates():
    settings = TV | {"weight": 0.1, "algorithm": {"kind": "irpam", "max_iterations": 3}}
    alone = [nqrestore.denoise(frame, **settings).history[-1].surrogate for frame in VOLUME]
    joint = nqrestore.denoise(VOLUME, axes="tyx", **settings).history[-1]
    assert joint.surrogate == pytest.approx(sum(alone))


def test_a_png_reference_scores_a_float_input(tmp_path):
    levels = np.rint(255 * VOLUME[0]).astype(np.uint8)
    references = (save(tmp_path / "clean.png", levels, "yx"), levels / 255)
    scores = [nqrestore.denoise(VOLUME[0], **TV, weight=0.1, reference=each) for each in references]
    assert scores[0].quality.psnr == pytest.approx(scores[1].quality.psnr)


def test_an_8_bit_reference_scores_the_inpainting_of_16_bits():
    levels, missing = np.rint(255 * VOLUME[0]).astype(np.uint8), np.eye(9, 10)
    shallow, deep = (
        nqrestore.inpaint(each, missing, **TV | {"scale": top}, weight=0.1, reference=levels)
        for each, top in ((levels, 255), (levels * np.uint16(257), 65535))
    )
    assert deep.quality.psnr == pytest.approx(shallow.quality.psnr, abs=0.01)


@pytest.mark.parametrize("kind", ["png", "tiff", "dicom", "nifti", "jpeg"])
def test_real_files_come_back_equal_under_a_negligible_weight(real_data, tmp_path, kind):
    paths = sorted((real_data / "formats" / kind).iterdir())
    assert paths
    for path in paths:
        output = tmp_path / f"out{'.png' if kind == 'jpeg' else path.suffix or '.dcm'}"
        with warnings.catch_warnings(action="error", category=InputWarning):
            nqrestore.denoise(path, regularizer="tv", weight=1e-9, output=output, log=False)
        before, after = read_picture(path), read_picture(output)
        assert (after.axes, after.spacing) == (before.axes, before.spacing), path
        assert after.pixels.dtype == before.pixels.dtype, path
        np.testing.assert_allclose(
            after.pixels, before.pixels, rtol=0, atol=1e-3, err_msg=path.name
        )
        np.testing.assert_array_equal(after.alpha, before.alpha)
