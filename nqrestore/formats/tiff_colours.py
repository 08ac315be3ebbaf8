"""From a TIFF's stored samples to grey or RGB values, and alpha."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from nqrestore.formats.flat import opaque
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)


def with_colours(file: Any, page: Any, picture: Picture) -> Picture:
    """Resolve bits, palettes, inks and extra samples."""
    pixels, axes = picture.pixels, picture.axes
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    # ImageJ's palette is only a lookup table for display: the indices are the intensities.
    indexed = page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)
    if pixels.dtype == bool and not indexed:
        return Picture((pixels ^ inverted) * np.uint8(255), axes)
    interleaved = "c" in axes and page.samplesperpixel > 1
    samples = np.moveaxis(pixels, axes.index("c"), -1) if interleaved else pixels[..., None]
    first_extra = samples.shape[-1] - len(page.extrasamples)
    kinds = dict(enumerate(page.extrasamples, first_extra)) if interleaved else {}
    place = next((place for place, kind in kinds.items() if kind in _ALPHA), None)
    alpha = None
    if place is not None:
        samples, alpha = np.delete(samples, place, -1), _widened(samples[..., place], page)
    samples = _from_palette(samples, page) if indexed else _widened(samples, page)
    if place is not None and alpha is not None and kinds[place] == EXTRASAMPLE.ASSOCALPHA:
        samples = _unassociated(samples, alpha, first_extra)
    if page.photometric == PHOTOMETRIC.SEPARATED and samples.shape[-1] == 4:
        light = 1 - samples / np.float32(opaque(samples))
        samples = _as(opaque(samples) * light[..., :3] * light[..., 3:], samples)
    headers = {"inverted": inverted, "rgb_first": indexed or page.photometric == PHOTOMETRIC.RGB}
    plain = axes.replace("c", "") if interleaved else axes
    picture = Picture(
        samples[..., 0], plain, alpha, headers={k: v for k, v in headers.items() if v}
    )
    if samples.shape[-1] == 1:
        return picture
    axes = axes if interleaved else f"{axes}c"
    return replace(picture, pixels=np.moveaxis(samples, -1, axes.index("c")), axes=axes)


def _as(values: Array, model: Array) -> Array:
    return (values if model.dtype.kind == "f" else np.rint(values)).astype(model.dtype)


def _widened(samples: Array, page: Any) -> Array:
    """Depths under 8 bits span the 8, as in PNG. Deeper ones are counts, and stay as they are."""
    bits = page.bitspersample
    if not isinstance(bits, int) or bits >= 8 or samples.dtype != np.uint8:
        return samples
    return _as(samples * np.float32(255 / (2**bits - 1)), samples)


def _unassociated(samples: Array, alpha: Array, colours: int) -> Array:
    """Colours that were stored times their opacity, divided by it again.

    Integers are rounded down, so that they equal those which Pillow reads.
    """
    share = np.where(alpha > 0, alpha, opaque(alpha))[..., None]
    values = samples[..., :colours] * np.float64(opaque(alpha)) / share
    whole = samples.copy()
    whole[..., :colours] = values if samples.dtype.kind == "f" else values.clip(0, opaque(samples))
    return whole


def _from_palette(samples: Array, page: Any) -> Array:
    colormap = page.colormap
    # Entries are 16-bit by the standard, but some programs store 8-bit ones.
    colours = (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)
    if not page.extrasamples and np.all(colours == colours[:, :1]):
        colours = colours[:, :1]
    return np.concatenate([colours.take(samples[..., 0], axis=0), samples[..., 1:]], axis=-1)
