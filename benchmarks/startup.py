"""A whole small job at the prompt, against importing numba and SciPy's FFT and doing nothing.

python -m benchmarks.startup
"""

import compileall
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

import nqrestore

SAMPLES = Path(__file__).parents[1] / "sample_data"
ROUNDS = 7
BASELINE = "import numba, scipy.fft"
JOBS = [
    "denoise camera_noisy.png",
    "denoise camera_noisy.png --fast",
    "deblur camera_noisy.png --psf gaussian:1",
    "deblur coffee_shaken.png --psf motion:11,30",
    "deblur coffee_shaken.png --psf motion:11,30 --fast",
]


def seconds(arguments, folder):
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    # As pip leaves an installed package.
    compileall.compile_dir(Path(nqrestore.__file__).parent, quiet=1)
    commands = {BASELINE: ["-c", BASELINE]}
    commands |= {job: ["-m", "nqrestore", *job.split(), "-o", "out.png"] for job in JOBS}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("camera_noisy.png", "coffee_shaken.png"):
            Image.open(SAMPLES / name).crop((90, 40, 154, 104)).save(Path(folder, name))
        # The first round fills the caches. Taking turns spreads a busy moment over all.
        _, *rounds = [
            {name: seconds(line, folder) for name, line in commands.items()}
            for _ in range(ROUNDS + 1)
        ]
    medians = {name: statistics.median(each[name] for each in rounds) for name in commands}
    print(f"64 x 64 pixels, median of {ROUNDS} runs")
    for name, median in medians.items():
        print(f"{name:<52}{median:6.2f} s{median / medians[BASELINE]:6.2f} x")


if __name__ == "__main__":
    main()
