"""The published algorithms as a user meets them."""

from pathlib import Path

import pytest

import nqrestore
from nqrestore.config.loader import load_config
from nqrestore.errors import InputError
from nqrestore.solvers.published.catalog import PUBLISHED

CONFIGS = sorted((Path(__file__).parents[3] / "configs" / "papers").glob("*.yaml"))
CARTOON = {
    "input": "circles:28",
    "simulate": {"noise": 0.03},
    "degradation": {"kind": "blur", "psf": "gaussian:1.2", "boundary": "periodic"},
    "log": False,
}


@pytest.mark.parametrize("name", [algorithm.name for algorithm in PUBLISHED])
def test_an_automatic_weight_restores_a_blurred_noisy_cartoon(name):
    unsolved = nqrestore.run(CARTOON, algorithm="direct", init="observed")
    result = nqrestore.run(CARTOON, algorithm=name, weight="auto")
    assert result.converged
    assert result.config.algorithm.kind == name
    assert result.quality.psnr > unsolved.quality.psnr + 3


@pytest.mark.parametrize(
    ("name", "settings", "cause", "fitting"),
    [
        ("smoothing-newton", {"fidelity": "l1"}, "fidelity 'l1'", "half-quadratic"),
        ("irpam", {"bounds": [0, 1]}, "bounds", "gnc-interior-point"),
        ("half-quadratic", {"fidelity": "poisson"}, "fidelity 'poisson'", "admm"),
        ("gnc-splitting", {"regularizer": "tvq"}, "slope at 0", "smoothing-newton"),
        ("gnc-splitting", {"regularizer": "potts"}, "regularizer 'potts'", "admm"),
        (
            "gnc-interior-point",
            {"regularizer": {"kind": "tv", "isotropic": True}},
            "isotropic",
            "irpam",
        ),
    ],
)
def test_a_bad_pairing_is_refused_before_the_input_is_read(name, settings, cause, fitting):
    with pytest.raises(InputError, match=f"(?s){cause}.*can: .*{fitting}"):
        nqrestore.run({"input": __file__}, algorithm=name, **settings)


def test_a_finer_tolerance_refines_only_the_schedule_that_was_left_open():
    fixed = {"kind": "irpam", "adaptive": False}

    def read(**given):
        return load_config({"input": "circles", "algorithm": {**fixed, **given}}).algorithm

    assert (read().growth, read().final_penalty) == (1.1, 1000)
    finer = read(tolerance=1e-6, growth=1.5)
    assert (finer.growth, finer.final_penalty) == pytest.approx((1.5, 1e4))
    assert read(**finer.model_dump()) == finer


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_an_experiment_expects_what_direct_and_its_starting_image_miss(path, folder):
    config = load_config(path)
    (algorithm,) = (each for each in PUBLISHED if each.name == config.algorithm.kind)
    for start in ("direct", algorithm.init if config.init == "auto" else config.init):
        unsolved = {"algorithm": "direct", "init": start, "refit": False, "log": False}
        assert nqrestore.run(config.but(output=None), **unsolved).misses


def test_gnc_splitting_reaches_admms_energy_under_impulses():
    config = load_config(CONFIGS[0].with_name("l1-impulse.yaml"))
    small = config.but(input="shepp-logan:28", output=None, expect=None, log=False)
    ours, admm = nqrestore.run(small), nqrestore.run(small, algorithm="admm")
    assert ours.converged
    assert ours.history[-1].energy < admm.history[-1].energy + 0.02 * admm.history[-1].regularizer
    assert 0 <= ours.image.min() < ours.image.max() <= 1
