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
from nqrestore.formats.geotiff import read_geotiff, with_gaps
from nqrestore.formats.limits import check_size
from nqrestore.formats.microscopy import letters_of
from nqrestore.formats.picture import Picture, arranged
from nqrestore.formats.tiff_colours import with_colours
from nqrestore.formats.tiff_metadata import read_metadata, write_options
from nqrestore.kernels.arrays import Array

_DNG_VERSION_TAG = 50706
_OTHER_COLOURS = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
# Their decoder turns YCbCr into RGB.
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)


def read_tiff(path: Path) -> Picture:
    """The file's first series. Pages that nothing describes are slices in depth."""
    with tifffile.TiffFile(path) as file:
        if _is_raw(file):
            from nqrestore.formats.raw import read_raw

            return read_raw(path)
        series = file.series[0]
        page = series.keyframe
        pages = _loose_pages(path, file)
        check_size(path, (len(pages), *series.shape))
        _check_complete(file)
        if len(pages) > 1:
            pixels, codes = np.stack([each.asarray() for each in pages]), "I" + series.axes
        else:
            pixels, codes = series.asarray(), series.axes
        picture = with_colours(file, page, Picture(pixels, _letters(file, codes)))
        if picture.alpha is not None and file.is_shaped and picture.axes == "cyx":
            warn(f"{path} marks its four planes as RGB and alpha. For slices, give --axes zyx.")
        if page.photometric in _OTHER_COLOURS and page.compression not in _JPEG:
            warn(f"{path} is in Lab or YCbCr, whose channels are restored as if RGB.")
        picture = read_geotiff(path, page, read_metadata(file, page, picture))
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
    # Positions, angles, phases and the like are separate images. I and Q say nothing.
    return letters_of(codes, unnamed="IQ")


def _is_raw(file: Any) -> bool:
    """Whether it holds a sensor's data, often behind a small preview."""
    mosaics = (series.keyframe.photometric == PHOTOMETRIC.CFA for series in file.series)
    return _DNG_VERSION_TAG in file.pages.first.tags or any(mosaics)


def write_tiff(path: Path, picture: Picture) -> list[str]:
    """Write a picture or stack; a stack opens in ImageJ with its axes and spacing."""
    picture = _in_page_order(with_gaps(picture))
    return _write(path, to_samples(picture), picture)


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


def _write(path: Path, data: Array | Iterator[Array], template: Picture) -> list[str]:
    options, left_out = write_options(path, template)
    with replacing(path) as temporary:
        tifffile.imwrite(temporary, data, **options)
        if not isinstance(data, np.ndarray):
            # tifffile stops at the last page, but the source may have work left, such as warning.
            for _ in data:
                pass
    return left_out
