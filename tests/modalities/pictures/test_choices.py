"""Jobs with their choices left open, against sweeps that see the true image."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import nqrestore
from nqrestore.errors import InputWarning
from nqrestore.modalities.phantoms import circles, ellipses, steps
from nqrestore.pipeline import contact_sheet
from nqrestore.tuning import risk

PHOTOGRAPH = data.camera()[60:252:3, 150:342:3] / 255
CARTOON = ellipses(64, 7)
BLUR = {"kind": "blur", "psf": "gaussian:1"}
IMPULSES = {"kind": "impulse", "fraction": 0.3}


def simulate(image, noise, degradation="identity", **settings):
    config = {"input": image, "degradation": degradation, "simulate": {"noise": noise}}
    return nqrestore.run(config, log=False, **settings)


def noisy(image, sigma=0.05):
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


def loss(result, image):
    """What the best of some other weights would have gained."""
    weight = result.config.terms[0].weight
    others = (nqrestore.run(result.config, input=image, weight=weight * f) for f in (0.5, 2))
    return max(other.quality.psnr for other in others) - result.quality.psnr


@pytest.mark.parametrize(
    ("noise", "degradation"),
    [
        (0.08, "identity"),
        (0.01, BLUR),
        (0.03, {"kind": "mask", "fraction": 0.3}),
        (0.03, {"kind": "downsample", "factor": 2}),
        ({"kind": "poisson", "photons": 20}, "identity"),
        ({"kind": "impulse", "fraction": 0.2, "values": "random"}, "identity"),
    ],
)
def test_the_weight_of_tv_is_near_the_best(noise, degradation):
    assert loss(simulate(PHOTOGRAPH, noise, degradation, regularizer="tv"), PHOTOGRAPH) < 0.2


@pytest.mark.parametrize(
    "regularizer",
    ["tvq", "potts", "concave", "lq-wavelet", "tikhonov", {"kind": "tv", "transform": "laplacian"}],
)
def test_a_named_regularizer_gets_a_weight_near_the_best(regularizer):
    result = simulate(PHOTOGRAPH, 0.08, regularizer=regularizer)
    assert loss(result, PHOTOGRAPH) < 0.2
    assert result.config.refit == (regularizer == "potts")


def test_a_stated_weight_of_a_sum_stays_as_it_is():
    terms = [{"kind": "tikhonov", "weight": 0.0123456}, {"kind": "tv"}]
    result = simulate(PHOTOGRAPH, 0.08, regularizer=terms, strength=1.1)
    assert result.config.terms[0].weight == 0.0123456
    assert result.quality.psnr > simulate(PHOTOGRAPH, 0.08, regularizer="tv").quality.psnr - 0.2


@pytest.mark.parametrize(("noise", "degradation"), [(0.05, "identity"), (0.003, BLUR)])
def test_a_cartoon_gets_a_concave_model_well_ahead_of_tv(noise, degradation):
    result = simulate(CARTOON, noise, degradation)
    assert result.config.refit
    convex = simulate(CARTOON, noise, degradation, regularizer="tv")
    assert result.quality.psnr > convex.quality.psnr + 3


def test_a_photograph_gets_patches_unless_fast():
    result, fast = simulate(PHOTOGRAPH, 0.08), simulate(PHOTOGRAPH, 0.08, fast=True)
    assert [each.config.terms[0].kind for each in (result, fast)] == ["lq-nonlocal", "tv"]
    assert result.quality.psnr > fast.quality.psnr


def test_a_cartoon_comes_back_from_a_fourteenth_of_kspace():
    sampling = {"kind": "fourier", "sampled": "random:0.07", "assume_real": True}
    assert simulate(ellipses(128), 0, sampling).quality.psnr > 60


def test_a_cartoon_comes_back_through_blur_and_impulses_and_again_from_its_record():
    image = ellipses(128)
    result = simulate(image, IMPULSES, {"kind": "blur", "psf": "gaussian:1.5,size=7"})
    assert result.config.noise == "impulse"
    assert result.reason.endswith("exactly.")
    assert result.quality.psnr > 100
    np.testing.assert_array_equal(nqrestore.run(result.config, input=image).image, result.image)


def test_a_matrix_reveals_its_noise():
    random = np.random.default_rng(0)
    matrix = random.standard_normal((150, 200)) / np.sqrt(150)
    result = simulate(steps(), 0.05, {"kind": "matrix", "matrix": matrix})
    assert result.config.sigma == pytest.approx(0.05, rel=0.3)
    assert result.quality.psnr > 30


@pytest.mark.parametrize(
    "algorithm",
    ["smoothing-newton", "irpam", "gnc-interior-point", "half-quadratic", "gnc-splitting"],
)
def test_every_algorithm_restores_a_blurred_cartoon(algorithm):
    result = simulate(circles(32), 0.02, BLUR, algorithm=algorithm)
    direct = simulate(circles(32), 0.02, BLUR, algorithm="direct")
    assert result.config.algorithm.kind == algorithm
    assert result.quality.psnr > direct.quality.psnr + 3


@pytest.mark.parametrize("factor", [1e-6, 65535, -3])
@pytest.mark.parametrize("image", [PHOTOGRAPH, CARTOON])
def test_scaling_the_input_scales_the_output(image, factor):
    plain, scaled = (nqrestore.denoise(f * noisy(image), fast=True).image for f in (1, factor))
    np.testing.assert_allclose(scaled / factor, plain, atol=1e-3)


def test_a_reference_changes_nothing():
    results = (nqrestore.denoise(noisy(CARTOON), reference=each) for each in (None, CARTOON))
    np.testing.assert_array_equal(*(result.image for result in results))


def test_strength_multiplies_the_weight_once():
    plain, strong = (nqrestore.denoise(noisy(PHOTOGRAPH), fast=True, strength=s) for s in (1, 3))
    assert strong.config.terms[0].weight == pytest.approx(3 * plain.config.terms[0].weight)
    assert strong.config.strength == 1
    assert "times 3" in strong.reason


def test_a_stated_weight_is_tv_with_no_search_and_nothing_masked(monkeypatch):
    monkeypatch.delattr(risk, "restore")
    with pytest.warns(InputWarning, match="--noise impulse"):
        config = simulate(PHOTOGRAPH, IMPULSES, weight=0.1).config
    assert (config.terms[0].kind, config.fidelity.kind, config.noise) == ("tv", "l2", "gaussian")
    assert simulate(PHOTOGRAPH, IMPULSES, weight=0.5, fidelity="l1").config.noise == "gaussian"


@pytest.mark.parametrize("degradation", ["identity", {"kind": "blur", "psf": "gaussian:1.5"}])
def test_segments_of_a_cartoon_and_of_a_photograph(degradation):
    assert simulate(circles(), 0.02, degradation, segment=True).labels.max() == 3
    assert 3 <= simulate(PHOTOGRAPH, 0.02, degradation, segment=True).labels.max() <= 40


@pytest.mark.parametrize(
    "image",
    [np.zeros((20, 20)), np.full((9, 30), 7.0), np.ones((1, 1)), np.eye(2), steps(), CARTOON],
)
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_clean_data_is_left_alone(image, noise):
    restored = nqrestore.denoise(image, noise=noise).image
    assert np.isfinite(restored).all()
    if image.size > 4:
        np.testing.assert_allclose(restored, image, atol=0.01)


@pytest.mark.parametrize(
    ("image", "axes"),
    [
        (steps(), "x"),
        (np.repeat(circles(24)[None], 8, 0), "zyx"),
        (np.dstack([CARTOON, CARTOON.T, 1 - CARTOON]), "yxc"),
    ],
)
def test_signals_stacks_and_colour_with_holes(image, axes):
    holed = noisy(image)
    holed.flat[::97] = np.nan
    restored = nqrestore.denoise(holed, axes=axes).image
    assert np.median(np.abs(restored - image)) < 0.02


def test_the_contact_sheet_shows_the_input_and_five_weights(tmp_path, monkeypatch):
    panels, write = [], contact_sheet.write_panels
    monkeypatch.setattr(contact_sheet, "write_panels", lambda *a: panels.extend(a[2]) or write(*a))
    result = nqrestore.denoise(noisy(PHOTOGRAPH), weight=0.04, sweep_sheet=tmp_path / "sheet.png")
    assert Image.open(tmp_path / "sheet.png").width > 1000
    assert [panel.title for panel in panels[:2]] == ["Input", "x 0.25: weight 0.01"]
    roughness = [np.abs(np.diff(panel.pixels)).sum() for panel in panels]
    assert roughness == sorted(set(roughness), reverse=True)
    np.testing.assert_allclose(panels[3].pixels, result.image)


@pytest.mark.parametrize("sigma", [0.1, 0.2])
def test_strong_noise_does_not_make_a_cartoon_of_a_smooth_photograph(sigma):
    assert not simulate(data.cell()[100:500:4, 100:500:4] / 255, sigma, fast=True).config.refit


def test_an_antialiased_drawing_keeps_its_soft_edges():
    drawing = ellipses(256, 7).reshape(64, 4, 64, 4).mean(axis=(1, 3))
    result = simulate(drawing, 0.06)
    assert result.config.terms[0].kind == "lq-nonlocal"
    assert result.quality.psnr > simulate(drawing, 0.06, regularizer="tv").quality.psnr


def test_coarser_scales_remove_the_blotches_of_correlated_noise():
    moon = data.moon()[:384:3, :384:3] / 255
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.15, moon.shape), 1)
    pyramid, single = (
        nqrestore.denoise(
            moon + noise, regularizer={"kind": "lq-nonlocal", "scales": scales}, reference=moon
        )
        for scales in ("auto", 1)
    )
    assert pyramid.quality.psnr > single.quality.psnr + 0.2
