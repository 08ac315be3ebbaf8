"""The automatic choices against sweeps that see the true image.

    python -m benchmarks.tuning [photographs] [cartoons] [exact] [shake] [cost]

docs/tuning.md says how far the cases are held out. `shake` needs NQRESTORE_TEST_DATA.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from skimage import color, data, transform

import nqrestore
from benchmarks.photographs import levin
from nqrestore.config.loader import load_config
from nqrestore.config.overrides import Override
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.phantoms import ellipses
from nqrestore.modalities.registry import open_source
from nqrestore.pipeline.resolve import calibrate, resolve

SIZE = 128
# Beyond this, two results are both exact, and their difference is rounding.
CEILING = 70
# Pairings of the images with the tasks, each with noise of its own.
DEALS = (0, 1, 2)


def blur(psf):
    return {"kind": "blur", "psf": psf}


def kspace(sampled):
    return {"kind": "fourier", "sampled": sampled, "assume_real": True}


# The tasks that come first: denoising and deblurring.
COMMON = 7
IMPULSES = {"kind": "impulse", "fraction": 0.3}
TASKS = {
    "denoise 0.02": ("identity", 0.02),
    "denoise 0.06": ("identity", 0.06),
    "denoise 0.15": ("identity", 0.15),
    "gaussian 1.2, 0.003": (blur("gaussian:1.2"), 0.003),
    "gaussian 2, 0.02": (blur("gaussian:2"), 0.02),
    "disk 3, 0.01": (blur("disk:3"), 0.01),
    "motion 11, 0.005": (blur("motion:11,30"), 0.005),
    "inpaint 50%, 0": ({"kind": "mask", "fraction": 0.5}, 0),
    "inpaint 30%, 0.04": ({"kind": "mask", "fraction": 0.3}, 0.04),
    "upscale 2, 0.01": ({"kind": "downsample", "factor": 2}, 0.01),
    "photons 40": ("identity", {"kind": "poisson", "photons": 40}),
    "blur, salt and pepper": (blur("gaussian:1.5"), [{"sigma": 0.01}, IMPULSES]),
    "random impulses": ("identity", {"kind": "impulse", "fraction": 0.2, "values": "random"}),
    "k-space 25%, 0.01": (kspace("random:0.25"), 0.01),
    "30 views, 0.3": ({"kind": "radon", "angles": "0:180", "view_count": 30}, 0.3),
}


def photograph(pixels, shrink, colour=False):
    pixels = pixels / 255 if colour else color.rgb2gray(pixels)
    pixels = transform.downscale_local_mean(pixels, (shrink, shrink, 1)[: pixels.ndim])
    top, left = ((size - SIZE) // 2 for size in pixels.shape[:2])
    return pixels[top : top + SIZE, left : left + SIZE]


def mosaic(seed):
    """Twenty Voronoi cells of random shades."""
    random = np.random.default_rng(seed)
    cells = KDTree(random.uniform(0, SIZE, (20, 2))).query(np.dstack(np.indices((SIZE, SIZE))))[1]
    return random.uniform(0.05, 0.95, 20)[cells]


def images(deal):
    """Photographs and cartoons, by name. Each deal draws other cartoons."""
    photographs = {
        "cat": photograph(data.chelsea(), 2),
        "coffee": photograph(data.coffee(), 2),
        "tissue": photograph(data.immunohistochemistry(), 2),
        "motorcycle": photograph(data.stereo_motorcycle()[0], 3),
        "rocket": photograph(data.rocket(), 2),
        "retina": photograph(data.retina(), 6),
        "cat in colour": photograph(data.chelsea(), 2, colour=True),
    }
    cartoons = {
        "ellipses": ellipses(SIZE, 100 + 100 * deal),
        "mosaic": mosaic(100 * deal),
        "horse": 0.1 + 0.7 * data.horse()[::3, 8:392:3],
    }
    return photographs, cartoons


def cases(deal):
    """Each task on a photograph and a cartoon, taken in turn; the commonest on two photographs."""
    photographs, cartoons = images(deal)
    grey = [name for name, image in photographs.items() if image.ndim == 2]
    for number, task in enumerate(TASKS):
        names = grey if number >= len(TASKS) - 2 else list(photographs)
        for turn in range(2 if number < COMMON else 1):
            name = names[(2 * number + turn + 3 * deal) % len(names)]
            yield task, name, photographs[name], False
        name = list(cartoons)[(number + deal) % len(cartoons)]
        yield task, name, cartoons[name], True


def simulate(image, degradation, noise, seed=0, **settings):
    config = {
        "input": image,
        "degradation": degradation,
        "simulate": {"seed": seed, "noise": noise},
    }
    return nqrestore.run(config, log=False, peak=1, **settings)


def score(result):
    return min(result.quality.psnr, CEILING)


def best_of_sweep(result, image):
    """The best PSNR over weights half an octave apart, until two fall short on either side."""
    weight, scores = result.config.terms[0].weight, {0: score(result)}
    while True:
        best = max(scores, key=lambda step: (round(scores[step], 2), -abs(step)))
        untried = [step for step in range(best - 2, best + 3) if step not in scores]
        if not untried or abs(best) > 16:
            return max(scores.values())
        for step in untried:
            again = nqrestore.run(result.config, input=image, weight=weight * 2 ** (step / 2))
            scores[step] = score(again)


@dataclass
class Row:
    tv_loss: float
    auto_loss: float
    lead: float


def measure(task, name, image, seed):
    tv, auto = (simulate(image, *TASKS[task], seed, regularizer=kind) for kind in ("tv", "auto"))
    best_tv = best_of_sweep(tv, image)
    best = best_tv if auto.config == tv.config else best_of_sweep(auto, image)
    row = Row(best_tv - score(tv), best - score(auto), score(auto) - best_tv)
    print(
        f"{task:22} {name:14} {best_tv:7.2f} {row.tv_loss:5.2f}  {auto.config.terms[0].kind:12}"
        f"{score(auto):6.2f} {row.auto_loss:5.2f} {row.lead:+7.2f}",
        flush=True,
    )
    return row


def sweeps(deal, of_cartoons):
    print(f"{'task, noise':22} {'image':14} best TV  loss  {'auto chose':12}  PSNR  loss over TV")
    rows = [measure(*case, deal) for *case, cartoon in cases(deal) if cartoon == of_cartoons]
    for label, losses in (
        ("TV's automatic weight", [row.tv_loss for row in rows]),
        ("auto's weight", [row.auto_loss for row in rows]),
    ):
        print(f"{label} loses {np.mean(losses):.2f} dB on average, {max(losses):.2f} at worst")
    leads = [row.lead for row in rows]
    print(
        f"auto leads the best TV by {np.mean(leads):.2f} dB on average, {min(leads):.2f} at least"
    )


def photographs():
    for deal in DEALS:
        sweeps(deal, of_cartoons=False)


def cartoons():
    for deal in DEALS:
        sweeps(deal, of_cartoons=True)


def exact():
    """Noise-free cartoons, with no flags."""
    for title, degradation, noise in (
        ("7% of k-space", kspace("random:0.07"), 0),
        ("7x7 blur, 30% salt and pepper", blur("gaussian:1.5,size=7"), IMPULSES),
    ):
        results = (
            simulate(ellipses(SIZE, seed), degradation, noise, seed) for seed in range(100, 110)
        )
        scores = [result.quality.psnr for result in results]
        print(f"{title}, ten cartoons: median {np.median(scores):.1f} dB, least {min(scores):.1f}")


def shake():
    """Real camera shake with `--fast`; benchmarks.photographs has it without."""
    scores = [
        judge(nqrestore.deblur(y, psf, fast=True, log=False).image) for y, psf, judge in levin()
    ]
    print(f"Levin, {len(scores)} pictures, fast: {np.mean(scores):.2f} dB")


def cost():
    """Choosing against the final solve, with `--fast`, whose solve is the shortest."""
    scenes = {
        "photograph": np.tile(color.rgb2gray(data.stereo_motorcycle()[0]), (5, 3))[:2048, :2048],
        "cartoon": ellipses(2048, 100),
    }
    for name, degradation, noise in (
        ("photograph", "identity", 0.06),
        ("photograph", blur("gaussian:1.5"), 0.01),
        ("cartoon", "identity", 0.06),
    ):
        simulate(scenes[name][:256, :256], degradation, noise, fast=True)
        settings = {"input": "<input>", "degradation": degradation, "simulate": {"noise": noise}}
        config = load_config(settings, [Override("fast", True, "fast")])
        source = open_source(config, Inputs({"<input>": scenes[name]}))
        began = time.perf_counter()
        resolved = resolve(source, calibrate(source))[0]
        choosing = time.perf_counter() - began
        solving = nqrestore.run(resolved, input=scenes[name], log=False).history[-1].seconds
        print(
            f"4 megapixel {name}, {config.degradation.kind}: "
            f"{choosing:.2f} s choosing, {solving:.2f} s solving"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (photographs, cartoons, exact, shake, cost)}
    for name in sys.argv[1:] or parts:
        try:
            parts[name]()
        except FileNotFoundError as error:
            print(f"{name}: skipped; {error}")
