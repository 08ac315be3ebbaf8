"""The published algorithms as a user meets them."""

from pathlib import Path

import pytest

import nqrestore
from nqrestore.config.loader import load_config
from nqrestore.errors import InputError
from nqrestore.solvers.published.catalog import PUBLISHED

CONFIGS = sorted((Path(__file__).parents[3] / "configs" / "papers").glob("*.yaml"))
CARTOON = {
    "input": "circles:40",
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
    def read(**given):
        return load_config({"input": "circles", "algorithm": {"kind": "irpam", **given}}).algorithm

    assert (read().growth, read().final_penalty) == (1.1, 1000)
    finer = read(tolerance=1e-6, growth=1.5)
    assert (finer.growth, finer.final_penalty) == pytest.approx((1.5, 1e4))
    assert read(**finer.model_dump()) == finer


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_an_experiment_names_a_published_algorithm_and_expects_something(path):
    config = load_config(path)
    assert config.algorithm.kind in [algorithm.name for algorithm in PUBLISHED]
    assert (config.expect.min_psnr or config.expect.min_snr) > 10
