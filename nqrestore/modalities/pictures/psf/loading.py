"""The PSFs that a config names, fitted to their picture."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.config.psf import NamedPsf, parse_psf
from nqrestore.errors import InputError, warn
from nqrestore.formats.geometry import MILLIMETRES, length_ratio
from nqrestore.formats.picture import SPATIAL, Picture, aligned, arranged
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.pictures.psf.sets import PsfSet
from nqrestore.modalities.pictures.psf.shapes import disk_psf, gaussian_psf, motion_psf, resampled

# Spacings that agree this closely are the same one, rounded differently.
_SAME_SPACING = 0.05


def load_psfs(inputs: Inputs, name: str, picture: Picture, *, match: bool = False) -> PsfSet:
    """A PSF that does not depend on the picture's values. `match` is the config's `match_psf`."""
    named = parse_psf(name)
    if named is None and inputs.holds(name):
        return _from_array(inputs.array(name), picture)
    if named is None:
        return _from_file(aligned(inputs.picture(name), picture), picture, match)
    if named.kind in ("widefield", "confocal"):
        from nqrestore.modalities.pictures.psf.microscopes import optical_psfs

        letter, psfs = optical_psfs(named, picture)
        upright = (arranged(Picture(psf, SPATIAL), picture.axes).pixels for psf in psfs)
        return PsfSet.of(list(upright), letter * (len(psfs) > 1), picture)
    return PsfSet.of([_drawn(named, picture)], "", picture)


def _drawn(named: NamedPsf, picture: Picture) -> Array:
    if named.kind == "gaussian":
        count = sum(letter in SPATIAL for letter in picture.axes)
        return gaussian_psf(named.numbers * (count if len(named.numbers) == 1 else 1), named.size)
    if named.kind == "point":
        return np.ones(1)
    if named.kind not in ("disk", "motion"):
        raise InputError(
            f"Only `deblur` can use the PSF '{named.kind}', and not in a simulation. "
            "Name a PSF, such as --psf gaussian:1.5."
        )
    drawn = disk_psf(*named.numbers) if named.kind == "disk" else motion_psf(*named.numbers)
    return arranged(Picture(drawn, "yx"), picture.axes).pixels


def _from_array(array: Array, picture: Picture) -> PsfSet:
    """Leading axes as long as the picture's channels or frames hold a PSF for each."""
    extra = array.ndim - sum(letter in SPATIAL for letter in picture.axes)
    others = "".join(letter for letter in picture.axes if letter not in SPATIAL)
    for letters in (others, others.replace("c", ""), "k", "c"):
        if extra > 0 and array.shape[:extra] == tuple(picture.sizes.get(a) for a in letters):
            return PsfSet.of(list(array.reshape(-1, *array.shape[extra:])), letters, picture)
    return PsfSet.of([array], "", picture)


def _from_file(psf: Picture, picture: Picture, match: bool) -> PsfSet:
    # In a bare array, a last axis of 3 is as likely to be the width of a small kernel.
    if "c" in psf.axes and (psf.described or "z" not in picture.axes):
        planes = np.moveaxis(psf.pixels, psf.axes.index("c"), 0)
        own = match and len(planes) == picture.sizes.get("c") and (planes != planes[0]).any()
        if not own or not planes.reshape(len(planes), -1).any(axis=1).all():
            psf = replace(psf, pixels=planes.mean(axis=0), axes=psf.axes.replace("c", ""))
    elif not psf.described and (bare := _from_array_shape(psf, picture)):
        return bare
    letters = "".join(a for a in picture.axes if a not in SPATIAL and psf.sizes.get(a, 1) > 1)
    if not psf.described and "c" not in letters:
        letters = ""
    for letter in letters:
        if psf.sizes[letter] != picture.sizes[letter]:
            raise InputError(
                f"The PSF has {psf.sizes[letter]} planes along {letter}, but the image has "
                f"{picture.sizes[letter]}. Give one PSF for all, or one for each."
            )
    rest = "".join(a for a in psf.axes if a not in letters)
    pixels = arranged(psf, letters + rest).pixels
    psfs = PsfSet.of(list(pixels.reshape(-1, *pixels.shape[len(letters) :])), letters, picture)
    return on_grid_of(picture, psfs, psf, resample=match)


def _from_array_shape(psf: Picture, picture: Picture) -> PsfSet | None:
    """The set in a file that names no axes, if it has more of them than the picture's space."""
    spatial = sum(letter in SPATIAL for letter in picture.axes)
    return _from_array(psf.pixels, picture) if psf.pixels.squeeze().ndim > spatial else None


def on_grid_of(picture: Picture, psfs: PsfSet, origin: Picture, *, resample: bool) -> PsfSet:
    """PSFs that were measured at the spacing of `origin`, at that of the picture."""
    units = 1.0 if origin.unit == picture.unit else 0.0
    if picture.unit in MILLIMETRES:
        units = length_ratio(origin.unit, str(picture.unit))
    ratios = {}
    for letter in (letter for letter in picture.axes if letter in SPATIAL):
        own, wanted = origin.spacing.get(letter, 0) * units, picture.spacing.get(letter, 0)
        differs = own and wanted and letter in origin.axes
        differs = differs and not math.isclose(own, wanted, rel_tol=_SAME_SPACING)
        ratios[letter] = own / wanted if differs else 1.0
    letter = max(ratios, key=lambda axis: abs(math.log(ratios[axis])))
    if ratios[letter] == 1:
        return psfs
    wanted = picture.spacing[letter]
    fact = (
        f"The PSF's pixels are {ratios[letter] * wanted:.4g} apart along {letter}, but the "
        f"image's are {wanted:.4g}."
    )
    # No PSF is measured on so different a grid: one of the files has a stock spacing.
    if not resample or not 1 / 12 < ratios[letter] < 6:
        advice = "Check both spacings." if resample else "To resample it, set match_psf."
        warn(f"{fact} It is used as it is. {advice}")
        return psfs
    warn(f"{fact} It was resampled; if a spacing is wrong, set degradation.match_psf=false.")
    fitted = [resampled(psf, list(ratios.values())) for psf in psfs.each]
    return PsfSet.of(fitted, psfs.letters, picture)
