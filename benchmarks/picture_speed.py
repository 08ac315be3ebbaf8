"""Whole commands on a colour photograph, over OpenCV's non-local means on the same threads.

python -m benchmarks.picture_speed [ratios] [growth] [phone]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import signal
from skimage import data

from benchmarks.common import best_time, run_command
from nqrestore.kernels.compiled import threads
from nqrestore.modalities.pictures.light import decode, encode
from nqrestore.modalities.pictures.psf.shapes import motion_psf

SHAKE = ["--psf", "motion:21,30"]


def scene(megapixels):
    """A photograph, mirrored out to this size."""
    photograph = data.stereo_motorcycle()[0].astype(np.float32)
    height = round(1000 * (0.75 * megapixels) ** 0.5)
    more = (0, height - len(photograph)), (0, height * 4 // 3 - photograph.shape[1]), (0, 0)
    return np.pad(photograph, more, "symmetric")


def noisy(image, sigma):
    noise = np.random.default_rng(0).standard_normal(image.shape, np.float32)
    return np.clip(image + sigma * noise, 0, 255).round().astype(np.uint8)


def command(task, pixels, *flags, suffix=".png"):
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, f"in{suffix}"), Path(folder, f"out{suffix}")
        Image.fromarray(pixels).save(source, compress_level=1, quality=92)
        return run_command(task, source, "-o", output, *flags)


def shaken(sharp):
    psf = motion_psf(21, 30).astype(np.float32)
    return signal.fftconvolve(sharp, psf[..., None] / psf.sum(), "valid", (0, 1))


def ratios():
    import cv2

    grainy, blurred = noisy(scene(2), 15), noisy(shaken(scene(2)), 2)
    cv2.setNumThreads(threads())
    peer = best_time(lambda: cv2.fastNlMeansDenoisingColored(grainy, None, 10, 10), 2)
    print(f"2 megapixels: OpenCV {peer:.1f} s", flush=True)
    for task, pixels, flags in (
        ("denoise", grainy, []),
        ("deblur", blurred, SHAKE),
        ("deblur", blurred, [*SHAKE, "--fast"]),
    ):
        command(task, pixels[:96, :96], *flags)  # It may have kernels to compile.
        seconds, _ = command(task, pixels, *flags)
        print(
            f"  {' '.join([task, *flags]):36}{seconds:6.1f} s, {seconds / peer:.1f} times",
            flush=True,
        )


def growth():
    (small, _), (large, peak) = (command("denoise", noisy(scene(size), 15)) for size in (1.2, 12))
    print(
        f"denoise: 1.2 megapixels {small:.1f} s, 12 megapixels {large:.1f} s "
        f"({large / small:.1f} times) in {peak / 1e3:.2f} GB"
    )


def phone():
    """A JPEG of 12 megapixels, shaken in linear light, with no flags."""
    photograph = noisy(255 * encode(shaken(decode(scene(12) / 255))), 2)
    for task in ("denoise", "deblur"):
        seconds, peak = command(task, photograph, suffix=".jpg")
        print(f"{task}: a JPEG of 12 megapixels {seconds:.1f} s in {peak / 1e3:.2f} GB", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ratios, growth, phone)}
    for name in sys.argv[1:] or parts:
        parts[name]()
