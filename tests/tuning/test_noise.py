"""The kind and the level of the noise, against noise that was added."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from nqrestore.modalities.noise import add_gaussian, add_impulses
from nqrestore.modalities.phantoms import ellipses, shepp_logan, steps
from nqrestore.modalities.pictures.noise.holes import sigma_among_holes
from nqrestore.modalities.pictures.noise.impulses import impulse_share, saturated_impulses
from nqrestore.modalities.pictures.noise.stopband import stopband_excess
from nqrestore.modalities.pictures.observe import observe_blur
from nqrestore.tuning.noise.patches import estimate_sigma
from nqrestore.tuning.noise.photons import fit_photons

PHOTOGRAPH = data.camera()[None, 60:252, 150:342] / 255
CARTOON = ellipses(96, 1)[None]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def blurred(image, sigma=1.5):
    return ndimage.gaussian_filter(image, sigma, axes=range(1, image.ndim))


@pytest.mark.parametrize("sigma", [15, 25, 50])
@pytest.mark.parametrize("name", ["camera", "gravel", "astronaut"])
def test_sigma_of_a_textured_photograph(name, sigma, random):
    image = np.moveaxis(np.atleast_3d(getattr(data, name)()[100:300, 100:300]), -1, 0)
    assert estimate_sigma(add_gaussian(image, sigma, random)) == pytest.approx(sigma, rel=0.05)


def test_sigma_of_nearly_clean_data(random):
    assert estimate_sigma(CARTOON) == 0
    noisy = add_gaussian(blurred(PHOTOGRAPH), 1e-4, random)
    assert estimate_sigma(noisy) == pytest.approx(1e-4, rel=0.15)


@pytest.mark.parametrize(
    "image", [steps(2000)[None], np.repeat(ellipses(32)[None, None], 12, 1), CARTOON[:, 30:54, :28]]
)
def test_sigma_of_a_signal_a_stack_and_a_thumbnail(image, random):
    assert estimate_sigma(add_gaussian(image, 0.05, random)) == pytest.approx(0.05, rel=0.15)


def test_sigma_ignores_holes_and_padding(random):
    noisy = add_gaussian(PHOTOGRAPH, 0.05, random)
    known = random.random(noisy.shape) > 0.5
    assert estimate_sigma(noisy * known, known) == pytest.approx(0.05, rel=0.1)
    padded = np.pad(noisy, [(0, 0), (60, 60), (60, 60)])
    assert estimate_sigma(padded) == pytest.approx(0.05, rel=0.05)


def test_the_stopband_shows_smoothed_noise_but_adds_nothing_to_white(random):
    psf = np.eye(9) / 9
    clean, noise = ndimage.convolve(PHOTOGRAPH, psf[None]), random.normal(0, 0.02, PHOTOGRAPH.shape)
    assert stopband_excess(observe_blur(clean + noise, psf, "unknown"), 0.02).sigma == 0
    smoothed = clean + blurred(noise, 0.8)
    grain = estimate_sigma(smoothed)
    assert grain < 0.003
    assert 0.006 < stopband_excess(observe_blur(smoothed, psf, "unknown"), grain).sigma < 0.02


@pytest.mark.parametrize(("photons", "offset"), [(3, 0), (40, 0), (50, 0.3)])
def test_gain_and_offset_of_photon_noise(photons, offset, random):
    found = fit_photons(random.poisson(photons * PHOTOGRAPH) / photons + offset, None)
    assert found.gain == pytest.approx(1 / photons, rel=0.15)
    assert found.offset == pytest.approx(offset, abs=0.03)


@pytest.mark.parametrize("sigma", [0, 0.02, 0.2])
@pytest.mark.parametrize("image", [PHOTOGRAPH, data.camera()[None, ::3, ::3] / 255, CARTOON])
def test_clipped_gaussian_noise_is_no_impulses(image, sigma, random):
    noisy = np.round(255 * add_gaussian(image, sigma, random).clip(0, 1))
    assert impulse_share(noisy) == 0


def test_thin_lines_and_dither_are_no_impulses(random):
    assert impulse_share(shepp_logan(64)[None]) == 0
    assert impulse_share(1.0 * (random.random(PHOTOGRAPH.shape) < PHOTOGRAPH)) == 0


@pytest.mark.parametrize(
    ("fraction", "between", "sigma"),
    [(0.02, False, 0), (0.7, False, 0), (0.2, False, 0.1), (0.1, True, 0), (0.4, True, 0)],
)
@pytest.mark.parametrize("image", [PHOTOGRAPH, blurred(CARTOON)])
def test_impulses_are_found(image, fraction, between, sigma, random):
    noisy = add_gaussian(image, sigma, random)
    assert impulse_share(add_impulses(noisy, fraction, (0, 1), random, between=between)) > 0


def test_pepper_is_told_from_a_black_background(random):
    clean = blurred(CARTOON)
    noisy = add_impulses(clean, 0.3, (0, 1), random)
    kept = ~saturated_impulses(noisy, blurred=True)
    assert np.abs(noisy - clean)[kept].max() < 1e-3
    assert kept[clean == 0].mean() > 0.7


def test_black_beside_a_black_region_is_no_impulse_unless_there_is_pepper(random):
    clean = CARTOON
    noisy = add_impulses(clean, 0.2, (0, 1), random, between=True)
    assert saturated_impulses(noisy, blurred=False)[(noisy == 0) & (clean == 0)].mean() < 0.01


@pytest.mark.parametrize("sigma", [0, 0.02])
def test_texture_among_many_holes_does_not_pass_for_noise(sigma, random):
    clean = data.astronaut()[:256, 128:384, 1].reshape(1, 128, 2, 128, 2).mean(axis=(2, 4)) / 255
    noisy, known = add_gaussian(clean, sigma, random), random.random(clean.shape) < 0.5
    level = sigma_among_holes(noisy * known, known, np.inf)
    assert level == pytest.approx(estimate_sigma(noisy), rel=0.25, abs=0.002)


def test_photons_are_found_in_a_picture_of_two_shades(random):
    clean = 0.1 + 0.7 * data.horse()[None, ::3, ::3]
    found = fit_photons(random.poisson(50 * clean) / 50, None)
    assert found.gain == pytest.approx(1 / 50, rel=0.1)
