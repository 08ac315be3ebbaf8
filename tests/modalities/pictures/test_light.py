import cvxpy
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import color
from skimage import data as photographs

import nqrestore
from benchmarks.blur_scenes import blurred, exposed, psnr, shake
from nqrestore.errors import InputError
from nqrestore.modalities.pictures.light import decode, encode, saturation_of

SCENE = photographs.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))[25:135, 70:180] / 255
PSF = shake(9, 1)


def test_the_curve_is_that_of_srgb():
    greys = np.linspace(0, 1, 50)
    luminance = color.rgb2xyz(np.stack([greys] * 3, axis=-1))[:, 1]
    np.testing.assert_allclose(decode(greys), luminance, atol=1e-5)
    np.testing.assert_allclose(encode(decode(3 * greys - 1)), 3 * greys - 1, atol=1e-6)


def test_clipped_values_are_lower_bounds_in_the_energy():
    kernel, random = np.array([0.25, 0.5, 0.25]), np.random.default_rng(0)
    matrix = ndimage.convolve1d(np.eye(30), kernel, axis=0, mode="wrap")
    signal = np.repeat([0.2, 3.0, 0.4, 0.9, 1.5, 0.1], 5)
    data = np.minimum(matrix @ signal + random.normal(0, 0.02, 30), 1)
    u, clipped = cvxpy.Variable(30), data == 1
    misfit = matrix @ u - data
    energy = cvxpy.sum_squares(misfit[~clipped]) + cvxpy.sum_squares(cvxpy.neg(misfit[clipped]))
    steps = cvxpy.norm1(u - u[np.roll(np.arange(30), 1)])
    least = cvxpy.Problem(cvxpy.Minimize(energy / 2 + 0.01 * steps)).solve()

    tight = {"kind": "admm", "tolerance": 1e-8, "max_iterations": 5000}
    settings = {"regularizer": "tv", "weight": 0.01, "scale": 1, "precision": "float64"}
    result = nqrestore.deblur(data, kernel, "periodic", saturation=1, algorithm=tight, **settings)
    assert result.history[-1].energy == pytest.approx(least, rel=1e-4)
    np.testing.assert_allclose(result.image, u.value, atol=0.01)


@pytest.mark.parametrize("regularizer", ["tv", "lq-nonlocal"])
def test_lamps_do_not_ring(regularizer):
    scene = 0.6 * SCENE
    scene[20:26, 20:26] = scene[60:64, 70:85] = 8
    data, truth = blurred(scene, PSF)
    exact, bounded = (
        nqrestore.deblur(
            exposed(data), PSF, regularizer=regularizer, saturation=level, psf_error=0
        ).image
        / 255
        for level in ("none", "auto")
    )
    assert psnr(bounded.clip(0, 1), truth.clip(0, 1)) > psnr(exact.clip(0, 1), truth.clip(0, 1)) + 2


def test_only_a_limit_counts_as_saturation():
    random, smooth = np.random.default_rng(0), ndimage.gaussian_filter(SCENE, 2)
    assert saturation_of(np.minimum(6000 * smooth, 4095).astype(np.uint16), 0) == 4095
    assert saturation_of(smooth, 0) is None
    assert (
        saturation_of(np.where(random.random(SCENE.shape) < 0.2, 255, exposed(SCENE / 2)), 0)
        is None
    )
    assert saturation_of(ndimage.gaussian_filter(np.pad(np.ones((30, 30)), 20), 1.5), 0) is None


@pytest.mark.parametrize("in_light", [True, False])
def test_linear_light_is_used_where_the_blur_happened_in_it(in_light):
    stored, truth = blurred(SCENE, PSF)
    data = exposed(encode(blurred(decode(SCENE), PSF)[0]) if in_light else stored)
    chosen, other = (
        nqrestore.deblur(data, PSF, fast=True, linear=linear, psf_error=0)
        for linear in ("auto", not in_light)
    )
    assert chosen.config.degradation.linear is in_light
    assert psnr(chosen.image / 255, truth) > psnr(other.image / 255, truth) + 3


@pytest.mark.parametrize("in_light", [True, False])
def test_a_clipped_colour_does_not_hide_linear_light_in_a_jpeg(folder, in_light):
    scene, psf = photographs.astronaut()[::4, ::4] / 255 * [1.3, 1, 1], shake(15, 1)
    data = encode(blurred(decode(scene), psf)[0]) if in_light else blurred(scene, psf)[0]
    Image.fromarray(exposed(data)).save("in.jpg", quality=92)
    settings = nqrestore.deblur("in.jpg", psf, regularizer="tv", fast=True).config.degradation
    assert (settings.linear, settings.saturation) == (in_light, 251)


def test_a_stated_weight_keeps_the_plain_energy():
    data = exposed(1.5 * encode(blurred(decode(SCENE), PSF)[0]))
    settings = nqrestore.deblur(data, PSF, regularizer="tv", weight=1e-3).config.degradation
    assert (settings.linear, settings.saturation, settings.match_psf) == (False, "none", False)


def test_an_algorithm_that_would_ignore_saturation_is_refused():
    with pytest.raises(InputError, match="--saturation none"):
        nqrestore.deblur(SCENE, PSF, saturation=0.8, algorithm="irpam", regularizer="tvq")
