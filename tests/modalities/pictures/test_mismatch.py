import io
import warnings

import numpy as np
import pytest
import yaml
from PIL import Image
from skimage import data as photographs

import nqrestore
from benchmarks.blur_scenes import blurred, exposed, psnr, shake
from nqrestore.errors import InputError, InputWarning
from nqrestore.modalities.pictures.light import decode
from nqrestore.modalities.pictures.mismatch import allowing_for
from nqrestore.modalities.pictures.observe import observe_blur

SCENE = photographs.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))[25:165, 60:200] / 255
PSF = shake(17, 1)


def night():
    """Lamps, blurred in linear light and stored under a curve with a shoulder."""
    light = 0.05 * decode(SCENE)
    light[30:36, 30:36] = light[80:84, 70:95] = light[40:60, 100:103] = 12
    data, truth = (np.tanh(2 * each.clip(0) ** 0.5) for each in blurred(light, PSF))
    return exposed(1.05 * data), (1.05 * truth).clip(0, 1)


def test_the_weights_follow_the_variance_under_the_psf():
    # Across a step from 0 to h, a box that has a share p of itself on it sees h^2 p (1 - p).
    box, step = np.ones((1, 9)) / 9, np.tile(0.8 * (np.arange(80) >= 40), (40, 1))
    data, _ = blurred(step, box)
    weighted = allowing_for(0.02, observe_blur(data[None], box, "unknown"), 1.0)
    shares = data / 0.8
    variances = weighted.mismatch.noise**2 * (1 / weighted.weights[0] - 1)
    np.testing.assert_allclose(variances / 0.02**2, 0.64 * shares * (1 - shares), atol=0.01)


def test_lamps_under_an_unknown_curve_ring_less_and_stay_lit():
    data, truth = night()
    with pytest.warns(InputWarning, match="--psf-error"):
        gentle = nqrestore.deblur(data, PSF, linear=False).image.clip(0, 255) / 255
    plain = nqrestore.deblur(data, PSF, linear=False, psf_error=0).image.clip(0, 255) / 255
    dark = data < 60
    assert psnr(gentle[dark], truth[dark]) > psnr(plain[dark], truth[dark]) + 3
    assert gentle[truth == 1].mean() > 0.9


@pytest.mark.parametrize("quality", [None, 75])
def test_an_exact_psf_is_believed_even_after_compression(quality):
    data = exposed(blurred(SCENE, PSF)[0], 0.01)
    if quality:
        Image.fromarray(data).save(file := io.BytesIO(), "JPEG", quality=quality)
        data = np.array(Image.open(file))
    assert nqrestore.deblur(data, PSF, fast=True).config.degradation.psf_error == 0


def test_the_run_record_repeats_the_allowance(folder, command):
    np.save("in.npy", night()[0])
    np.save("psf.npy", PSF)
    with warnings.catch_warnings(action="ignore"):
        command("deblur in.npy -o a.npy --psf psf.npy --no-linear --fast")
    first, record = np.load("a.npy"), yaml.safe_load((folder / "a.npy.run.yaml").read_text())
    assert record["degradation"]["psf_error"] > 0.1
    (folder / "a.npy").unlink()
    command("run a.npy.run.yaml")
    np.testing.assert_allclose(np.load("a.npy"), first, atol=0.01)


def test_a_stated_weight_allows_for_no_error():
    result = nqrestore.deblur(night()[0], PSF, regularizer="tv", weight=1e-3)
    assert result.config.degradation.psf_error == 0


@pytest.mark.parametrize(
    ("data", "settings"),
    [(SCENE[0], {}), (SCENE + 0j, {}), (SCENE, {"algorithm": "direct"})],
    ids=["signal", "complex", "direct"],
)
def test_a_job_that_cannot_allow_for_it_is_refused(data, settings):
    with pytest.raises(InputError, match="psf_error"):
        nqrestore.deblur(data, "gaussian:1", psf_error=0.1, **settings)
