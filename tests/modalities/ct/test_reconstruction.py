import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

import nqrestore
from nqrestore.cli.main import cli
from nqrestore.modalities.ct.limited.bound import fit_one_material
from nqrestore.modalities.ct.operators.geometry import Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.phantoms import Ellipse
from tests.modalities.ct.lopsided import chords, error, evenly, picture

HOLED_DISC = (Ellipse(1, 0.8, 0.8, 0, 0), Ellipse(-1, 0.2, 0.15, 0.3, 0.2, 30))


def noisy(sinogram, sigma):
    return sinogram + np.random.default_rng(0).normal(0, sigma, sinogram.shape)


def test_few_noisy_views_come_out_clean_and_the_record_repeats_them(tmp_path):
    np.save(tmp_path / "scan.npy", noisy(chords(evenly(14, 64, center=33.4), 64), 0.3))
    first, again = tmp_path / "first.tif", tmp_path / "again.tif"
    for arguments in (
        ["ct", tmp_path / "scan.npy", "-o", first, "--angles", "0:180", "--pixel-size", "0.5"],
        ["run", f"{first}.run.yaml", "--set", f"output={again}"],
    ):
        outcome = CliRunner().invoke(cli, list(map(str, arguments)))
        assert outcome.exit_code == 0, outcome.output
    image = tifffile.imread(first)
    assert image.min() >= 0
    assert error(image, picture(64) / 0.5) < 0.08
    np.testing.assert_array_equal(image, tifffile.imread(again))


def test_a_smaller_size_only_crops():
    image = nqrestore.ct(chords(evenly(40, 64), 64), size=20, weight=0.3).image
    assert error(image, picture(64)[22:42, 22:42]) < 0.04


def test_a_smooth_object_gets_no_concave_potential():
    grid = Grid((48, 48))
    hill = np.exp(-((grid.x - 3) ** 2 + grid.y[:, None] ** 2) / 120)
    sinogram = Radon(evenly(16, 70), grid).forward(hill[None])
    assert nqrestore.ct(noisy(sinogram, 0.2)).config.regularizer.kind == "tv"


def test_a_simulated_cartoon_is_recovered_almost_exactly():
    degradation = {"kind": "radon", "angles": "0:180", "view_count": 12}
    config = {"input": "circles:40", "simulate": {"noise": 0.01}, "degradation": degradation}
    result = nqrestore.run(config, fast=True)
    assert result.config.regularizer.kind == "concave"
    assert result.history[-1].psnr > 45


def fitted(arc, ellipses):
    geometry = evenly(24, 80, arc)
    # The root of y (1 + 0.3 y) = 0.03 * length.
    hardened = (np.sqrt(1 + 0.036 * chords(geometry, 80, ellipses)) - 1) / 0.6
    mean = hardened.sum() / 24 / picture(80, ellipses).sum()
    return fit_one_material(Radon(geometry, Grid((80, 80))), noisy(hardened, 0.003)), mean


def test_one_material_is_found_through_beam_hardening():
    material, mean = fitted(100, HOLED_DISC)
    assert material.hardening == pytest.approx(0.3, abs=0.1)
    assert material.attenuation == pytest.approx(mean, rel=0.05)


def test_no_cap_without_a_wedge_or_with_a_second_material():
    assert fitted(180, HOLED_DISC)[0] is None
    assert fitted(100, (*HOLED_DISC, Ellipse(0.5, 0.2, 0.2, -0.3, -0.2)))[0] is None
