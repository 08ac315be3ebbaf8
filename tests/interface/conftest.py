import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from nqrestore.cli.main import cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Every test works in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command():
    """Runs a command line in this process, and checks its exit code."""

    def run(line, code=0):
        words = shlex.split(line) if isinstance(line, str) else line
        result = CliRunner().invoke(cli, words, prog_name="nqrestore", catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def pictures():
    """Writes a small noisy picture in/NAME and its clean twin clean/NAME for each name."""

    def write(*names, size=24):
        for seed, name in enumerate(names):
            clean = np.full((size, size + 4), 60.0)
            clean[5 + seed % 6 : 18, 8:20] = 190
            noisy = clean + np.random.default_rng(seed).normal(0, 10, clean.shape)
            for path, pixels in ((Path("in", name), noisy), (Path("clean", name), clean)):
                path.parent.mkdir(parents=True, exist_ok=True)
                Image.fromarray(pixels.round().astype(np.uint8)).save(path, "png")

    return write


@pytest.fixture
def config():
    """Writes a config whose model solves in milliseconds, with further lines of YAML."""

    def write(*lines, name="job.yaml"):
        model = ["regularizer: {kind: tv, weight: 0.05}", "noise: gaussian", "sigma: 10"]
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("\n".join([*lines, *model, ""]))
        return Path(name)

    return write


@pytest.fixture
def table():
    def read(name):
        with Path(name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read
