"""CT at a synchrotron's size: time beside FFTs, memory, and the gain from joining rows."""

import compileall
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft

import nqrestore
from benchmarks.common import best_time, psnr, run_command
from nqrestore.kernels.compiled import threads

COMMAND = ["ct", "scan.npy", "-o", "volume.npy"]


def spheres(side, views, rows, noise, seed=0):
    """Exact line integrals of forty spheres with noise (a share of the darkest), and the slices."""
    random, radians = np.random.default_rng(seed), np.arange(views) * np.pi / views
    x = np.arange(side) - (side - 1) / 2
    scan, truth = np.zeros((views, rows, side)), np.zeros((rows, side, side), np.float32)
    for _ in range(40):
        radius, distance = random.uniform(0.01, 0.08) * side, random.uniform(0, 0.36 * side)
        turn, value = random.uniform(0, 7), random.uniform(0.2, 1)
        squares = (x - distance * np.cos(radians - turn)[:, None]) ** 2
        away = np.hypot(x - distance * np.cos(turn), x[:, None] + distance * np.sin(turn))
        for row in range(rows):
            cut = np.sqrt(max(radius**2 - (row - (rows - 1) / 2) ** 2, 0))
            scan[:, row] += 2 * value * np.sqrt(np.maximum(cut**2 - squares, 0))
            truth[row] += value * np.clip(cut - away + 0.5, 0, min(cut, 1))
    scale = 2 / scan.max()
    return np.float32(scan * scale + random.normal(0, 2 * noise, scan.shape)), truth * scale


def large(_):
    compileall.compile_dir(Path(nqrestore.__file__).parent, quiet=1)  # As an installation does.
    square = np.random.default_rng(0).random((4096, 4096), np.float32)
    workers = threads()
    pair = best_time(lambda: fft.irfft2(fft.rfft2(square, workers=workers), workers=workers), 5)
    print(f"a pair of 4096 x 4096 float32 FFTs on {workers} threads: {pair:.3f} s")
    with tempfile.TemporaryDirectory() as folder:

        def run(label, data, *flags):
            np.save(Path(folder, "scan.npy"), data[0])
            seconds = run_command(*COMMAND, *flags, cwd=folder).seconds
            quality = psnr(np.load(Path(folder, "volume.npy")), data[1])
            print(
                f"{label}: {seconds:.1f} s, {seconds / pair:.0f} pairs, {quality:.2f} dB",
                flush=True,
            )
            return seconds

        run("warm-up", spheres(384, 160, 1, 0.01))
        one = spheres(2048, 900, 1, 0.01)
        run("direct", one, "--algorithm", "direct")
        first, volume = run("one slice", one), run("four slices", spheres(2048, 900, 4, 0.01))
    print(f"each further slice costs {(volume - first) / 3 / first:.2f} of the first")


def joined(_):
    for side, views in ((96, 60), (384, 180)):
        scan, truth = spheres(side, views, 8, 0.03, seed=1)
        apart, together = (nqrestore.ct(scan, row_coupling=each).image for each in (0, "auto"))
        print(
            f"{side} pixels: {psnr(apart, truth):.2f} dB apart, {psnr(together, truth):.2f} joined"
        )


def memory(_):
    with tempfile.TemporaryDirectory() as folder:
        for side, views, budget in ((768, 300, "600MB"), (512, 40, "600MB")):
            np.save(Path(folder, "scan.npy"), spheres(side, views, 8, 0.01)[0])
            flags = ["--max-memory", budget, "--set", "algorithm.max_iterations=2"]
            peak = run_command(*COMMAND, *flags, cwd=folder).megabytes
            print(f"{side} pixels, {views} views, {budget}: {peak:.0f} MB at most")
