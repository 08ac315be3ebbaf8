"""The peers of the picture benchmark, each at the setting that the true picture shows to be best.

BM3D takes most of an hour, so its scores are kept in the folder that NQRESTORE_PEER_CACHE names,
if that is set.
"""

import hashlib
import os
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import common


def psnr(image, truth):
    """Of pictures in levels of 0 to 255, after clipping."""
    return common.psnr(np.clip(image, 0, 255), truth, 255)


def best_over_steps(score):
    """The highest score over whole steps, found by walking uphill from step 0."""
    score, best = cache(score), 0
    while (better := max(best, best - 1, best + 1, key=score)) != best and abs(better) < 40:
        best = better
    return best, score(best)


def remembered(compute, *key):
    folder = os.environ.get("NQRESTORE_PEER_CACHE")
    if not folder:
        return compute()
    digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in key)).hexdigest()
    path = Path(folder, digest[:24])
    if not path.exists():
        score = compute()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(repr(float(score)))
    return float(path.read_text())


def _bm3d(noisy, sigma):
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    denoise = bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d
    return 255 * denoise(noisy / 255, sigma / 255, profile)


def bm3d_score(noisy, truth, sigma):
    return remembered(lambda: psnr(_bm3d(noisy, sigma), truth), "bm3d", noisy, float(sigma))


def bm3d_at_one_level(pairs, first):
    """The level, in half octaves from `first`, that is best for the whole set, and its scores."""

    @cache
    def scores(step):
        return [bm3d_score(*pair, first * 2 ** (step / 2)) for pair in pairs]

    step, _ = best_over_steps(lambda step: np.mean(scores(step)))
    return first * 2 ** (step / 2), scores(step)


def stabilised_bm3d(noisy, truth):
    """After the generalised Anscombe transform for the true noise, at the best level."""
    slope, intercept = np.polyfit(truth.ravel(), (noisy - truth).ravel() ** 2, 1)
    slope = max(slope, 1e-3)
    shift = 3 / 8 * slope**2 + intercept
    stable = 2 / slope * np.sqrt(np.maximum(slope * noisy + shift, 0))
    low, gain = stable.min(), 255 / np.ptp(stable)

    def score(step):
        smooth = _bm3d((stable - low) * gain, gain * 2 ** (step / 2)) / gain + low
        # The inverse that is unbiased as the counts grow.
        return psnr(slope * (smooth**2 / 4 - 1 / 8) - intercept / slope, truth)

    return best_over_steps(lambda step: remembered(lambda: score(step), "vst", noisy, step))[1]
