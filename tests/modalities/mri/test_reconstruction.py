import numpy as np
import pytest
from click.testing import CliRunner

import nqrestore
from nqrestore.cli.main import cli
from nqrestore.errors import InputError, InputWarning
from nqrestore.modalities.mri import patterns
from nqrestore.modalities.mri.calibration.espirit import espirit_maps
from nqrestore.modalities.mri.operators.fourier import resize_centred
from tests.modalities.mri.scans import (
    along,
    coil_kspace,
    coil_maps,
    complex_noise,
    direct,
    error,
    lopsided,
    radial,
    to_kspace,
)

pytestmark = pytest.mark.filterwarnings("error::nqrestore.errors.InputWarning")

IMAGE = lopsided((45, 48))
KSPACE = coil_kspace(IMAGE, 6)
NOISY = KSPACE + complex_noise(KSPACE.shape, 0.01)
LINES = patterns.regular_mask(IMAGE.shape, 3, 12)
SQUARE, SPOKES = lopsided((32, 32)), radial(32, 56)
RADIAL = along(SPOKES, coil_maps(SQUARE.shape) * SQUARE)


def test_espirit_finds_the_maps_inside_the_object():
    maps = espirit_maps(resize_centred(NOISY, (20, 20)), IMAGE.shape)
    overlap = np.abs(np.sum(maps.conj() * coil_maps(IMAGE.shape, 6), axis=0))
    assert overlap[IMAGE > 0].min() > 0.995


def test_no_flags_unfold_the_image_in_any_units():
    result = nqrestore.mri(NOISY * LINES)
    assert result.config.sigma == pytest.approx(0.01, rel=0.25)
    assert error(result.image, IMAGE) < 0.4 * error(direct(NOISY * LINES), IMAGE)
    for factor in (1e-6, 1e6):
        scaled = nqrestore.mri((factor * NOISY * LINES).astype(np.complex64)).image
        assert error(scaled / factor, result.image) < 1e-3
    again = nqrestore.mri(
        NOISY * LINES, **result.config.model_dump(include={"regularizer", "algorithm", "scale"})
    )
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize(("coils", "sigma"), [(6, 0.05), (1, 0.003)])
def test_the_automatic_weight_is_near_the_best(coils, sigma):
    y, x = np.indices(IMAGE.shape)
    image = IMAGE * (1 + 0.2 * np.sin(x * y / 40))
    mask = patterns.points_mask(image.shape, 0.4, np.random.default_rng(0), 14)
    kspace = (coil_kspace(image, coils) + complex_noise((coils, *image.shape), sigma)) * mask
    chosen = nqrestore.mri(kspace, fast=True)
    term = chosen.config.regularizer
    others = [
        nqrestore.mri(
            kspace, regularizer=term.but(weight=term.weight * factor), algorithm={"tolerance": 1e-3}
        )
        for factor in (0.25, 4)
    ]
    assert error(chosen.image, image) < 1.05 * min(error(each.image, image) for each in others)


def test_a_phantom_gets_tvq_and_gains_by_it():
    chosen, plain = (nqrestore.mri(NOISY * LINES, fast=fast) for fast in (False, True))
    assert (chosen.config.regularizer.kind, plain.config.regularizer.kind) == ("tvq", "tv")
    assert error(chosen.image, IMAGE) < 0.8 * error(plain.image, IMAGE)


def test_given_maps_return_the_complex_image_in_its_units():
    image = IMAGE * np.exp(2j * np.linspace(0, 1, 48))
    maps = 1e3 * coil_maps(IMAGE.shape)
    kspace = to_kspace(maps * image)
    assert error(direct(kspace, maps=maps, complex=True), image) < 1e-5
    assert error(direct(kspace, maps=np.moveaxis(maps, 0, -1)), IMAGE) < 1e-5


def test_estimated_maps_keep_the_phase_between_echoes():
    phase = np.exp(1j * np.linspace(-1, 1, 48))
    first, second = direct(np.stack([KSPACE, coil_kspace(IMAGE * phase, 6)]), complex=True)
    assert error(second, first * phase) < 0.02


