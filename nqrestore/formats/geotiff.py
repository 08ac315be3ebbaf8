"""GeoTIFF's tags, which place a raster on the Earth, and GDAL's value for no data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from nqrestore.errors import warn
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

#: tifffile's form for a tag to write: code, type, count, value, and whether on one page only.
Tag: TypeAlias = tuple[int, int, int, Any, bool]

_SCALE, _TIE_POINTS, _MATRIX, _KEYS, _NO_DATA = 33550, 33922, 34264, 34735, 42113
_TAGS = (_SCALE, _TIE_POINTS, _MATRIX, _KEYS, 34736, 34737, 42112, _NO_DATA)
_PIXEL_IS_POINT = (1025, 0, 1, 2)


@dataclass(frozen=True)
class Georeference:
    tags: dict[int, Tag]
    #: The width and height of the grid that the tags describe.
    size: tuple[int, int]
    #: Where the input has no data, if anywhere.
    gaps: Array | None = None


def copied_tags(page: Any, codes: tuple[int, ...]) -> dict[int, Tag]:
    """Those of the tags that the page has, ready to be written."""
    tags = (page.tags[code] for code in codes if code in page.tags)
    return {
        tag.code: (
            tag.code,
            int(tag.dtype),
            tag.count,
            tag.value.encode() if isinstance(tag.value, str) else tag.value,
            True,
        )
        for tag in tags
    }


def read_geotiff(path: Path, page: Any, picture: Picture) -> Picture:
    """The picture with its tags. Floats that stand for no data become missing pixels."""
    tags, pixels = copied_tags(page, _TAGS), picture.pixels
    if not tags:
        return picture
    reference = Georeference(tags, (page.imagewidth, page.imagelength))
    if _NO_DATA in tags and (gaps := pixels == page.nodata).any():
        reference = replace(reference, gaps=gaps)
        if pixels.dtype.kind == "f":
            pixels = np.where(gaps, np.nan, pixels)
        else:
            warn(
                f"{path} marks {gaps.sum():,} values as no data, and they pull on their "
                "neighbours. Convert it to floats to have them treated as missing."
            )
    return replace(picture, pixels=pixels, headers={**picture.headers, "geotiff": reference})


def with_gaps(picture: Picture) -> Picture:
    """The picture with no data wherever the input had none."""
    reference: Georeference | None = picture.headers.get("geotiff")
    if reference is None or reference.gaps is None or "labels" in picture.headers:
        return picture
    gaps = reference.gaps
    for axis, size in enumerate(picture.pixels.shape):
        gaps = gaps.take(np.arange(size) * gaps.shape[axis] // size, axis)
    pixels = picture.pixels.copy()
    pixels[gaps] = float(reference.tags[_NO_DATA][3].replace(b",", b"."))
    return replace(picture, pixels=pixels)


def geotiff_tags(template: Picture) -> list[Tag]:
    """The input's tags, for the template's grid over the same ground."""
    reference: Georeference | None = template.headers.get("geotiff")
    if reference is None:
        return []
    tags = dict(reference.tags)
    if "labels" in template.headers:
        tags.pop(_NO_DATA, None)
    values = {code: np.array(tags[code][3], float) for code in _TAGS[:4] if code in tags}
    keys = values.pop(_KEYS, np.zeros(0)).reshape(-1, 4)
    ratios = np.divide(reference.size, (template.sizes["x"], template.sizes["y"]))
    # Raster coordinates count from the first pixel's corner, or else from its centre.
    shift = (ratios - 1) / 2 * (keys == _PIXEL_IS_POINT).all(axis=1).any()
    if _SCALE in values:
        values[_SCALE][:2] *= ratios
    if _TIE_POINTS in values:
        points = values[_TIE_POINTS].reshape(-1, 6)
        points[:, :2] = (points[:, :2] - shift) / ratios
    if _MATRIX in values:
        matrix = values[_MATRIX].reshape(4, 4)
        matrix[:, 3] += matrix[:, :2] @ shift
        matrix[:, :2] *= ratios
    for code, numbers in values.items():
        tags[code] = (*tags[code][:3], numbers.ravel().tolist(), True)
    return list(tags.values())
