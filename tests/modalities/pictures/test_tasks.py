"""The picture tasks, their baselines and their scores."""

import csv
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from scipy import ndimage
from skimage import data as photographs
from skimage import metrics

import nqrestore
from nqrestore.cli.main import cli
from nqrestore.errors import InputWarning
from nqrestore.modalities.phantoms import circles, shepp_logan
from nqrestore.modalities.pictures.psf.shapes import disk_psf, gaussian_psf, motion_psf
from nqrestore.pipeline.quality import measure_quality
from nqrestore.solvers.refit.regions import label_regions

SAMPLES = Path(__file__).parents[3] / "sample_data"
CAMERA = np.array(Image.open(SAMPLES / "camera.png"))[30:126, 70:166] / 255
NOISE = np.random.default_rng(0).standard_normal(CAMERA.shape)


def psnr(image, reference=CAMERA):
    return metrics.peak_signal_noise_ratio(reference, image.astype(float), data_range=1)


def command(*words):
    result = CliRunner().invoke(cli, [str(word) for word in words])
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize("axes", ["yx", "yxc"])
def test_scores_match_scikit_image(axes):
    clean = CAMERA if axes == "yx" else np.dstack([CAMERA, CAMERA.T, CAMERA**2])
    noisy = clean + 0.05 * np.random.default_rng(1).standard_normal(clean.shape)
    quality, colour = measure_quality(noisy, clean, axes), 2 if axes == "yxc" else None
    assert quality.psnr == pytest.approx(psnr(noisy, clean))
    assert quality.snr == pytest.approx(10 * np.log10(clean.var() / np.mean((noisy - clean) ** 2)))
    expected = metrics.structural_similarity(noisy, clean, data_range=1, channel_axis=colour)
    assert quality.ssim == pytest.approx(expected)


def test_the_phantom_is_the_modified_shepp_logan():
    assert np.mean(np.abs(shepp_logan(400) - photographs.shepp_logan_phantom()) > 0.01) < 0.01


def test_built_in_psfs_have_their_stated_geometry():
    assert disk_psf(4.3).sum() / disk_psf(4.3).max() == pytest.approx(np.pi * 4.3**2, rel=1e-3)
    profile = gaussian_psf((1.0, 2.0)).sum(axis=0)
    assert np.cov(np.arange(profile.size), aweights=profile, ddof=0) == pytest.approx(4, rel=1e-3)
    np.testing.assert_allclose(motion_psf(5, 0) / motion_psf(5, 0).sum(), np.full((1, 5), 0.2))
    rising = motion_psf(9, 45)
    assert rising[0, -1] > 0 == rising[0, 0]


@pytest.mark.parametrize("shape", [(4, 4), (5, 2), (1, 6)])
def test_an_even_lopsided_unnormalised_psf_neither_shifts_nor_darkens(shape):
    psf = 1 + np.random.default_rng(2).random(shape)
    blurred = ndimage.convolve(CAMERA, psf / psf.sum())[8:-8, 8:-8]
    sharp = nqrestore.deblur(blurred, 40 * psf, regularizer="tv", weight=1e-4).image
    assert psnr(sharp, CAMERA[8:-8, 8:-8]) > max(33, psnr(blurred, CAMERA[8:-8, 8:-8]) + 8)


def test_a_psf_far_off_centre_gets_a_warning():
    with pytest.warns(InputWarning, match="centre of mass"):
        nqrestore.deblur(CAMERA, np.pad(np.ones((2, 2)), (1, 12)), algorithm="direct")


def test_solving_for_the_outside_beats_assuming_it():
    psf = motion_psf(11, 30)
    blurred = (ndimage.convolve(CAMERA, psf / psf.sum()) + 0.003 * NOISE)[12:-12, 12:-12]
    scores = {
        boundary: psnr(
            nqrestore.deblur(blurred, psf, boundary, regularizer="tv", weight=5e-4).image,
            CAMERA[12:-12, 12:-12],
        )
        for boundary in ("unknown", "reflect", "periodic")
    }
    assert scores["unknown"] > 2 + max(scores["reflect"], scores["periodic"])


