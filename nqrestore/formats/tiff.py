"""TIFF: plain, ImageJ and OME, with the axes and voxel spacing that the metadata gives."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from nqrestore.errors import warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.flat import ORIENTATION_TAG, to_samples, upright
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture, arranged
from nqrestore.formats.tiff_metadata import read_metadata, write_options
from nqrestore.kernels.arrays import Array

_LETTERS = {"X": "x", "Y": "y", "Z": "z", "T": "t", "C": "k", "S": "c"}
_SPARE_LETTERS = "ztnmlj"
_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
_OTHER_COLOURS = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
# Their decoder turns YCbCr into RGB.
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)


def read_tiff(path: Path) -> Picture:
    """The file's first series. Pages that nothing describes are slices in depth."""
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        page = series.keyframe
        pages = _loose_pages(path, file)
        check_size(path, (len(pages), *series.shape))
        _check_complete(file)
        if len(pages) > 1:
            pixels, codes = np.stack([each.asarray() for each in pages]), "I" + series.axes
        else:
            pixels, codes = series.asarray(), series.axes
        picture = _with_colours(file, page, Picture(pixels, _letters(file, codes)))
        if picture.alpha is not None and file.is_shaped and picture.axes == "cyx":
            warn(f"{path} marks its four planes as RGB and alpha. For slices, give --axes zyx.")
        if page.photometric in _OTHER_COLOURS and page.compression not in _JPEG:
            warn(f"{path} is in Lab or YCbCr, whose channels are restored as if RGB.")
        picture = read_metadata(file, page, picture)
        if not {"x", "y"} <= set(picture.axes):
            return picture
        return upright(picture, page.tags.valueof(ORIENTATION_TAG))


def _loose_pages(path: Path, file: Any) -> list[Any]:
    """The series that make up the picture: several where a stack was appended page by page."""
    first, *others = file.series
    if not file.is_ome and all(each.shape == first.shape for each in others):
        return [first, *others]
    if any(not each.keyframe.is_reduced for each in others):
        warn(f"{path} holds {len(others) + 1} separate images, and only the first is read.")
    return [first]


def _check_complete(file: Any) -> None:
    """tifffile reads what it can of a stack that was cut short, which would lose slices."""
    series = file.series[0]
    if file.is_imagej:
        declared, present = (
            file.imagej_metadata.get("images", 1),
            series.size // series.keyframe.size,
        )
        if present * series.keyframe.samplesperpixel < declared:
            raise ValueError(f"it has {present} of its {declared} planes")
        return
    if file.is_ome and any(page is None for page in series):
        raise ValueError("some of its planes, or the files that hold them, are missing")
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise ValueError("its last pages are missing")


def _letters(file: Any, codes: str) -> str:
    recorded = (file.shaped_metadata or [{}])[0].get("nqrestore_axes")
    if isinstance(recorded, str) and len(recorded) == len(codes):
        return recorded
    known = [_LETTERS.get(code, "") for code in codes]
    spare = (letter for letter in _SPARE_LETTERS if letter not in known)
    return "".join([letter or next(spare) for letter in reversed(known)][::-1])


def _with_colours(file: Any, page: Any, picture: Picture) -> Picture:
    """Resolve bits, palettes, inks and extra samples into grey or RGB values, and alpha."""
    pixels, axes = picture.pixels, picture.axes
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    if pixels.dtype == bool:
        return Picture((pixels ^ inverted) * np.uint8(255), axes)
    # ImageJ's palette is only a lookup table for display: the indices are the intensities.
    if page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome):
        return _from_palette(picture, page.colormap)
    if "c" not in axes or page.samplesperpixel == 1:
        return replace(picture, headers={"inverted": True} if inverted else {})
    samples, alpha = np.moveaxis(pixels, axes.index("c"), -1), None
    if len(page.extrasamples) == 1 and page.extrasamples[0] in _ALPHA:
        samples, alpha = samples[..., :-1], samples[..., -1]
    if samples.shape[-1] == 1:
        return Picture(samples[..., 0], axes.replace("c", ""), alpha)
    if page.photometric == PHOTOMETRIC.SEPARATED and samples.shape[-1] == 4:
        white = np.iinfo(samples.dtype).max
        light = 1 - samples / np.float32(white)
        samples = np.rint(white * light[..., :3] * light[..., 3:]).astype(samples.dtype)
    return Picture(np.moveaxis(samples, -1, axes.index("c")), axes, alpha)


def _from_palette(picture: Picture, colormap: Array) -> Picture:
    # Entries are 16-bit by the standard, but some programs store 8-bit ones.
    colours = (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)
    if np.all(colours == colours[:, :1]):
        return Picture(colours[picture.pixels, 0], picture.axes)
    return Picture(colours[picture.pixels], picture.axes + "c")


def write_tiff(path: Path, picture: Picture) -> None:
    """Write a picture or stack; a stack opens in ImageJ with its axes and spacing."""
    picture = _in_page_order(picture)
    _write(path, to_samples(picture), picture)


def stream_tiff(path: Path, planes: Iterable[Array], template: Picture) -> None:
    """Write planes as they arrive, where each of them is made of whole pages."""
    page_rank = 2 + template.axes.endswith("c")
    in_order = _in_page_order(template).axes == template.axes
    if not in_order or template.alpha is not None or template.pixels.ndim <= page_rank:
        write_tiff(path, replace(template, pixels=np.stack(list(planes))))
        return
    page_shape = template.pixels.shape[-page_rank:]
    pages = (page for plane in planes for page in plane.reshape(-1, *page_shape))
    _write(path, pages, template)


def _in_page_order(picture: Picture) -> Picture:
    """Rows and columns last, but for the samples of RGB; one axis alone becomes a row."""
    if picture.sizes.get("c") == 1:
        pixels = picture.pixels.squeeze(picture.axes.index("c"))
        picture = replace(picture, pixels=pixels, axes=picture.axes.replace("c", ""))
    for letter in "yx":
        if letter not in picture.axes:
            picture = replace(picture, pixels=picture.pixels[None], axes=letter + picture.axes)
    if picture.axes.endswith(("yx", "yxc")) and picture.alpha is None:
        return picture
    return arranged(picture, "tzkyxc")


def _write(path: Path, data: Array | Iterator[Array], template: Picture) -> None:
    with replacing(path) as temporary:
        tifffile.imwrite(temporary, data, **write_options(path, template))
        if not isinstance(data, np.ndarray):
            # tifffile stops at the last page, but the source may have work left, such as warning.
            for _ in data:
                pass
