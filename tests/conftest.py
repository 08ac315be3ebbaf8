import csv
import os
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from nqrestore.cli.main import cli

# Test workers already fill the cores, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and photographs, which is not part of the repository."""
    folder = os.environ.get("NQRESTORE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set NQRESTORE_TEST_DATA to the folder of real data")
    return Path(folder)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Makes a test work in an empty folder."""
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
    # NumPy must load after the variable above is set.
    import numpy as np
    from PIL import Image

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
