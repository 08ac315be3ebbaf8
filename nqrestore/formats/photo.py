"""The 8-bit formats that Pillow handles: JPEG, WebP, BMP and GIF."""

import io
import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, WebPImagePlugin

from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.carried import TITLES
from nqrestore.formats.catalog import output_format
from nqrestore.formats.flat import dots_per_inch, flattened, grey_if_plain, to_samples
from nqrestore.formats.limits import check_size
from nqrestore.formats.meaning import JpegBlocks
from nqrestore.formats.photo_metadata import IPTC_RESOURCE, oriented, photograph, with_headers
from nqrestore.formats.picture import Picture

# Not `Image.open`, whose limit on pixels is a global and would refuse large scans.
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
    "AVIF": {"quality": 100, "subsampling": "4:4:4"},
}
# What fits in a JPEG segment.
_SEGMENT_BYTES = {"exif": 65533, "xmp": 65504, "comment": 65533, "iptc": 65500}


def read_photo(path: Path) -> Picture:
    """The picture the right way up, in grey or RGB."""
    with path.open("rb") as file:
        start = file.read(2)
    if start not in _DECODERS:
        raise ValueError("it does not start like one")
    with _DECODERS[start](path) as image:
        check_frames(path, image)
        grey = image.mode in ("1", "L", "LA")
        mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
        samples = np.array(image if image.mode == mode else image.convert(mode))
        if image.mode == "P":
            samples = grey_if_plain(samples)
        info = {str(key): value for key, value in image.info.items()}
        if image.mode == "CMYK":  # A profile for inks does not describe the RGB that they became.
            info["icc_profile"] = None
        picture = replace(photograph(samples, info, "srgb"), jpeg=_blocks(image))
    return oriented(with_headers(picture, unread=("further images",) * ("mp" in info)))


def check_frames(path: Path, image: Image.Image) -> None:
    """Refuse an open image that is too large, and warn of an animation."""
    check_size(path, (image.height, image.width, len(image.getbands())))
    if getattr(image, "is_animated", False):
        warn(f"{path} is animated, and only its first frame is read.")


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
    longest = _LONGEST_SIDE[output_format(path).title.upper()]
    if max(flattened(path, template).pixels.shape) > longest:
        raise InputError(
            f"Cannot write {path}: the format holds at most {longest} pixels a side. "
            "Use .png or .tif."
        )


def write_photo(path: Path, picture: Picture) -> list[str]:
    """Write with as little loss as the format allows."""
    return save_photo(path, picture, output_format(path).title.upper())


def save_photo(path: Path, picture: Picture, name: str) -> list[str]:
    """Write a format by Pillow's name for it, and return the metadata that was too long for it."""
    headers, dpi = picture.headers, dots_per_inch(picture)
    limits = _SEGMENT_BYTES if name == "JPEG" else {}
    too_long = [key for key, limit in limits.items() if len(headers.get(key, b"")) > limit]
    metadata = {key: headers.get(key) for key in _SEGMENT_BYTES if key not in too_long}
    metadata |= {"icc_profile": headers.get("icc"), "dpi": dpi and max(dpi) < 2**16 and dpi}
    options = {key: value for key, value in metadata.items() if value} | _SETTINGS.get(name, {})
    # Through memory, because Pillow does not notice when a full disk cuts its last write short.
    encoded = io.BytesIO()
    Image.fromarray(to_samples(picture)).save(encoded, name, **options)
    data = encoded.getvalue()
    if name == "JPEG" and "iptc" in options:
        data = _with_iptc(data, options["iptc"])
    with replacing(path) as temporary:
        temporary.write_bytes(data)
    return [TITLES[key] for key in too_long]


def _with_iptc(jpeg: bytes, iptc: bytes) -> bytes:
    """With a Photoshop segment after the first one. Pillow reads these but does not write them."""
    resource = struct.pack(">4sHHI", b"8BIM", IPTC_RESOURCE, 0, len(iptc)) + iptc
    body = b"Photoshop 3.0\0" + resource + bytes(len(iptc) % 2)
    end = 4 + int.from_bytes(jpeg[4:6])
    return jpeg[:end] + b"\xff\xed" + struct.pack(">H", len(body) + 2) + body + jpeg[end:]
