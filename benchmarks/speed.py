"""Speed and memory, each as a ratio to a peer in the same run.

python -m benchmarks.speed [tv] [iteration] [start] [memory] [tasks] [--sizes 512 2048]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from skimage import data

import nqrestore
from benchmarks import tv_peers
from benchmarks.common import best_time
from nqrestore.energy.settings import L2Fidelity, TvqTerm
from nqrestore.kernels.compiled import set_threads, threads
from nqrestore.modalities.pictures.observe import observe_blur
from nqrestore.modalities.pictures.psf.shapes import gaussian_psf
from nqrestore.solvers.admm import graduated as admm
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.restore import build_problem

ROOT = Path(__file__).parents[1]
PSF = gaussian_psf((1.5, 1.5), 9) / gaussian_psf((1.5, 1.5), 9).sum()
SHAKE = np.eye(9) / 9
EXCESS = 1e-3


def degraded(size, sigma, psf=None):
    """The cameraman, mirrored out to the size."""
    scene = np.pad(data.camera() / 255, (0, max(size - 512, 0)), "symmetric")[:size, :size]
    if psf is not None:
        scene = ndimage.convolve(scene, psf)
    return (scene + sigma * np.random.default_rng(0).standard_normal(scene.shape)).astype("f4")


def time_ours(restore, repeats):
    """The energy to reach, and the whole Python call's time to reach it, without and with a log."""
    history = restore(algorithm={"tolerance": 2e-5}).history
    goal = (1 + EXCESS) * min(row.energy for row in history)
    algorithm = {"max_iterations": next(row.iteration for row in history if row.energy <= goal)}
    calls = (partial(restore, algorithm=algorithm, log=log) for log in (False, True))
    return goal, *(best_time(call, repeats) for call in calls)


def tv(sizes):
    print(
        "| TV, to within 0.1% of the minimum | Ours | Peer | Peer's time | Ratio | With the log |"
    )
    print("|---|---|---|---|---|---|")
    for size in sizes:
        for boundary in (None, "periodic", "unknown"):
            sigma, weight = (0.01, 1e-3) if boundary else (0.1, 0.1)
            image = degraded(size, sigma, PSF if boundary else None)
            settings = {"regularizer": "tv", "weight": weight, "scale": 1, "tile": "whole"}
            task = (
                partial(nqrestore.deblur, psf=PSF, boundary=boundary)
                if boundary
                else nqrestore.denoise
            )
            restore = partial(task, image, sigma=sigma, **settings)
            repeats = 5 if size <= 512 else 1
            goal, plain, logged = time_ours(restore, repeats)
            model = tv_peers.Model(image, weight, PSF, boundary)
            name = f"deblur, {boundary} border" if boundary else "denoise"
            for peer, seconds in tv_peers.times(model, goal, repeats):
                ratios = f"{seconds / plain:.0f} | {seconds / logged:.0f}"
                row = f"{name}, {size} | {plain:.3f} s | {peer} | {seconds:.2f} s | {ratios}"
                print(f"| {row} |", flush=True)


def iteration_times(size, boundary, psf):
    """Seconds for an iteration of TV^q deblurring, averaged over every stage, and for its FFTs."""
    observation = observe_blur(degraded(size, 0.01, psf)[None], psf, boundary)
    parameters = AdmmParameters(kind="admm", max_iterations=60, stages=4)
    recipe = Recipe("blur", L2Fidelity(), (TvqTerm(weight=2e-4),), parameters)
    problem, repeats = build_problem(observation, recipe), 5 if size <= 512 else 1

    def iterations():
        steps = admm.solve(problem, observation.observed(), parameters)
        next(steps)
        return best_time(lambda: sum(1 for _ in islice(steps, 50)), 1) / 50

    grid = np.resize(observation.data, observation.operator.waves.padded)

    def transforms():
        for _ in range(20 if psf is SHAKE else 10):
            fft.irfft2(fft.rfft2(grid, workers=threads()), grid.shape, workers=threads())

    return min(iterations() for _ in range(repeats)), best_time(transforms, repeats) / 10


def iteration(sizes):
    print("| TV^q deblurring, one iteration | Time | Over its bare FFTs | One thread over two |")
    print("|---|---|---|---|")
    for name, case in {
        "any PSF, unknown border: four FFTs": ("unknown", SHAKE),
        "Gaussian, unknown border: two FFTs": ("unknown", PSF),
        "periodic border: two FFTs": ("periodic", PSF),
    }.items():
        iteration_times(32, *case)
        for size in sizes:
            set_threads(1)
            single, _ = iteration_times(size, *case)
            set_threads(2)
            ours, bare = iteration_times(size, *case)
            row = f"{1e3 * ours:.1f} ms | {ours / bare:.2f} | {single / ours:.2f}"
            print(f"| {name}, {size} | {row} |", flush=True)


def start(_):
    def run(*words, **variables):
        command = [sys.executable, *map(str, words)]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)

    print("| Start-up | Time | Over `import scipy.fft` |\n|---|---|---|")
    peer = best_time(partial(run, "-c", "import scipy.fft"), 7)
    for name, words in {"--help": [], "check": [ROOT / "configs/denoise.yaml"]}.items():
        ours = best_time(partial(run, "-m", "nqrestore", name, *words), 7)
        print(f"| `{name}` | {ours:.2f} s | {ours / peer:.2f} |")

    print("\n| A sample, from prompt to file | First run | Later runs |\n|---|---|---|")
    jobs = {
        "deblur, cartoon": ("deblur", "shapes_blurred.png", "--psf", "gaussian:1.5"),
        "denoise, photograph": ("denoise", "camera_noisy.png"),
        "deblur, colour photograph": ("deblur", "coffee_shaken.png", "--psf", "motion:11,30"),
    }
    for name, (task, sample, *flags) in jobs.items():
        with tempfile.TemporaryDirectory() as folder:
            words = (task, ROOT / "sample_data" / sample, "-o", Path(folder) / "out.png", *flags)
            job = partial(run, "-m", "nqrestore", *words, NUMBA_CACHE_DIR=folder)
            print(f"| {name} | {best_time(job, 1):.1f} s | {best_time(job, 2):.1f} s |", flush=True)


def memory(_):
    print("| Peak of a whole job's arrays, 1024 x 1024 | Bytes a pixel |\n|---|---|")
    image = degraded(1024, 0.01, PSF)
    settings = {"weight": 1e-3, "algorithm": {"max_iterations": 30}, "tile": "whole"}
    for name, task in {
        "denoise": nqrestore.denoise,
        "deblur": partial(nqrestore.deblur, psf=PSF),
    }.items():
        for model, more in {
            "tv": {"regularizer": "tv"},
            "tvq": {"regularizer": "tvq"},
            "potts and a refit of the edges": {"regularizer": "potts", "refit": "edges"},
        }.items():
            task(image[:32, :32], **settings, **more)
            tracemalloc.start()
            task(image, **settings, **more)
            peak = tracemalloc.get_traced_memory()[1] + image.nbytes
            tracemalloc.stop()
            print(f"| {name}, {model} | {peak / image.size:.0f} |")


def tasks(_):
    """The speed ratios of the MRI, CT and photograph benchmarks."""
    for name, *words in (("mri", "speed"), ("ct", "projector"), ("picture_speed",)):
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *words], cwd=ROOT)


def main():
    parts = {part.__name__: part for part in (tv, iteration, start, memory, tasks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--sizes", nargs="+", type=int, default=[512, 2048])
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.sizes)
        print()


if __name__ == "__main__":
    main()
