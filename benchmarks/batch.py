"""Two jobs against one job on one thread, over a batch of small noisy pictures.

    python -m benchmarks.batch [--count 200] [--side 64] [FLAG...]

Further flags go to `nqrestore denoise`. Times are of whole commands, start-up included.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from PIL import Image

PHOTOGRAPH = Path(__file__).parents[1] / "sample_data" / "camera.png"


@dataclass
class Run:
    seconds: float
    #: Of all its processes. It shows whether a poor speed-up is idleness or slower cores.
    cpu_seconds: float
    #: The resident megabytes of all its processes, twice a second.
    memory: list[float]

    def peaks(self) -> list[float]:
        """The peak of each quarter of the run."""
        return [max(part, default=0) for part in np.array_split(self.memory, 4)]


def write_pictures(folder: Path, count: int, side: int) -> None:
    photograph, random = np.asarray(Image.open(PHOTOGRAPH)), np.random.default_rng(0)
    folder.mkdir()
    for index in range(count):
        top, left = (random.integers(size - side + 1) for size in photograph.shape)
        noisy = random.normal(photograph[top : top + side, left : left + side], 15)
        Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8)).save(folder / f"{index}.png")


def children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def denoise(folder: Path, pattern: str, name: str, flags: list[str]) -> Run:
    line = [sys.executable, "-m", "nqrestore", "denoise", pattern, "-o", f"{name}/{{name}}"]
    began, spent, memory = time.perf_counter(), children_seconds(), []
    process = psutil.Popen([*line, "--quiet", *flags], cwd=folder, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.5):
                sys.exit(f"This failed: {' '.join(process.args)}")
            return Run(time.perf_counter() - began, children_seconds() - spent, memory)
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children()]
            memory.append(sum(each.memory_info().rss for each in family) / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--side", type=int, default=64)
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_pictures(folder / "in", options.count, options.side)
        denoise(folder, "in/[0-3].png", "warm", flags)  # Fills the cache of kernels.
        one = denoise(folder, "in/*.png", "one", [*flags, "--threads", "1"])
        two = denoise(folder, "in/*.png", "two", [*flags, "--jobs", "2"])
        again = denoise(folder, "in/*.png", "two", [*flags, "--resume"])
        same = sum(
            path.read_bytes() == (folder / "two" / path.name).read_bytes()
            for path in folder.glob("one/*.png")
        )
    print(f"{options.count} pictures of {options.side} x {options.side}; {same} came out the same")
    for title, run in (("--threads 1", one), ("--jobs 2", two)):
        peaks = ", ".join(f"{peak:.0f}" for peak in run.peaks())
        times = f"{run.seconds:.1f} s ({run.cpu_seconds:.1f} CPU)"
        print(f"{title:12} {times}, peak MB by quarter: {peaks}")
    print(f"Speed-up {one.seconds / two.seconds:.2f}; nothing to resume: {again.seconds:.1f} s")


if __name__ == "__main__":
    main()
