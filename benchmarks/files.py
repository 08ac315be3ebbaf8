"""Real DICOM, microscope and telescope files.

python -m benchmarks.files [dicom] [confocal] [galaxy]

`dicom` needs dciodvfy. The other two need the folder of real data in NQRESTORE_TEST_DATA.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pydicom
import tifffile
from astropy.io import fits
from skimage import restoration

import nqrestore
from benchmarks.common import real_data
from nqrestore.errors import InputError
from nqrestore.formats.registry import read_picture, write_picture
from tests.formats.medical import errors_in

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


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dicom, confocal, galaxy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()
