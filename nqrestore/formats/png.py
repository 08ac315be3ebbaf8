"""PNG at every depth, through libpng: Pillow would cut 16-bit colour to 8 bits."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import imagecodecs

from nqrestore.errors import warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.flat import (
    dots_per_inch,
    from_samples,
    grey_if_plain,
    split_exif,
    to_samples,
    upright,
)
from nqrestore.formats.limits import check_size
from nqrestore.formats.meaning import Transfer
from nqrestore.formats.picture import Picture

_SIGNATURE_BYTES = 8
_HEADER_END = 33
_PALETTE = 3
_SAMPLES = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_MAX_PROFILE_BYTES = 2**24
_INCHES_PER_METRE = 1 / 0.0254


def read_png(path: Path) -> Picture:
    """Depths under 8 bits widen to 8, and a palette becomes its colours, or greys."""
    data = path.read_bytes()
    width, height, _, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_size(path, (height, width, _SAMPLES.get(colour_type, 1)))
    chunks = dict(_chunks(data))
    if b"acTL" in chunks:
        warn(f"{path} is animated, and only its first frame is read.")
    samples = imagecodecs.png_decode(data)
    if colour_type == _PALETTE:
        samples = grey_if_plain(samples)
    orientation, exif = split_exif(chunks.get(b"eXIf"))
    headers = {
        "icc": _profile(chunks.get(b"iCCP", b"")),
        "exif": exif,
        "dpi": _resolution(chunks.get(b"pHYs", b"")),
        "png": {kind: chunks[kind] for kind in _COLOUR_CHUNKS if kind in chunks},
    }
    picture = replace(from_samples(samples, headers), transfer=_transfer(chunks))
    return upright(picture, orientation)


def _transfer(chunks: dict[bytes, bytes]) -> Transfer | None:
    if b"sRGB" in chunks:
        return "srgb"
    if gamma := int.from_bytes(chunks.get(b"gAMA", b"")) / 100_000:
        return "linear" if gamma > 0.9 else "srgb"
    return None


def write_png(path: Path, picture: Picture) -> None:
    """Write 8- or 16-bit levels with their alpha, colour description and resolution."""
    chunks = dict(picture.headers.get("png", {}))
    if profile := picture.headers.get("icc"):
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
    if exif := picture.headers.get("exif"):
        chunks[b"eXIf"] = exif.removeprefix(b"Exif\0\0")
    if dpi := dots_per_inch(picture):
        per_metre = [round(dots * _INCHES_PER_METRE) for dots in dpi]
        if all(0 < dots < 2**31 for dots in per_metre):
            chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
    # Higher levels take several times as long to save a few percent.
    data = memoryview(imagecodecs.png_encode(to_samples(picture), level=3))
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(data[:_HEADER_END])
        for kind, body in chunks.items():
            checksum = struct.pack(">I", zlib.crc32(kind + body))
            file.write(struct.pack(">I", len(body)) + kind + body + checksum)
        file.write(data[_HEADER_END:])


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and body of every chunk but the pixels."""
    start = _SIGNATURE_BYTES
    while start + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        if kind == b"IEND":
            return
        if kind != b"IDAT":
            yield kind, data[start + 8 : start + 8 + length]
        start += length + 12


def _profile(chunk: bytes) -> bytes | None:
    compressed = chunk.partition(b"\0")[2][1:]
    try:
        return zlib.decompressobj().decompress(compressed, _MAX_PROFILE_BYTES)
    except zlib.error:
        return None


def _resolution(chunk: bytes) -> tuple[float, float] | None:
    if len(chunk) != 9:
        return None
    x, y, in_metres = struct.unpack(">IIB", chunk)
    return (x / _INCHES_PER_METRE, y / _INCHES_PER_METRE) if in_metres and x and y else None
