"""`lq-nonlocal` as a regularizer, and through the Python functions."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, restoration, transform
from skimage.metrics import peak_signal_noise_ratio

import nqrestore
from nqrestore.energy import potentials
from nqrestore.energy.build import build_regularizer
from nqrestore.energy.lq_nonlocal import step_for, threshold_of
from nqrestore.energy.settings import NonlocalTerm
from nqrestore.kernels.matching import flat_offsets
from nqrestore.kernels.patches import Groups

COLOUR = transform.downscale_local_mean(data.astronaut() / 255, (2, 2, 1))[160:240, 60:140]
GREY = COLOUR.mean(axis=2)


def psnr(image, truth=GREY):
    return peak_signal_noise_ratio(truth, np.clip(image, 0, 1), data_range=1)


def noisy(image, sigma):
    return image + sigma * np.random.default_rng(0).standard_normal(image.shape)


def best_tv(task, weights, *arguments):
    return max(psnr(task(*arguments, regularizer="tv", weight=w).image) for w in weights)


@pytest.mark.parametrize(
    "potential",
    [potentials.Lq(0.3), potentials.Lq(1), potentials.Log(200), potentials.Fraction(30)],
    ids=str,
)
def test_the_threshold_is_where_the_prox_leaves_zero(potential):
    step = step_for(potential, 0.1)
    below, above = potential.prox(np.array([0.0999, 0.1001]), step)
    assert below == 0 < above
    assert threshold_of(potential, step) == pytest.approx(0.1)


def test_the_value_is_the_documented_sum():
    image = noisy(GREY, 0.05)[None].astype(np.float32)
    term = build_regularizer(NonlocalTerm(weight=0.7, q=0.5, patch=4), image.shape, False, None)
    groups = Groups(image, term.grouping)
    matrices = image.ravel()[groups.corners[:, :, None] + flat_offsets((4, 4), GREY.shape)]
    values = np.linalg.svd(matrices - matrices.mean(axis=1, keepdims=True), compute_uv=False)
    unit, overlap = np.sqrt(matrices.shape[1]) + 4, matrices.size / image.size
    expected = 0.7 * unit**2 / overlap * np.sum(2 * np.sqrt(values / unit))
    assert term.value(image) == pytest.approx(expected, rel=1e-3)
    assert term.prox(image, 0.01, term.match(image))[1] == pytest.approx(expected, rel=1e-3)


def test_auto_takes_it_for_a_photograph_and_fast_does_not():
    image = noisy(GREY, 0.1)
    result, fast = nqrestore.denoise(image), nqrestore.denoise(image, fast=True)
    assert result.summary["regularizer"] == "lq-nonlocal" != fast.summary["regularizer"]
    assert psnr(result.image) > psnr(fast.image) + 1
    assert (result.stop, result.converged) == ("finished", False)
    first, *_, last = result.history
    assert last.energy < first.energy
    misfit = (result.image - image) / result.config.scale
    assert last.fidelity == pytest.approx(np.sum(misfit**2) / 2, rel=1e-3)
    np.testing.assert_array_equal(nqrestore.run(result.config, input=image).image, result.image)


def test_it_beats_bm3d():
    bm3d = pytest.importorskip("bm3d")
    image = noisy(GREY, 0.1)
    assert psnr(nqrestore.denoise(image).image) > psnr(bm3d.bm3d(image, 0.1))


@pytest.mark.parametrize("potential", ["log", "fraction", "exponential", "power"])
def test_every_potential_beats_tv(potential):
    image = noisy(GREY, 0.1)
    result = nqrestore.denoise(image, regularizer={"kind": "lq-nonlocal", "potential": potential})
    assert psnr(result.image) > best_tv(nqrestore.denoise, (0.04, 0.06, 0.09), image) + 0.5


def test_colour_gains_from_being_joint():
    image = noisy(COLOUR, 0.1)
    apart = np.dstack([nqrestore.denoise(image[..., channel]).image for channel in range(3)])
    joint = nqrestore.denoise(image, axes="yxc").image
    assert psnr(joint, COLOUR) > psnr(apart, COLOUR) + 1


def test_deblurring_beats_tv():
    psf = np.eye(7) / 7
    blurred = noisy(ndimage.convolve(GREY, psf), 0.01)
    tv = best_tv(nqrestore.deblur, (5e-4, 1e-3, 2e-3), blurred, psf)
    assert psnr(nqrestore.deblur(blurred, psf).image) > tv + 0.3


def test_inpainting_beats_biharmonic_and_keeps_what_is_known():
    missing = np.random.default_rng(0).random(GREY.shape) < 0.5
    filled = nqrestore.inpaint(np.where(missing, 0, GREY), missing, sigma=1e-4).image
    assert psnr(filled) > psnr(restoration.inpaint_biharmonic(GREY * ~missing, missing)) + 1
    assert filled[~missing] == pytest.approx(GREY[~missing], abs=0.5 / 255)


def test_upscaling_beats_bicubic():
    small = transform.downscale_local_mean(GREY, 2)
    bicubic = transform.rescale(small, 2, order=3, mode="symmetric")
    assert psnr(nqrestore.upscale(small, 2, sigma=1e-3).image) > psnr(bicubic) + 1


def test_photon_noise_beats_tv():
    image = np.random.default_rng(0).poisson(50 * GREY) / 50
    result, tv = (nqrestore.denoise(image, noise="poisson", fast=fast) for fast in (False, True))
    assert psnr(result.image) > psnr(tv.image) + 0.5


def test_mri_beats_zero_filling():
    centre = np.hypot(*(np.indices(GREY.shape) - 40)) < 10
    sampled = centre | (np.random.default_rng(0).random(GREY.shape) < 0.35)
    kspace = sampled * np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(GREY), norm="ortho"))
    result = nqrestore.mri(kspace, regularizer="lq-nonlocal", sigma=0.002)
    assert psnr(result.image) > psnr(nqrestore.mri(kspace, algorithm="direct").image) + 4


def test_it_takes_bounds_and_a_second_term():
    image = noisy(GREY, 0.1)
    terms = [{"kind": "lq-nonlocal"}, {"kind": "tv", "weight": 0.1}]
    summed = nqrestore.denoise(image, regularizer=terms, bounds=[0.3, 0.7]).image
    alone = nqrestore.denoise(image, bounds=[0.3, 0.7]).image
    assert (summed.min(), summed.max()) == pytest.approx((0.3, 0.7))
    assert np.abs(np.diff(summed)).sum() < 0.9 * np.abs(np.diff(alone)).sum()


def test_a_larger_weight_smooths_more():
    image = noisy(GREY, 0.05)
    weights = (1e-9, 1e-4, 1e-3, 1e-2, 1e3)
    results = [nqrestore.denoise(image, regularizer="lq-nonlocal", weight=w).image for w in weights]
    assert results[0] == pytest.approx(image, abs=1e-3)
    assert np.all(np.diff([np.abs(np.diff(result)).sum() for result in results]) < 0)