def test_a_real_image_keeps_its_sign_and_needs_half_of_kspace():
    signed = IMAGE - 0.7 * (IMAGE > 0.8) * 2
    half = to_kspace(signed) * (np.arange(45) <= 22)[:, None]
    assert error(direct(half, assume_real=True), signed) < 1e-5


def test_compression_keeps_the_image():
    assert error(direct(coil_kspace(IMAGE, 24), virtual_coils=6), IMAGE) < 0.01


def test_scattered_samples_without_a_centre_still_give_maps():
    kspace = NOISY * patterns.points_mask(IMAGE.shape, 0.35, np.random.default_rng(0))
    with pytest.warns(InputWarning, match="no calibration region"):
        assert error(nqrestore.mri(kspace).image, IMAGE) < 0.08


def test_regular_lines_without_a_centre_say_that_they_stay_aliased():
    with pytest.warns(InputWarning, match="stays aliased"):
        direct(KSPACE * patterns.regular_mask(IMAGE.shape, 2))


def test_a_mask_is_a_file_a_list_or_a_pattern():
    expected = direct(KSPACE * LINES)
    for sampled in (LINES, LINES[0], "regular:3,center=12"):
        assert error(direct(KSPACE, sampled=sampled), expected) < 1e-6


def test_nan_counts_as_missing():
    with pytest.warns(InputWarning, match="not finite"):
        assert error(direct(np.where(LINES, KSPACE, np.nan)), direct(KSPACE * LINES)) < 1e-6


@pytest.mark.parametrize(
    ("kspace", "option"),
    [
        (np.fft.fft2(IMAGE, norm="ortho"), "kspace_origin"),
        (np.fft.ifftshift(to_kspace(IMAGE)), "kspace_origin"),
        (np.fft.fftshift(np.fft.fft2(IMAGE, norm="ortho")), "image_origin"),
    ],
)
def test_other_origins_are_noticed_and_the_named_option_mends_them(kspace, option):
    with pytest.warns(InputWarning, match=f"--{option.replace('_', '-')} corner"):
        direct(kspace)
    assert error(direct(kspace, complex=True, **{option: "corner"}), IMAGE) < 1e-5


@pytest.mark.parametrize(
    "trajectory",
    [
        SPOKES,
        SPOKES / 32,
        np.moveaxis(SPOKES, -1, 0) * 2 * np.pi / 32,
        (SPOKES[..., 1] + 1j * SPOKES[..., 0]).T / 32,
        SPOKES.reshape(-1, 2),
    ],
)
def test_trajectories_in_any_unit_and_layout(trajectory):
    assert error(direct(RADIAL, trajectory=trajectory, size=32), SQUARE) < 0.15


@pytest.mark.parametrize("step", [1, 2])
def test_the_size_is_found_with_or_without_oversampling(step):
    with pytest.warns(InputWarning, match="32 x 32.*--size"):
        assert error(direct(RADIAL[..., ::step], trajectory=SPOKES[:, ::step] / 32), SQUARE) < 0.3


def test_few_spokes_beat_gridding():
    kspace = RADIAL[:, ::4] + complex_noise((4, 14, 64), 0.02)
    solved = nqrestore.mri(kspace, trajectory=SPOKES[::4]).image
    assert error(solved, SQUARE) < 0.6 * error(direct(kspace, trajectory=SPOKES[::4]), SQUARE)


def test_a_trajectory_is_never_wrapped_or_guessed_at():
    with pytest.raises(InputError, match=r"reaches 16.*20 x 20"):
        direct(RADIAL, trajectory=SPOKES, size=20)
    with pytest.raises(InputError, match="reaches 16"):
        direct(RADIAL, trajectory=SPOKES, trajectory_unit="radians", size=32)
    with pytest.raises(InputError, match="--trajectory-unit"):
        direct(RADIAL, trajectory=SPOKES / 16)
    with pytest.warns(InputWarning, match="--trajectory"):
        direct(RADIAL)