def test_wiener_sharpens():
    blurred = ndimage.gaussian_filter(CAMERA, 1.5) + 0.005 * NOISE
    sharp = nqrestore.deblur(blurred, "gaussian:1.5", algorithm="direct").image
    assert psnr(sharp) > psnr(blurred) + 3


def test_bicubic_matches_pillow():
    small = CAMERA[::3, ::3].astype(np.float32)
    expected = np.array(Image.fromarray(small).resize((96, 96), Image.Resampling.BICUBIC))
    ours = nqrestore.upscale(small, 3, algorithm="direct").image
    np.testing.assert_allclose(ours[6:-6, 6:-6], expected[6:-6, 6:-6], atol=1e-5)


def test_upscaling_keeps_to_its_samples():
    settings = {"regularizer": "tv", "weight": 1e-5}
    small = CAMERA[::2, ::2]
    blocks = nqrestore.upscale(small, 2, **settings).image.reshape(48, 2, 48, 2).mean(axis=(1, 3))
    points = nqrestore.upscale(small, 2, "point", **settings).image[::2, ::2]
    np.testing.assert_allclose([blocks, points], [small, small], atol=1e-3)


def test_inpainting_ignores_what_is_under_the_mask():
    missing, settings = NOISE > 0, {"regularizer": "tv", "weight": 1e-3}
    marked = nqrestore.inpaint(np.where(missing, 77, CAMERA), missing, **settings).image
    assert psnr(marked) > 25
    holed = nqrestore.inpaint(np.where(missing, np.nan, CAMERA), **settings).image
    assert np.array_equal(marked, holed)


def test_regions_are_connected_components():
    binary = NOISE.reshape(4, 48, 48) > 0.3
    ours = label_regions(binary[None].astype(np.float32), 0.5)
    bright, count = ndimage.label(binary)
    theirs = np.where(binary, bright, count + ndimage.label(~binary)[0])
    assert len(np.unique(ours)) == len(np.unique(theirs)) == len(np.unique(ours * 10**6 + theirs))


def test_segment_writes_labels_and_a_table_through_a_blur(tmp_path):
    clean = 200 * circles(96) + 20
    blurred = ndimage.gaussian_filter(clean, 1.5) + 4 * NOISE
    Image.fromarray(np.rint(blurred).astype(np.uint8)).save(tmp_path / "in.png")
    command("segment", tmp_path / "in.png", "-o", tmp_path / "labels.png", "--psf", "gaussian:1.5")

    labels = np.array(Image.open(tmp_path / "labels.png"))
    with (tmp_path / "labels.png.regions.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["area"]) for row in rows] == np.bincount(labels.ravel())[1:].tolist()
    largest = sorted(rows, key=lambda row: -int(row["area"]))[:3]
    assert sorted(float(row["value"]) for row in largest) == pytest.approx([20, 120, 220], abs=1.5)
    assert sum(int(row["area"]) for row in largest) > 0.99 * labels.size


def test_simulation_is_seeded_and_has_the_stated_noise(tmp_path):
    config = tmp_path / "job.yaml"
    config.write_text("input: circles:200\nsimulate: {seed: 3, noise: 0.1}\n")

    def simulate(*flags):
        command("simulate", config, "-o", tmp_path / "data.npy", *flags)
        return np.load(tmp_path / "data.npy")

    assert np.array_equal(simulate(), simulate())
    assert not np.array_equal(simulate(), simulate("--set", "simulate.seed=4"))
    assert np.std(simulate() - circles(200)) == pytest.approx(0.1, rel=0.02)
    grey = simulate("--set", "simulate.noise={kind: impulse, fraction: 0.3}")[circles(200) == 0.5]
    assert [np.mean(grey == 0), np.mean(grey == 1)] == pytest.approx([0.15, 0.15], abs=0.015)


def test_a_missing_flag_is_named(tmp_path):
    words = ["upscale", str(SAMPLES / "shapes.png"), "-o", str(tmp_path / "out.png")]
    result = CliRunner().invoke(cli, words)
    assert result.exit_code == 2
    assert "Missing option '--factor'" in result.output
