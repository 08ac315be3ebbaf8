"""BART as the MRI benchmark's peer, with every setting tuned against the reference."""

import subprocess
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.mri_scans import FullScan
from nqrestore.formats.cfl import read_cfl, write_cfl

ITERATIONS = 100
TIME, SLICE = 10, 13


def climb(score: Callable[..., float], *start: float) -> tuple[float, tuple[float, ...]]:
    """The best score and its weights, by steps of half an octave in one weight at a time."""

    def weights(steps: tuple[int, ...]) -> tuple[float, ...]:
        return tuple(first * 2 ** (step / 2) for first, step in zip(start, steps, strict=True))

    at, best, before = cache(lambda steps: score(*weights(steps))), (0,) * len(start), None
    while best != before:
        before = best
        for move in (*np.eye(len(start), dtype=int), *-np.eye(len(start), dtype=int)):
            while at(moved := tuple((best + move).tolist())) > at(best) + 1e-3:
                best = moved
    return at(best), weights(best)


class Bart:
    """Commands in a folder that holds `kspace`, from ([series,] coil, y, x)."""

    def __init__(self, kspace: np.ndarray, folder: Path, series: int = TIME) -> None:
        self.folder = folder
        array = np.moveaxis(kspace, -3, -1)[..., np.newaxis, :]
        if kspace.ndim == 4:
            array = np.expand_dims(np.moveaxis(array, 0, -1), tuple(range(4, series)))
        write_cfl(folder / "kspace.cfl", array)

    def run(self, arguments: str) -> None:
        command = ["bart", *arguments.split()]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    def pics(self, options: str) -> np.ndarray:
        """The root sum of squares over the sets of maps."""
        self.run(f"pics -S -i {ITERATIONS} {options} kspace maps sets")
        self.run("rss 16 sets image")
        return read_cfl(self.folder / "image.cfl")


def best_wavelets(scan: FullScan, mask: np.ndarray, folder: Path) -> tuple[float, int]:
    """The PSNR of l1-wavelets at the best weight and number of map sets, and that number."""
    bart, found = Bart(scan.kspace * mask, folder), []
    for sets in (1, 2)[: len(scan.kspace)]:
        if len(scan.kspace) > 1:
            bart.run(f"ecalib -m {sets} kspace maps")
        else:
            write_cfl(folder / "maps.cfl", np.ones(mask.shape))
        found.append((climb(lambda w: scan.psnr(bart.pics(f"-l1 -r {w}")), 0.005)[0], sets))
    return max(found)


def best_cine(scan: FullScan, mask: np.ndarray, folder: Path) -> float:
    """The PSNR of TV along time, with the better of l1-wavelets and TV in space."""
    bart = Bart(scan.kspace * mask, folder)
    bart.run(f"avg -w {1 << TIME} kspace mean")
    bart.run("ecalib -m 1 mean maps")

    def best(kind: str) -> float:
        def score(space: float, time: float) -> float:
            image = bart.pics(f"-R {kind}:3:0:{space} -R T:{1 << TIME}:0:{time}")
            return scan.psnr(np.moveaxis(image, -1, 0))

        return climb(score, 0.004, 0.02)[0]

    return max(best("W"), best("T"))
