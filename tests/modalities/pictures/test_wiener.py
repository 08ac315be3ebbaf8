"""`direct` on blurred pictures that cross-validation alone gets badly wrong."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import nqrestore
from nqrestore.modalities.phantoms import diamonds

CAMERA = np.asarray(Image.open(Path(__file__).parents[3] / "sample_data" / "camera.png")) / 255
PSF = np.outer(*[np.exp(-(np.arange(-3, 4) ** 2) / 4.5)] * 2)
PSF /= PSF.sum()


def gain(clean, noise, boundary, psf=PSF, mode="reflect", algorithm="direct"):
    """Of the result over the input, in dB."""
    data = ndimage.convolve(clean, psf, mode=mode) + noise
    image = nqrestore.deblur(data, psf, boundary, algorithm=algorithm, log=False).image
    return 20 * np.log10(np.linalg.norm(data - clean) / np.linalg.norm(image - clean))


@pytest.mark.parametrize("boundary", ["reflect", "unknown", "periodic"])
@pytest.mark.parametrize(("sigma", "grain"), [(0.05, 0), (0.02, 0), (0.02, 0.8)])
@pytest.mark.parametrize("clean", [diamonds(50), CAMERA[60:92, 90:122]], ids=["diamonds", "crop"])
def test_the_result_is_never_far_worse_than_the_input(clean, sigma, grain, boundary):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(clean.shape), grain)
    assert gain(clean, sigma * noise / noise.std(), boundary) > -3


def test_a_record_without_the_adaptive_key_repeats_cross_validation_alone():
    noise = 0.05 * np.random.default_rng(0).standard_normal((50, 50))
    recorded = {"kind": "direct", "max_iterations": 1000, "tolerance": 1e-4}
    assert gain(diamonds(50), noise, "reflect", algorithm=recorded) < -10


def test_a_nearly_clean_photograph_is_still_sharpened():
    noise = 0.003 * np.random.default_rng(0).standard_normal(CAMERA.shape)
    assert gain(CAMERA, noise, "reflect") > 2


@pytest.mark.parametrize(
    "psf", [np.ones((5, 5)) / 25, np.ones((1, 11)) / 11], ids=["box", "motion"]
)
def test_correlated_noise_is_not_amplified_at_the_zeros_of_a_blur(psf):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(CAMERA.shape), 0.6)
    assert gain(CAMERA, 0.03 * noise / noise.std(), "unknown", psf) > 0


def test_a_truly_periodic_blur_is_inverted_up_to_its_border():
    assert gain(CAMERA[60:124, 90:154], 0, "periodic", np.eye(9) / 9, "wrap") > 10