@pytest.mark.parametrize(
    ("flag", "array", "shapes"),
    [
        ("--maps", np.ones((5, 45, 48)), ["5 x 45 x 48", "6 x 45 x 48"]),
        ("--sampled", np.ones((48, 45)), ["48 x 45", "45 x 48"]),
        ("--trajectory", SPOKES, ["56 x 64", "6 x 45 x 48"]),
    ],
)
def test_mismatches_exit_2_with_both_shapes(tmp_path, monkeypatch, flag, array, shapes):
    monkeypatch.chdir(tmp_path)
    np.save("k.npy", KSPACE)
    np.save("other.npy", array)
    result = CliRunner().invoke(cli, ["mri", "k.npy", "-o", "out.tif", flag, "other.npy"])
    assert result.exit_code == 2
    assert all(shape in result.stderr for shape in shapes)


@pytest.mark.parametrize(
    ("algorithm", "regularizer"),
    [
        ("admm", [{"kind": "tvq", "weight": 1e-3}, {"kind": "lq-wavelet", "weight": 2e-4}]),
        (
            "smoothing-newton",
            [{"kind": "tvq", "weight": 1e-3}, {"kind": "lq-wavelet", "weight": 2e-4}],
        ),
        (
            "half-quadratic",
            [{"kind": "tvq", "weight": 1e-3}, {"kind": "lq-wavelet", "weight": 2e-4}],
        ),
        ("irpam", {"kind": "tvq", "weight": 1e-3}),
    ],
)
def test_the_published_models_run_on_several_coils(algorithm, regularizer):
    image = lopsided((24, 24))
    kspace = coil_kspace(image) * patterns.regular_mask(image.shape, 3, 4)
    maps = coil_maps(image.shape)
    algorithm = {"kind": algorithm, "max_iterations": 60}
    result = nqrestore.mri(kspace, maps=maps, regularizer=regularizer, algorithm=algorithm)
    assert error(result.image, image) < 0.5 * error(direct(kspace, maps=maps), image)


@pytest.mark.parametrize("suffix", ["npy", "cfl"])
def test_simulated_kspace_reads_back(tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    np.save("clean.npy", IMAGE)
    (tmp_path / "job.yaml").write_text(
        "input: clean.npy\nsimulate: {noise: 0.001}\ndegradation: {kind: fourier, coils: 4}"
    )
    result = CliRunner().invoke(cli, ["simulate", "job.yaml", "-o", f"k.{suffix}"])
    assert result.exit_code == 0, result.output
    assert error(direct(f"k.{suffix}"), IMAGE) < 0.01


@pytest.mark.parametrize(
    "pattern", [patterns.random_mask, patterns.points_mask, patterns.lines_mask]
)
def test_drawn_masks_have_their_share_and_their_centre(pattern):
    mask = pattern((31, 40), 0.25, np.random.default_rng(0), 4)
    assert mask.mean() == pytest.approx(0.25, abs=1e-3)
    assert resize_centred(mask, (4, 4)).all()


def test_radial_lines_cross_the_whole_grid():
    cross = np.zeros((9, 9), bool)
    cross[4] = cross[:, 4] = True
    diagonals = np.eye(9, dtype=bool) | np.eye(9, dtype=bool)[::-1]
    np.testing.assert_array_equal(patterns.radial_mask((9, 9), 4), cross | diagonals)


def test_a_dim_part_beside_a_bright_one_keeps_its_maps():
    y, x = np.mgrid[-1:1:96j, -1:1:96j]
    dim = np.hypot(x - 0.65, y - 0.3) < 0.2
    kspace = coil_kspace((np.hypot(x + 0.3, y) < 0.5) + 0.05 * dim, 6)
    covered = espirit_maps(resize_centred(kspace, (24, 24)), dim.shape).any(axis=0)
    assert covered[dim].all()
    assert not covered[0, -1]
