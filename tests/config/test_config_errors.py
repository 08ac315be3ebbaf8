"""What `check` says of a faulty config, and how YAML is read."""

import subprocess
import sys
from pathlib import Path

import pytest

from nqrestore.config.loader import load_config
from nqrestore.errors import InputError

pytestmark = pytest.mark.usefixtures("folder")


def load(text):
    Path("job.yaml").write_text(text)
    return load_config(Path("job.yaml"))


def test_every_error_comes_at_once_in_the_order_of_the_lines(command):
    Path("blurred.png").touch()
    Path("job.yaml").write_text(
        "input: blured.png\n"
        "output: out.pgn\n"
        "degradation:\n"
        "  kind: blur\n"
        "  psf: psf.tif\n"
        "  boundry: reflect\n"
        "regularizer: {kind: tvq, q: 7}\n"
        "algorithm: amdm\n"
        "sigma: 1\n"
        "sigma: 2\n"
        "swep: {}\n"
    )
    result = command("check job.yaml", 2)
    heading, *lines = result.stderr.splitlines()
    expected = [
        ("1: input", "Did you mean 'blurred.png'?"),
        ("2: output", "Did you mean '.p"),
        ("5: degradation.psf", "psf.tif does not exist"),
        ("6: degradation.boundry", "Did you mean 'boundary'?"),
        ("7: regularizer.q", "not 7"),
        ("8: algorithm", "Did you mean 'admm'?"),
        ("10: sigma", "repeats line 9"),
        ("11: swep", "Did you mean 'sweep'?"),
    ]
    assert "8 problems" in heading
    assert result.stdout == ""
    for line, (place, words) in zip(lines, expected, strict=True):
        assert f"job.yaml:{place}" in line
        assert words in line


def test_a_name_without_its_extension_is_refused_with_the_whole_name():
    Path("k.cfl").touch()
    Path("k.hdr").touch()
    with pytest.raises(InputError, match=r"k does not exist\. Did you mean 'k\.cfl'"):
        load("input: k\n")


def test_the_errors_of_all_configs_come_together(command):
    Path("a.yaml").write_text("input: phantom\nseed: -1\n")
    Path("b.yaml").write_text("input: phantom\n")
    Path("c.yaml").write_text("output: out.png\n")
    errors = command("check a.yaml b.yaml c.yaml", 2).stderr
    assert "a.yaml:2: seed" in errors
    assert "c.yaml:1: input: is required" in errors
    assert command("check b.yaml").stdout == "b.yaml: OK\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("regularizer: {kind: tvq, q: 0,5}", "decimal point"),
        ("sigma: 0,5", "decimal point"),
        ("sigma: .nan", "sigma"),
        ("sigma: true", "not a switch"),
        ("regularizer: []", "empty"),
        ("regularizer: [tv, {kind: tvq, q: 0}, 3]", "regularizer.1.q"),
        ("regularizer: [tv, auto]", "cannot be part of a sum"),
        ("degradation: downsample", "degradation.factor: is required"),
        ("degradation: {kind: blur, psf: 'gausian:2'}", "Did you mean 'gaussian'?"),
        ("noise: poison", "Did you mean 'poisson'?"),
        ("bounds: [1, 0]", "low bound"),
        ("version: 2", "Upgrade"),
        ("max_memory: 4", "with the unit"),
        ("max_memory: lots", "such as 4GB"),
        ("expect: {min_psnr: 30}", "Add `reference"),
        ("expect: {max_distance: 0.1}", "Add `baseline"),
        ("report: page.png", "cannot be a '.png' file"),
        ("algorithm: primal-dual\nregularizer: potts", "Use an algorithm that can: admm"),
        ("sweep: [1, 2]", "must give each key a list"),
        ("sweep: {strength: 2}", "must be a list"),
        ("sweep: {input: [a, b]}", "cannot be swept"),
        ("sweep: {strength: [1, -1]}", "sweep.strength: must be greater than 0, not -1"),
        ("sweep: {regularizer.wieght: [1]}", "Did you mean 'weight'?"),
        ("output: {stem}.png", "quotes"),
        ("\toutput: a.png", "tab"),
        ("output: !!python/object/apply:os.getcwd []", "tags are not allowed"),
    ],
)
def test_a_fault_names_its_line_and_its_cure(line, words):
    with pytest.raises(InputError, match=r"job\.yaml:2: ") as caught:
        load(f"input: phantom\n{line}\n")
    assert words in str(caught.value)


@pytest.mark.parametrize("text", ["", "- a\n- b\n", "just words", "input: [", "input: []", "1: 2"])
def test_what_is_no_config_is_refused(text):
    with pytest.raises(InputError, match=r"job\.yaml:1: "):
        load(text)


def test_yaml_means_what_it_looks_like():
    Path("no").touch()
    config = load(
        "input: no\n"
        "seed: 010\n"
        "algorithm: {tolerance: 1e-3}\n"
        "degradation: {kind: Radon, views: 10:50}\n"
        "bounds: [0, .inf]\n"
    )
    assert config.input == "no"
    assert config.seed == 10
    assert config.algorithm.tolerance == 0.001
    assert config.degradation.views == "10:50"
    assert config.bounds == (0, None)


@pytest.mark.parametrize(
    ("text", "size"), [("4GB", 4 * 10**9), ("500 mb", 5 * 10**8), ("1.5GiB", 3 * 2**29)]
)
def test_sizes(text, size):
    assert load(f"input: phantom\nmax_memory: {text}").max_memory == size


def test_check_loads_no_numerical_package(pictures, config):
    pictures("a.png", "b.png")
    config("input: in/*.png", "output: out/{stem}.tif", "algorithm: admm")
    script = (
        "import sys; from nqrestore.cli.main import cli;"
        "cli(['check', 'job.yaml'], standalone_mode=False);"
        "print({'numpy', 'scipy', 'numba', 'rich'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["job.yaml: OK, 2 items", "set()"]
