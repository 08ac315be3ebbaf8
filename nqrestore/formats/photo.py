"""The 8-bit formats that Pillow handles: JPEG, WebP, BMP and GIF."""

import io
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, WebPImagePlugin

from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.flat import (
    dots_per_inch,
    flattened,
    from_samples,
    grey_if_plain,
    split_exif,
    to_samples,
    upright,
    without_alpha,
)
from nqrestore.formats.limits import check_size
from nqrestore.formats.meaning import JpegBlocks
from nqrestore.formats.picture import Picture

_DECODERS: dict[bytes, Callable[[Path], Image.Image]] = {
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"RI": WebPImagePlugin.WebPImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"GI": GifImagePlugin.GifImageFile,
}
_LONGEST_SIDE = {"JPEG": 65500, "WEBP": 16383, "GIF": 65535, "BMP": 2**31 - 1}
_SETTINGS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 98, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}


def read_photo(path: Path) -> Picture:
    """The picture the right way up, in grey or RGB."""
    with _open(path) as image:
        check_size(path, (image.height, image.width, len(image.getbands())))
        return _picture(path, image)


def _open(path: Path) -> Image.Image:
    """Not through `Image.open`, whose limit on pixels is a global and would refuse large scans."""
    with path.open("rb") as file:
        start = file.read(2)
    if start not in _DECODERS:
        raise ValueError("it does not start like one")
    return _DECODERS[start](path)


def _picture(path: Path, image: Image.Image) -> Picture:
    if getattr(image, "is_animated", False):
        warn(f"{path} is animated, and only its first frame is read.")
    grey = image.mode in ("1", "L", "LA")
    mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
    samples = np.array(image if image.mode == mode else image.convert(mode))
    if image.mode == "P":
        samples = grey_if_plain(samples)
    orientation, exif = split_exif(image.info.get("exif"))
    dpi = tuple(float(dots) for dots in image.info.get("dpi", ()))
    headers = {
        # A profile for inks does not describe the RGB that they became.
        "icc": None if image.mode == "CMYK" else image.info.get("icc_profile"),
        "exif": exif,
        "dpi": dpi if all(dots > 0 for dots in dpi) else None,
    }
    picture = replace(from_samples(samples, headers), transfer="srgb", jpeg=_blocks(image))
    return upright(picture, orientation)


def _blocks(image: Any) -> JpegBlocks | None:
    if image.format != "JPEG" or image.mode == "CMYK":
        return None
    names, across, down, numbers = zip(*image.layer, strict=True)
    if not set(numbers) <= image.quantization.keys():
        return None
    tables = tuple(np.reshape(image.quantization[number], (8, 8)) for number in numbers)
    spans = tuple((max(down) // v, max(across) // h) for v, h in zip(down, across, strict=True))
    rgb = image.info.get("adobe_transform") == 0 or bytes(names) == b"RGB"
    return JpegBlocks(tables, spans, ycbcr=not rgb)


def check_photo(path: Path, template: Picture) -> None:
    """Refuse a picture that is too wide or too tall for the format."""
    longest = _LONGEST_SIDE[_pillow_format(path)]
    if max(flattened(path, template).pixels.shape) > longest:
        raise InputError(
            f"Cannot write {path}: the format holds at most {longest} pixels a side. "
            "Use .png or .tif."
        )


def write_photo(path: Path, picture: Picture) -> None:
    """Write with as little loss as the format allows."""
    name = _pillow_format(path)
    if name != "WEBP":
        picture = without_alpha(path, picture)
    dpi = dots_per_inch(picture)
    metadata = {
        "icc_profile": picture.headers.get("icc"),
        "exif": picture.headers.get("exif"),
        "dpi": dpi if dpi and max(dpi) < 2**16 else None,
    }
    options = {key: value for key, value in metadata.items() if value} | _SETTINGS.get(name, {})
    # Through memory, because Pillow does not notice when a full disk cuts its last write short.
    encoded = io.BytesIO()
    Image.fromarray(to_samples(picture)).save(encoded, name, **options)
    with replacing(path) as temporary:
        temporary.write_bytes(encoded.getbuffer())


def _pillow_format(path: Path) -> str:
    return Image.registered_extensions()[path.suffix.lower()]
