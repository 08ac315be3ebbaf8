"""A page of text has two tones, paper and ink, which only the right PSF brings back."""

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.sketch import sketch
from nqrestore.operators.blur import margins, open_blur

_PAPER, _TV_WEIGHT, _ITERATIONS = 0.97, 4.0, 20


def two_tone(psf: Array, parts: Parts, noise: float) -> float:
    """0 if all the ink of a quick deconvolution is equally dark, and else below it."""
    paper = np.quantile(ndimage.gaussian_filter(parts.brightness, (0, 1, 1)), _PAPER)
    data, outside = np.float32(paper) - parts.brightness, [(0, 0), *margins(psf)]
    blur, start = open_blur(psf, data.shape), np.pad(data, outside, "edge")
    ink = sketch(blur, data, start, _TV_WEIGHT * noise**2, _ITERATIONS, bounds=(0.0, np.inf))
    ink = ink[tuple(slice(before, -after or None) for before, after in outside)]
    # By Cauchy and Schwarz.
    first, second, third = (float(np.mean(ink**power)) + 1e-30 for power in (1, 2, 3))
    return float(np.log(second**2 / (first * third)))
