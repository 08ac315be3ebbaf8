"""Photographs with no flags, beside the bm3d package and scikit-image.

    python -m benchmarks.photographs [grey] [colour] [shake] [upscale] [inpaint] [speed]

`grey`, `shake`, `upscale` and `inpaint` need NQRESTORE_TEST_DATA. Every result is clipped to [0, 1]
before it is scored. The peers are told the noise level, and nqrestore is not.
"""

import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.io import loadmat
from skimage import data, restoration, transform

import nqrestore
from benchmarks.common import real_data

# For each of Levin's kernels, blurred[i, j] lines up with sharp[i + a, j + b].
SHIFTS = [(0, -1), (0, 1), (-1, -1), (2, -3), (0, 0), (4, -4), (2, -2), (2, -2)]


def psnr(image, truth):
    return -10 * np.log10(np.mean((np.clip(image, 0, 1) - truth) ** 2))


def add_noise(image, sigma, seed):
    return image + sigma * np.random.default_rng(seed).standard_normal(image.shape)


def set12():
    paths = sorted((real_data() / "classic" / "Set12").glob("0[1-7].*"))
    return [np.asarray(Image.open(path).convert("L")) / 255 for path in paths]


def colour_photographs():
    """The central 256 x 256 of each."""
    for image in (data.astronaut(), data.coffee(), data.chelsea(), data.immunohistochemistry()):
        top, left = ((size - 256) // 2 for size in image.shape[:2])
        yield image[top : top + 256, left : left + 256] / 255


def report(title, rows):
    """Each method's mean PSNR, and nqrestore's mean and least lead over it."""
    ours = np.array([row["nqrestore"] for row in rows])
    print(f"{title}: nqrestore {ours.mean():.2f} dB", flush=True)
    for name in list(rows[0])[1:]:
        theirs = np.array([row[name] for row in rows])
        lead = ours - theirs
        print(f"  {name:24}{theirs.mean():6.2f}  lead {lead.mean():+.2f}, least {lead.min():+.2f}")


def scores(truth, results):
    return {name: psnr(image, truth) for name, image in results.items()}


def denoisers(truth, sigma, seed):
    import bm3d

    noisy, is_colour = add_noise(truth, sigma, seed), truth.ndim == 3
    axes, channel_axis = ("yxc", -1) if is_colour else ("yx", None)
    results = {
        "nqrestore": nqrestore.denoise(noisy, axes=axes).image,
        "nqrestore --fast": nqrestore.denoise(noisy, axes=axes, fast=True).image,
        "BM3D": (bm3d.bm3d_rgb if is_colour else bm3d.bm3d)(noisy, sigma),
        "non-local means": restoration.denoise_nl_means(
            noisy, 5, 6, (0.4 if is_colour else 0.6) * sigma, sigma=sigma, channel_axis=channel_axis
        ),
    }
    return scores(truth, results)


def grey():
    for level in (15, 25, 50):
        rows = [denoisers(truth, level / 255, seed) for seed, truth in enumerate(set12())]
        report(f"Set12 01-07, sigma {level}", rows)


def colour():
    rows = [denoisers(truth, 25 / 255, seed) for seed, truth in enumerate(colour_photographs())]
    report("Colour, sigma 25", rows)


def levin():
    """Each blurred picture, its PSF, and a function that scores a result."""
    for path in sorted((real_data() / "blur_levin").glob("*.mat")):
        shot = loadmat(path)
        down, right = SHIFTS[int(path.stem[-2:]) - 1]
        truth = np.roll(shot["x"], (-down, -right), (0, 1))[5:-5, 5:-5]
        yield shot["y"], shot["f"][::-1, ::-1], lambda u, truth=truth: psnr(u[5:-5, 5:-5], truth)


def best_tv(blurred, psf, score):
    """TV's score at the best weight for this picture, found in half octaves."""

    @cache
    def score_at(step):
        weight = 3.5e-4 * 2 ** (step / 2)
        return score(
            nqrestore.deblur(blurred, psf, regularizer="tv", weight=weight, log=False).image
        )

    best = 0
    while (better := max(best, best - 1, best + 1, key=score_at)) != best:
        best = better
    return score_at(best)


def deblurrers(blurred, psf, score):
    margin = len(psf)
    padded, frame = np.pad(blurred, margin, "edge"), (slice(margin, -margin),) * 2
    lucy = (restoration.richardson_lucy(padded, psf, count)[frame] for count in (10, 20, 40))
    return {
        "nqrestore": score(nqrestore.deblur(blurred, psf).image),
        "TV, best weight": best_tv(blurred, psf, score),
        "Richardson-Lucy, best": max(map(score, lucy)),
    }


def shake():
    report("Levin's camera shake", [deblurrers(*shot) for shot in levin()])


def upscale():
    rows = []
    for truth in set12():
        small = transform.downscale_local_mean(truth, 2)
        keys = Image.fromarray(small.astype(np.float32)).resize(truth.shape[::-1], Image.BICUBIC)
        results = {
            "nqrestore": nqrestore.upscale(small, 2).image,
            "bicubic, Pillow": np.asarray(keys),
            "bicubic, scikit-image": transform.rescale(small, 2, order=3, mode="symmetric"),
        }
        rows.append(scores(truth, results))
    report("Set12 01-07, upscaled by 2", rows)


def inpaint():
    rows = []
    for seed, truth in enumerate(set12()):
        missing = np.random.default_rng(seed).random(truth.shape) < 0.5
        damaged = np.where(missing, 0, truth)
        results = {
            "nqrestore": nqrestore.inpaint(damaged, missing).image,
            "biharmonic": restoration.inpaint_biharmonic(damaged, missing),
        }
        rows.append(scores(truth, results))
    report("Set12 01-07, half the pixels missing", rows)


def seconds(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def speed():
    """Whole commands, from start to exit, against the bare call of BM3D."""
    import bm3d
    from scipy.ndimage import gaussian_filter

    truth = data.camera() / 255
    noisy, blurred = add_noise(truth, 25 / 255, 0), add_noise(gaussian_filter(truth, 1.5), 0.01, 0)
    peer = seconds(bm3d.bm3d, noisy, 25 / 255)
    print(f"512 x 512: BM3D {peer:.1f} s")
    with tempfile.TemporaryDirectory() as folder:

        def run(task, image, flags):
            source, output = Path(folder, "in.npy"), Path(folder, "out.tif")
            np.save(source, image)
            command = [sys.executable, "-m", "nqrestore", task, source, "-o", output, "--quiet"]
            subprocess.run([*command, *flags], check=True)

        jobs = [("denoise", noisy, []), ("deblur", blurred, ["--psf", "gaussian:1.5"])]
        for task, image, flags in jobs:
            for fast in ([], ["--fast"]):
                # The first run may have kernels to compile.
                taken = min(seconds(run, task, image, flags + fast) for _ in range(2))
                print(f"  {' '.join([task, *fast]):24}{taken:6.1f} s, {taken / peer:.2f} of BM3D")


def main():
    parts = {part.__name__: part for part in (grey, colour, shake, upscale, inpaint, speed)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part is called {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        try:
            parts[name]()
        except (SystemExit, ModuleNotFoundError) as reason:
            print(f"{name}: {reason}")


if __name__ == "__main__":
    main()
