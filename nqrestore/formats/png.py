"""PNG at every depth, through libpng: Pillow would cut 16-bit colour to 8 bits."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs

from nqrestore.errors import warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.flat import dots_per_inch, grey_if_plain, to_samples
from nqrestore.formats.limits import check_size
from nqrestore.formats.meaning import Transfer
from nqrestore.formats.photo_metadata import (
    EXIF_MARK,
    coded_transfer,
    oriented,
    photograph,
    with_headers,
)
from nqrestore.formats.picture import Picture

_SIGNATURE_BYTES = 8
_HEADER_END = 33
_PALETTE = 3
_SAMPLES = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_KEYWORDS = {"xmp": b"XML:com.adobe.xmp", "comment": b"Comment"}
# Keywords that describe how the input file was made, and would be false of the output.
_OF_THE_FILE = (b"Software", b"date:")
_MAX_INFLATED_BYTES = 2**24
_INCHES_PER_METRE = 1 / 0.0254


def read_png(path: Path) -> Picture:
    """Depths under 8 bits widen to 8, and a palette becomes its colours, or greys."""
    data = path.read_bytes()
    width, height, _, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_size(path, (height, width, _SAMPLES.get(colour_type, 1)))
    listed = list(_chunks(data))
    chunks = dict(listed)
    if b"acTL" in chunks:
        warn(f"{path} is animated, and only its first frame is read.")
    samples = imagecodecs.png_decode(data)
    if colour_type == _PALETTE:
        samples = grey_if_plain(samples)
    texts = {
        body.partition(b"\0")[0]: (kind, body) for kind, body in listed if kind in _TEXT_CHUNKS
    }
    info = {
        "icc_profile": _inflated(chunks.get(b"iCCP", b"").partition(b"\0")[2][1:]),
        "exif": chunks.get(b"eXIf"),
        "dpi": _resolution(chunks.get(b"pHYs", b"")),
        **{key: _text(*texts.pop(word)) for key, word in _KEYWORDS.items() if word in texts},
    }
    picture = with_headers(
        photograph(samples, info, _transfer(chunks)),
        png={kind: chunks[kind] for kind in _COLOUR_CHUNKS if kind in chunks},
        png_text=[chunk for word, chunk in texts.items() if not word.startswith(_OF_THE_FILE)],
    )
    return oriented(picture)


def _text(kind: bytes, body: bytes) -> bytes | None:
    """A text chunk's text, in UTF-8."""
    text = body.partition(b"\0")[2]
    if kind == b"iTXt":
        compressed, text = text.startswith(b"\1"), text[2:].split(b"\0", 2)[-1]
        return _inflated(text) if compressed else text
    return (text if kind == b"tEXt" else _inflated(text[1:]) or b"").decode("latin-1").encode()


def _transfer(chunks: dict[bytes, bytes]) -> Transfer | None:
    if b"cICP" in chunks:
        return coded_transfer(int.from_bytes(chunks[b"cICP"][1:2]))
    if b"sRGB" in chunks:
        return "srgb"
    if gamma := int.from_bytes(chunks.get(b"gAMA", b"")) / 100_000:
        return "linear" if gamma > 0.9 else "srgb"
    return None


def write_png(path: Path, picture: Picture) -> None:
    """Write 8- or 16-bit levels with their alpha, colour description, resolution and text."""
    chunks = dict(picture.headers.get("png", {}))
    if profile := picture.headers.get("icc"):
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(profile)
    if exif := picture.headers.get("exif"):
        chunks[b"eXIf"] = exif.removeprefix(EXIF_MARK)
    if dpi := dots_per_inch(picture):
        per_metre = [round(dots * _INCHES_PER_METRE) for dots in dpi]
        if all(0 < dots < 2**31 for dots in per_metre):
            chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
    texts = list(picture.headers.get("png_text", ()))
    for key, word in _KEYWORDS.items():
        if text := picture.headers.get(key):
            texts.append((b"iTXt", word + bytes(5) + text.decode(errors="replace").encode()))
    if iptc := picture.headers.get("iptc"):  # As ImageMagick and ExifTool keep it.
        texts.append(
            (b"tEXt", f"Raw profile type iptc\0\niptc\n{len(iptc):8}\n{iptc.hex()}\n".encode())
        )
    # Higher levels take several times as long to save a few percent.
    data = memoryview(imagecodecs.png_encode(to_samples(picture), level=3))
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(data[:_HEADER_END])
        for kind, body in [*chunks.items(), *texts]:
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


def _inflated(compressed: bytes) -> bytes | None:
    try:
        return zlib.decompressobj().decompress(compressed, _MAX_INFLATED_BYTES)
    except zlib.error:
        return None


def _resolution(chunk: bytes) -> tuple[float, float] | None:
    if len(chunk) != 9:
        return None
    x, y, in_metres = struct.unpack(">IIB", chunk)
    return (x / _INCHES_PER_METRE, y / _INCHES_PER_METRE) if in_metres and x and y else None
