"""A numba that has changed its private interfaces costs time, and nothing else."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nqrestore.kernels import lanes

NOISY = Path(__file__).parents[1] / "released/0.1.0/in/noisy.png"
BREAKAGES = {
    # Numba itself needs the function, so it returns once our import has failed to find it.
    "importing": """
import numba.core.typeconv as module
kept = vars(module).pop("Conversion")
import nqrestore.kernels.lanes
module.Conversion = kept
""",
    # A new numba would not find the kernel in the cache.
    "compiling": """
from nqrestore.kernels import lane_type, matching
lane_type.cgutils = None
matching._match._cache.disable()
""",
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_photograph_is_restored_as_well_with_one_warning(breakage, folder, command):
    line = ["denoise", str(NOISY), "--regularizer", "lq-nonlocal", "--quiet", "-o"]
    assert command([*line, "fast.npy"]).stderr == ""
    script = f"{BREAKAGES[breakage]}\nfrom nqrestore.cli.main import main; main()"
    run = subprocess.run(
        [sys.executable, "-c", script, *line, "plain.npy"], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("Warning: ") == run.stderr.count("LAPACK") == 1
    assert np.std(np.load("plain.npy") - np.load("fast.npy")) < 0.5


def test_another_error_is_raised_and_leaves_the_lanes_in_use():
    with pytest.raises(ZeroDivisionError):
        lanes.fast_or_plain(lambda: 1 / 0, lambda: 1 / 0)
    assert lanes.fast_or_plain(lambda: "fast", lambda: "plain") == "fast"
