"""Kernels are compiled once, even where the package's own folders cannot hold them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nqrestore

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_a_read_only_install_compiles_once_and_repeats_its_result(tmp_path):
    package = tmp_path / "nqrestore"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(nqrestore.__file__).parent, package, ignore=ignore)
    for module in package.rglob("__init__.py"):
        # A file in the folder's place stops root too.
        module.with_name("__pycache__").touch()
    np.save(tmp_path / "in.npy", np.random.default_rng(0).random((20, 20, 3)))
    variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    variables.pop("NUMBA_CACHE_DIR", None)

    def run(output):
        command = [sys.executable, "-m", "nqrestore", "denoise", "in.npy", "-o", output]
        settings = {"cwd": tmp_path, "env": variables, "capture_output": True, "text": True}
        return subprocess.run([*command, "--weight", "0.1"], check=True, **settings).stderr

    assert "Compiling" in run("first.npy")
    assert "Compiling" not in run("second.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "first.npy"), np.load(tmp_path / "second.npy"))
