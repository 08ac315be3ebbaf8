"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

# A process's peak memory starts from its parent's, so a small one stands between.
_PROBE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def real_data():
    folder = os.environ.get("NQRESTORE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Skipped: set NQRESTORE_TEST_DATA to the folder of real data.")
    return Path(folder)


def best_time(function, repeats):
    """The shortest of some calls, in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def run_command(*words, cwd=None):
    """The time from the prompt to the written file, and the peak memory."""
    line = [sys.executable, "-c", _PROBE, sys.executable, "-m", "nqrestore", *words, "--quiet"]
    seconds, kibibytes = map(float, subprocess.check_output(line, cwd=cwd).split())
    return Usage(seconds, kibibytes * 1024 / 1e6)


def psnr(image, truth, peak=None):
    """In dB, up to 120. The peak is the truth's maximum unless it is given."""
    error = np.subtract(image, truth, dtype=float) / (truth.max() if peak is None else peak)
    return float(-10 * np.log10(max(np.mean(error**2), 1e-12)))


def table(*columns):
    """Start a Markdown table."""
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(*cells):
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
