"""What the `direct` baseline gains over a blurred input: python -m benchmarks.paper_direct

It needs NQRESTORE_TEST_DATA. The crops are cut after blurring, so `periodic` is a wrong boundary.
"""

from itertools import product

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from benchmarks.common import real_data, row, table
from nqrestore.modalities.pictures.psf.shapes import gaussian_psf
from nqrestore.modalities.pictures.wiener import wiener

PSFS = [
    *(gaussian_psf((sigma, sigma), size) for sigma, size in ((0.8, 5), (1.8, 11), (3, 19))),
    np.ones((7, 7)),
    np.ones((9, 1)),
    np.eye(13)[::-1],
    1.0 * (np.hypot(*np.indices((9, 9)) - 4) <= 4),
]
#: The standard deviation, and that of the Gaussian which correlates the noise.
NOISES = {"white": [(0.002, 0), (0.04, 0)], "correlated": [(0.015, 0.5), (0.03, 1)]}


def cases(size, noises):
    """The true crop, its data, the PSF and the boundary."""
    random, frame = np.random.default_rng(0), (slice(20, -20),) * 2
    for path in sorted((real_data() / "classic" / "BSD68").glob("*.png"))[1::2]:
        clean = np.asarray(Image.open(path).convert("L"))[: size + 40, : size + 40] / 255
        for psf, (sigma, grain) in product([psf / psf.sum() for psf in PSFS], noises):
            noise = ndimage.gaussian_filter(random.standard_normal((size, size)), grain)
            data = signal.fftconvolve(clean, psf, "same")[frame] + sigma * noise / noise.std()
            for boundary in ("unknown", "periodic"):
                yield clean[frame], data[np.newaxis].astype(np.float32), psf, boundary


def gain(clean, data, psf, boundary):
    error = np.linalg.norm(wiener(data, psf, boundary) - clean)
    return 20 * np.log10(np.linalg.norm(data - clean) / error)


def main():
    table("Side", "Noise", "Cases", "Mean gain", "Losses over 1 dB", "Largest loss")
    for size, (name, noises) in product((48, 256), NOISES.items()):
        gains = np.array([gain(*case) for case in cases(size, noises)])
        figures = f"{gains.mean():.1f}", (gains < -1).sum(), f"{max(-gains.min(), 0):.1f}"
        row(size, name, len(gains), *figures)


if __name__ == "__main__":
    main()
