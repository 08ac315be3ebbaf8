"""The measured noise model, against noise that was added, and what solvers make of it."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import nqrestore
from nqrestore.energy.noise_model import NoiseModel
from nqrestore.kernels.pyramid import expand, halve
from nqrestore.modalities.pictures.noise.measure import measure_noise
from nqrestore.modalities.pictures.observe import observe_plain
from nqrestore.solvers.stabilising import VarianceStabiliser
from nqrestore.tuning import selection
from nqrestore.tuning.noise.spectrum import correlated

GREY = data.camera()[20:276, 100:356].astype(float)
COLOUR = data.coffee()[60:188, 330:458].astype(float)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def measured(image):
    return measure_noise(observe_plain(image[None].astype(np.float32)), 1.0)


def smoothed_noise(random, shape, sigma, width):
    noise = ndimage.gaussian_filter(random.standard_normal(shape), width, axes=(0, 1))
    return sigma * noise / noise.std()


def psnr(image, truth):
    return peak_signal_noise_ratio(truth, image, data_range=255)


@pytest.mark.parametrize("name", ["camera", "gravel", "brick"])
def test_white_noise_on_any_scene_is_white(name, random):
    sigma, model = measured(getattr(data, name)()[:320, :320] + random.normal(0, 8, (320, 320)))
    assert sigma == pytest.approx(8, rel=0.12)
    assert model.leading_level < 1.15


def test_correlated_noise_shows_its_low_frequencies(random):
    width = 0.8
    sigma, model = measured(GREY + smoothed_noise(random, GREY.shape, 8, width))
    # The spectrum of a Gaussian correlation peaks at sqrt(4 pi) times its width.
    assert sigma * model.leading_level == pytest.approx(8 * width * np.sqrt(4 * np.pi), rel=0.3)
    assert sigma == pytest.approx(8, rel=0.3)


def test_the_variance_of_photon_noise_is_the_mean_times_the_gain(random):
    sigma, model = measured(4 * random.poisson(GREY / 4))
    levels = np.array([30, 100, 200])
    found = sigma**2 * np.interp(levels, model.brightness, model.variance)
    np.testing.assert_allclose(found, 4 * levels, rtol=0.25)


def test_the_stabiliser_is_anscombes_transform_for_photons():
    knots, counts = np.array([0.0, 100.0]), np.linspace(5, 90, 18)
    stabiliser = VarianceStabiliser(knots, knots + 3 / 8)
    stable = stabiliser.forward(counts)
    np.testing.assert_allclose(
        stable - stable[0], 2 * (np.sqrt(counts + 3 / 8) - np.sqrt(5.375)), atol=0.03
    )
    np.testing.assert_allclose(stabiliser.inverse(stable), counts)


def test_a_probe_has_the_variance_of_its_spectrum(random):
    levels = np.array([[1.0, 2, 4, 4, 4], [3, 3, 3, 3, 3]])
    probe = correlated(random.standard_normal((2, 256, 256)), levels)
    assert probe[1].std() == pytest.approx(3, rel=0.02)
    assert 16 * halve(halve(halve(halve(probe))))[0].std() == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("shape", [(1, 48, 50), (2, 49, 10), (1, 31)])
def test_halving_and_expanding_keep_a_ramp(shape):
    ramp = np.indices(shape)[1].astype(float)
    np.testing.assert_allclose(expand(halve(ramp), shape, 0.3)[:, 4:-5], ramp[:, 4:-5], atol=1e-6)


def test_camera_like_noise_is_removed_and_the_record_repeats_it(random, tmp_path):
    noisy = COLOUR + smoothed_noise(random, COLOUR.shape, 8, 0.9)
    np.save(tmp_path / "in.npy", noisy)
    result = nqrestore.denoise(tmp_path / "in.npy", axes="yxc", output=tmp_path / "out.npy")
    white = nqrestore.run({"input": noisy, "axes": "yxc", "noise_model": None})
    assert psnr(result.image, COLOUR) > psnr(white.image, COLOUR) + 2
    again = nqrestore.run(tmp_path / "out.npy.run.yaml")
    np.testing.assert_array_equal(again.image, result.image)


def test_a_stated_sigma_or_weight_leaves_the_noise_white(random):
    noisy = random.poisson(GREY[:64, :64] / 4)
    for settings in ({"sigma": 5}, {"weight": 0.1}):
        assert nqrestore.denoise(noisy, fast=True, **settings).config.noise_model is None
    assert not nqrestore.denoise(noisy, fast=True, noise="gaussian").config.noise_model.variance


def test_noise_in_the_hues_alone_leaves_the_brightness_alone(random):
    hues = random.normal(0, 12, COLOUR.shape)
    noisy = COLOUR + hues - hues.mean(axis=2, keepdims=True)
    restored = nqrestore.denoise(noisy, axes="yxc").image
    assert np.std((restored - COLOUR).mean(axis=2)) < 1.5
    assert psnr(restored, COLOUR) > psnr(noisy, COLOUR) + 6


def test_chroma_only_keeps_every_pixels_luma(random):
    noisy = COLOUR[:64, :64] + random.normal(0, 10, (64, 64, 3))
    restored = nqrestore.denoise(noisy, axes="yxc", chroma_only=True, fast=True).image
    np.testing.assert_allclose((restored - noisy) @ [0.299, 0.587, 0.114], 0, atol=1e-3)
    assert psnr(restored, COLOUR[:64, :64]) > psnr(noisy, COLOUR[:64, :64]) + 2
    with pytest.raises(nqrestore.InputError, match="red, green and blue"):
        nqrestore.denoise(GREY, chroma_only=True)


@pytest.mark.parametrize("padded", [False, True])
def test_noise_that_is_clipped_at_black_is_measured_at_full_strength(padded, random):
    dark = np.moveaxis(data.astronaut()[256:, 256:], -1, 0)
    stored = np.clip(dark + random.normal(0, 15, dark.shape), 0, 255).round()
    if padded:
        stored[:, :50] = stored[:, -50:] = 0
    sigma, model = measure_noise(observe_plain(stored.astype(np.float32)), 1.0)
    variance = np.interp(128, model.brightness, model.variance) if model.variance else 1
    assert sigma * np.sqrt(variance) == pytest.approx(15, rel=0.08)


def test_a_jpegs_quantisation_is_noise(tmp_path, command):
    truth, path = GREY[64:192, 64:192], tmp_path / "in.jpg"
    Image.fromarray(truth.astype(np.uint8)).save(path, quality=10)
    assert (
        psnr(nqrestore.denoise(path).image, truth)
        > psnr(np.asarray(Image.open(path), float), truth) + 0.6
    )
    assert (
        f"sigma {nqrestore.denoise(path).config.sigma:.3g}" in command(["info", str(path)]).stdout
    )


def test_a_blurred_jpeg_with_highlights_gets_the_level_of_its_true_error(tmp_path, random):
    psf, path = np.eye(11) / 11, tmp_path / "in.jpg"
    clean = ndimage.convolve(1.15 * data.coffee()[40:296, 180:436], psf[..., None])
    stored = np.clip(clean + random.normal(0, 2, clean.shape), 0, 255).round()
    Image.fromarray(stored.astype(np.uint8)).save(path, quality=85)
    config = nqrestore.deblur(path, psf, linear=False, fast=True).config
    assert config.degradation.saturation == 251
    mixtures = np.array(config.noise_model.channels)
    assert mixtures[0].min() > 0.4
    error = (np.asarray(Image.open(path), float) - np.minimum(clean, 255)) @ mixtures.T
    coarse = 4 * error.reshape(64, 4, 64, 4, 3).mean(axis=(1, 3)).std(axis=(0, 1))
    found = config.sigma * np.array(config.noise_model.spectrum)[:, 2]
    assert found[0] == pytest.approx(coarse[0], rel=0.2)
    # Uniform rounding is an upper limit for a hue that hardly varies.
    assert found[1:] == pytest.approx(coarse[1:], rel=0.5)


@pytest.mark.parametrize("blurred", [False, True])
def test_few_photons_stay_positive_and_keep_their_light(blurred, random):
    counts = random.poisson(ndimage.gaussian_filter(GREY[::3, ::3] / 255, 1.5))
    result = nqrestore.deblur(counts, "gaussian:1.5") if blurred else nqrestore.denoise(counts)
    assert result.image.min() >= 0
    assert result.image.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert result.image.std() < counts.std() / 2


def test_faint_stars_keep_their_flux(random):
    scene, places = np.full((72, 72), 100.0), np.array([[18, 18], [18, 52], [52, 20], [50, 50]])
    scene[*places.T] += (fluxes := np.array([600, 1500, 5000, 20000]))
    image = nqrestore.deblur(
        random.poisson(ndimage.gaussian_filter(scene, 1.5)), "gaussian:1.5"
    ).image
    kept = 81 * ndimage.uniform_filter(image - np.median(image), 9)[*places.T] / fluxes
    assert kept.min() > 0.6
    assert np.abs(kept - 1).mean() < 0.12


def test_with_no_budget_nothing_is_tried(monkeypatch, random):
    noisy, heard = GREY[:48, :48] + random.normal(0, 10, (48, 48)), []
    monkeypatch.setattr(selection.Selection, "_charge", lambda _, recipe: heard.append(recipe))
    nqrestore.denoise(noisy)
    assert {"tv", "lq-nonlocal"} <= {recipe.terms[0].kind for recipe in heard}
    heard.clear()
    monkeypatch.setattr(selection, "BUDGET", 1)
    assert nqrestore.denoise(noisy).config.terms[0].kind == "lq-nonlocal"
    assert not heard


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"brightness": [0, 1], "variance": [1]}, "one `variance` for each"),
        ({"brightness": [1, 0], "variance": [1, 1]}, "rising order"),
        ({"channels": [[1, 0], [0, 1]], "spectrum": [[1] * 5]}, "a row and a column"),
        ({"channels": [[1, 1], [1, 1]], "spectrum": [[1] * 5] * 2}, "orthonormal"),
    ],
)
def test_an_inconsistent_model_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        NoiseModel(**model)
