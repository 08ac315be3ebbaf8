"""What the benchmarks share."""

import os
import sys
import time
from pathlib import Path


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
