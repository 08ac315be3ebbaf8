"""The PSF that a config names, fitted to its picture."""

import math

import numpy as np

from nqrestore.config.psf import parse_psf
from nqrestore.errors import warn
from nqrestore.formats.picture import (
    SPATIAL,
    Picture,
    aligned,
    arranged,
)
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.pictures.psf.shapes import disk_psf, gaussian_psf, motion_psf, prepare_psf


def load_psf(inputs: Inputs, name: str, picture: Picture) -> Array:
    """A normalised PSF with an axis for each of the picture's spatial ones, in their order."""
    spatial = [letter for letter in picture.axes if letter in SPATIAL]
    named = parse_psf(name)
    if named is None:
        psf = _measured_psf(inputs, name, picture)
    elif named.kind == "gaussian":
        sigmas = named.numbers * len(spatial) if len(named.numbers) == 1 else named.numbers
        psf = gaussian_psf(sigmas, named.size)
    elif named.kind == "point":
        psf = np.ones(1)
    else:
        drawn = disk_psf(*named.numbers) if named.kind == "disk" else motion_psf(*named.numbers)
        psf = arranged(Picture(drawn, "yx"), picture.axes).pixels
    if psf.ndim < len(spatial) == len(SPATIAL):
        # A flat PSF blurs each slice, wherever the file keeps its depth.
        psf = np.expand_dims(np.atleast_2d(psf), spatial.index("z"))
    return prepare_psf(psf, len(spatial))


def _measured_psf(inputs: Inputs, name: str, picture: Picture) -> Array:
    if inputs.holds(name):
        return inputs.array(name)
    psf = aligned(inputs.picture(name), picture)
    shared = psf.spacing.keys() & picture.spacing.keys() if psf.unit == picture.unit else ()
    for letter in sorted(shared):
        own, wanted = psf.spacing[letter], picture.spacing[letter]
        if not math.isclose(own, wanted, rel_tol=0.05):
            warn(
                f"The PSF's pixels are {own:.4g} apart along {letter}, but the image's are "
                f"{wanted:.4g}. It is used as it is; resample it if both are right."
            )
            break
    # In a bare array, a last axis of 3 is as likely to be the width of a small kernel.
    if "c" in psf.axes and (psf.described or "z" not in picture.axes):
        return np.asarray(psf.pixels.mean(axis=psf.axes.index("c")))
    return psf.pixels
