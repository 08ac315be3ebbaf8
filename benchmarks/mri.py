"""Undersampled brain k-space, beside BART's `pics` and SigPy: python -m benchmarks.mri

Each peer estimates its own ESPIRiT maps and gets the l1-wavelet weight that scores best against the
reference. nqrestore gets no flags. Times are the solvers' own, without the maps.
"""

import argparse
import math
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage

import nqrestore
from benchmarks.common import real_data
from nqrestore.formats.cfl import read_cfl, write_cfl
from nqrestore.modalities.mri import patterns
from nqrestore.modalities.mri.operators.fourier import centred_ifft
from nqrestore.modalities.mri.readers.reading import read_scan

CENTER = 20
ITERATIONS = 100
# BART is timed at the fewest of these iterations that come this near to its best PSNR.
BART_BUDGETS, NEAR_BEST = (20, 30, 45, 70, ITERATIONS), 0.05


class Brain:
    """A fully sampled 8-coil scan, and the score of an image against its root sum of squares."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "mri_cartesian" / "espirit_full.cfl"
        self.kspace = read_scan(self.path).kspace
        self.reference = root_sum_of_squares(self.kspace)
        self.head = ndimage.binary_fill_holes(self.reference > 0.1 * self.reference.max())

    def psnr(self, image: np.ndarray) -> float:
        """Inside the head, after a least-squares fit of scale."""
        ours, truth = (np.abs(a)[self.head].astype(float) for a in (image, self.reference))
        error = ours * (ours @ truth) / (ours @ ours) - truth
        return 10 * math.log10(truth.max() ** 2 / np.mean(error**2))


def root_sum_of_squares(kspace: np.ndarray) -> np.ndarray:
    return np.linalg.norm(centred_ifft(kspace, (1, 2)), axis=0)


def masks(shape: tuple[int, int], seed: int) -> dict[str, np.ndarray]:
    drawn = {
        f"{name}, {times}x": draw(shape, 1 / times, np.random.default_rng(seed), CENTER)
        for name, draw in (("lines", patterns.lines_mask), ("points", patterns.points_mask))
        for times in (3, 5, 8)
    }
    return {"every 4th column": patterns.regular_mask(shape, 4, CENTER), **drawn}


def best_weight(score: Callable[[float], float], start: float) -> tuple[float, float]:
    """The best weight and its score, by climbing in half octaves."""
    at, step = cache(lambda step: score(start * 2 ** (step / 2))), 0
    while (best := max((step, step - 1, step + 1), key=at)) != step and abs(best) < 16:
        step = best
    return start * 2 ** (step / 2), at(step)


class Bart:
    def __init__(self, kspace: np.ndarray, folder: Path) -> None:
        self._folder = folder
        write_cfl(folder / "kspace.cfl", np.moveaxis(kspace, 0, -1)[np.newaxis])
        self._run("ecalib -m 1 kspace maps")

    def solve(self, weight: float, iterations: int = ITERATIONS) -> tuple[np.ndarray, float]:
        log = self._run(f"pics -S -l1 -r {weight} -i {iterations} kspace maps image")
        return read_cfl(self._folder / "image.cfl"), float(re.findall(r"Time: ([\d.]+)", log)[-1])

    def _run(self, arguments: str) -> str:
        command = ["bart", *arguments.split()]
        done = subprocess.run(command, cwd=self._folder, check=True, capture_output=True, text=True)
        return done.stdout + done.stderr


def sigpy_best(brain: Brain, kspace: np.ndarray) -> float:
    from sigpy.mri.app import EspiritCalib, L1WaveletRecon

    kspace = kspace / root_sum_of_squares(kspace).max()
    maps = EspiritCalib(kspace, calib_width=CENTER, show_pbar=False).run()

    def score(weight: float) -> float:
        solver = L1WaveletRecon(kspace, maps, weight, max_iter=ITERATIONS, show_pbar=False)
        return brain.psnr(solver.run())

    return best_weight(score, 0.004)[1]


def bart_seconds(brain: Brain, bart: Bart, weight: float, best: float) -> float:
    runs = (bart.solve(weight, iterations) for iterations in BART_BUDGETS)
    return next(seconds for image, seconds in runs if brain.psnr(image) >= best - NEAR_BEST)


def our_seconds(brain: Brain, kspace: np.ndarray, chosen: object, goal: float) -> float:
    """The time of the shortest run that reaches the goal with the regularizer that was chosen."""
    for iterations in range(1, 31):
        algorithm = {"max_iterations": iterations}
        result = nqrestore.mri(kspace, regularizer=chosen, algorithm=algorithm, log=False)
        if brain.psnr(result.image) >= goal:
            return result.history[-1].seconds
    return math.inf


def compare(brain: Brain, mask: np.ndarray, with_sigpy: bool) -> list[str]:
    kspace = brain.kspace * mask
    result = nqrestore.mri(kspace, log=False)
    with tempfile.TemporaryDirectory() as folder:
        bart = Bart(kspace, Path(folder))
        weight, best = best_weight(lambda weight: brain.psnr(bart.solve(weight)[0]), 0.005)
        theirs = bart_seconds(brain, bart, weight, best)
    ours = our_seconds(brain, kspace, result.config.regularizer, best)
    psnr = brain.psnr(result.image)
    return [
        f"{brain.psnr(root_sum_of_squares(kspace)):.1f}",
        f"{sigpy_best(brain, kspace):.2f}" if with_sigpy else "-",
        *(f"{value:.2f}" for value in (best, psnr)),
        f"{psnr - best:+.2f}",
        *(f"{value:.2f}" for value in (theirs, ours, ours / theirs, result.history[-1].seconds)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the random masks")
    parser.add_argument("--only", default="", help="the masks whose names hold this text")
    parser.add_argument("--no-sigpy", action="store_true", help="it takes most of the time")
    options = parser.parse_args()
    if not shutil.which("bart"):
        sys.exit("Skipped: this needs bart.")

    brain = Brain(real_data())
    with_sigpy = not options.no_sigpy and find_spec("sigpy") is not None
    columns = "Zero filling | SigPy | BART | nqrestore | Gain | BART, s | nqrestore, s | Ratio"
    print(f"| Mask | {columns} | To converge, s |\n{'|---' * 10}|")
    for name, mask in masks(brain.reference.shape, options.seed).items():
        if options.only in name:
            print(f"| {name} | {' | '.join(compare(brain, mask, with_sigpy))} |", flush=True)


if __name__ == "__main__":
    main()
