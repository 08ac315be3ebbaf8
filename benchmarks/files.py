"""Real DICOM, microscope and telescope files, and time and memory on large photographs.

python -m benchmarks.files [dicom] [confocal] [galaxy] [scaling] [budget] [large]

`dicom` needs dciodvfy. The next two need the folder of real data in NQRESTORE_TEST_DATA.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pydicom
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage
from skimage import data, metrics, restoration

import nqrestore
from benchmarks.common import real_data
from nqrestore.errors import InputError
from nqrestore.formats.registry import read_picture, write_picture
from tests.formats.medical import errors_in

BLUR, NOISE = 1.5, 3.0
# The columns that hold each of the confocal stack's two middle lines, and its inner rows.
LINES, ROWS = (slice(62, 76), slice(76, 90)), slice(25, 125)


def dicom():
    """Read and rewrite every image among the test files that come with pydicom."""
    warnings.simplefilter("ignore")
    paths = sorted((Path(pydicom.__file__).parent / "data" / "test_files").glob("*.dcm"))
    images = [path for path in paths if "PixelData" in pydicom.dcmread(path, force=True)]
    refused, spoiled = [], []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.dcm")
        for path in images:
            try:
                write_picture(output, read_picture(path))
            except InputError:
                refused.append(path.name)
                continue
            if errors_in(output) - errors_in(path):
                spoiled.append(path.name)
    print(f"{len(images)} images; refused: {refused}; with a new error in dciodvfy: {spoiled}")


def real_file(pattern):
    return next((real_data() / "blur_psf").glob(pattern))


def separation(stack):
    """In the slice where the middle lines are brightest: the valley between them over the lower
    peak, and their unevenness, which is the deviation along them over their mean."""
    stack = stack[:, ROWS].astype(float)
    profiles = stack.mean(axis=1)
    depth = profiles[:, LINES[0].start : LINES[1].stop].max(axis=1).argmax()
    profile = profiles[depth]
    left, right = (line.start + profile[line].argmax() for line in LINES)
    ridges = stack[depth][:, [left, right]]
    valley = profile[left:right].min() / min(profile[left], profile[right])
    return valley, np.mean(ridges.std(axis=0) / ridges.mean(axis=0))


def confocal():
    source, psf_file = real_file("confocal_*crop.tif"), real_file("confocal_psf.tif")
    stack = tifffile.imread(source).astype(np.float32)
    psf = np.maximum(tifffile.imread(psf_file), 0).astype(np.float32)

    def show(name, result, began):
        valley, unevenness = separation(result)
        seconds = time.process_time() - began
        print(
            f"{name:<40} valley {valley:.2f}  unevenness {unevenness:.2f}  {seconds:4.0f} CPU s",
            flush=True,
        )

    show("input", stack, time.process_time())
    nqrestore.deblur(stack[:8, :32, :32], "gaussian:1", noise="poisson")  # Compiles the kernels.
    began = time.process_time()
    show(
        "nqrestore --noise poisson",
        nqrestore.deblur(source, psf_file, noise="poisson").image,
        began,
    )
    # Padding spares Richardson-Lucy the dark border that it would otherwise assume.
    reach = len(psf) // 2
    padded, frame = np.pad(stack, reach, "edge"), (slice(reach, -reach),) * 3
    for iterations in (30, 100):
        began = time.process_time()
        result = restoration.richardson_lucy(padded, psf / psf.sum(), iterations, clip=False)
        show(f"padded Richardson-Lucy, {iterations} iterations", result[frame], began)


def galaxy():
    source = real_file("sdss_ic3478*.fits")
    image = fits.getdata(source)
    restored = nqrestore.deblur(source, real_file("sdss_psf*.fits")).image
    change = restored.sum(dtype=float) / image.sum(dtype=float) - 1
    print(f"galaxy: flux changes by {change:+.2%}, peak {image.max():.0f} to {restored.max():.0f}")


def photograph(megapixels):
    """A 3:2 colour photograph, mirrored out to the size: sharp, then blurred and noisy."""
    scene = data.coffee()
    rows = round((megapixels * 1e6 / 1.5) ** 0.5)
    growth = [(0, rows - scene.shape[0]), (0, round(1.5 * rows) - scene.shape[1]), (0, 0)]
    sharp = np.pad(scene, growth, "symmetric")
    blurred = ndimage.gaussian_filter(sharp, (BLUR, BLUR, 0), output=np.float32)
    blurred += NOISE * np.random.default_rng(0).standard_normal(sharp.shape, np.float32)
    return sharp, blurred.round().clip(0, 255).astype(np.uint8)


def deblur_photograph(megapixels, *more_flags):
    """Run the whole command, PNG to PNG, and return its seconds in all and in the solver."""
    sharp, blurred = photograph(megapixels)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.png"), Path(folder, "out.png")
        Image.fromarray(blurred).save(source, compress_level=1)
        flags = [source, "-o", output, "--psf", f"gaussian:{BLUR}", "--fast", "--quiet", "--json"]
        began = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "nqrestore", "deblur", *flags, *more_flags],
            stdout=subprocess.PIPE,
        ) as process:
            summary = json.load(process.stdout)
            _, _, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        restored = np.asarray(Image.open(output))
    before, after = (metrics.peak_signal_noise_ratio(sharp, each) for each in (blurred, restored))
    print(
        f"{megapixels} megapixels: {seconds:.1f} s, {summary['seconds']:.1f} s of it solving, "
        f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB at most, PSNR {before:.2f} to {after:.2f} dB",
        flush=True,
    )
    return np.array([seconds, summary["seconds"]])


def scaling():
    deblur_photograph(0.24)  # Compiles the kernels.
    small, large = deblur_photograph(1), deblur_photograph(10)
    whole, solving = large / small
    print(f"from 1 to 10 megapixels: {whole:.1f} times the time, {solving:.1f} times the solving")


def budget():
    deblur_photograph(2, "--max-memory", "600MB")


def large():
    """For the memory alone, which more iterations do not raise."""
    deblur_photograph(24, "--set", "algorithm.max_iterations=10")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dicom, confocal, galaxy, scaling, budget, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()
