"""The microscope that a PSF's name and a file's metadata describe together."""

import numpy as np

from nqrestore.config.psf import NamedPsf
from nqrestore.errors import InputError, warn
from nqrestore.formats.geometry import length_ratio
from nqrestore.formats.meaning import Optics
from nqrestore.formats.picture import SPATIAL, Picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.optics import Microscope

# Air, water and oil, by the apertures that objectives for them stay below.
_MEDIA = ((0.96, 1.0), (1.28, 1.333), (1.5, 1.515))
# Dyes are mostly excited at this share of the wavelength that they emit.
_EXCITATION = 0.94
# Samples from the PSF's centre to its first zero, beyond which a spacing is doubted.
_FEWEST, _MOST = 1.0, 30.0


def optical_psfs(named: NamedPsf, picture: Picture) -> tuple[str, list[Array]]:
    """The letter of the picture's channels, and a (z, y, x) PSF for each of them or one for all."""
    known = picture.optics or Optics()
    if known.kind not in (None, named.kind):
        warn(f"The file says that its microscope is {known.kind}, but the PSF is {named.kind}.")
    letter = "k" if "k" in picture.axes else "c"
    count = picture.sizes.get(letter, 1)
    for key, values in named.optics.items():
        if len(values) not in (1, count):
            raise InputError(
                f"The PSF has {len(values)} values of {key}, but the image has {count} channels. "
                "Give one value, or one for each channel; --axes names the channels k."
            )
    microscopes = [_microscope(named, known, channel) for channel in range(count)]
    spacing = _micrometres(picture)
    sizes = {axis: size for axis, size in picture.sizes.items() if axis in SPATIAL}
    _check_sampling(microscopes[0], spacing)
    distinct = microscopes if len(set(microscopes)) > 1 else microscopes[:1]
    return letter, [each.psf(spacing, sizes) for each in distinct]


def _microscope(named: NamedPsf, known: Optics, channel: int) -> Microscope:
    def setting(key: str, *stored: float | None) -> float | None:
        values = named.optics.get(key, stored)
        return values[min(channel, len(values) - 1)] if values else None

    aperture = setting("na", known.numerical_aperture)
    wavelength = setting("wavelength", *known.wavelengths)
    if not aperture or not wavelength:
        lacking = "wavelength" if aperture else "numerical aperture"
        raise InputError(
            f"The file does not give the {lacking}. State it, as in "
            f"--psf {named.kind}:na=1.4,wavelength=0.52,index=1.515 (micrometres)."
        )
    index = setting("index", known.immersion_index)
    if not index:
        index = next((n for limit, n in _MEDIA if aperture < limit), _MEDIA[-1][1])
        warn(f"The immersion medium's index is taken to be {index}. If it is not, add index=N.")
    if aperture >= index:
        raise InputError(
            f"A numerical aperture of {aperture:g} is impossible in a medium of index {index:g}. "
            "Give index=1.333 for water or index=1.515 for oil."
        )
    if named.kind == "widefield":
        return Microscope(aperture, wavelength, index)
    excitation = setting("excitation", *known.excitations) or _EXCITATION * wavelength
    pinhole = setting("pinhole")
    return Microscope(aperture, wavelength, index, excitation, 1.0 if pinhole is None else pinhole)


def _micrometres(picture: Picture) -> dict[str, float]:
    """A spacing with no unit is taken to be in them already."""
    axes = [axis for axis in picture.axes if axis in SPATIAL]
    if not {"x", "y"} <= set(axes):
        raise InputError("A microscope's PSF needs an image with x and y axes. Check --axes.")
    ratio = length_ratio(picture.unit, "um") or 1.0
    if lacking := [axis for axis in axes if not picture.spacing.get(axis)]:
        example = ",".join("0.2" if axis == "z" else "0.065" for axis in axes)
        raise InputError(
            f"The file does not give its pixel size along {', '.join(lacking)}. "
            f"State it in {picture.unit or 'micrometres'}, as in --pixel-size {example}."
        )
    return {axis: picture.spacing[axis] * ratio for axis in axes}


def _check_sampling(microscope: Microscope, spacing: dict[str, float]) -> None:
    for axis, step in sorted(spacing.items()):
        radius = microscope.axial_radius if axis == "z" else microscope.airy_radius
        if not _FEWEST <= radius / step <= _MOST:
            verdict = "too coarse to resolve" if step > radius else "implausibly fine for"
            warn(
                f"A spacing of {step:.3g} um along {axis} is {verdict} a PSF whose first zero is "
                f"at {np.round(radius, 3)} um. Check --pixel-size and the optics."
            )
            return
