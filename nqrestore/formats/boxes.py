"""The boxes that HEIC, JPEG 2000 and JPEG XL files are made of."""

import struct
from collections.abc import Iterator

# Decoders fill in what is missing from these. Any other box may be a phone's trailing data.
_PIXEL_BOXES = (b"mdat", b"jp2c", b"jxlc", b"jxlp")


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and body of each box at one level. A bare codestream has none."""
    start = 0
    while not data.startswith(b"\xff") and start + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        body = start + 8
        if length == 1:
            length, body = int.from_bytes(data[body : body + 8]), body + 8
        end = max(start + length, body) if length else len(data)
        if end > len(data) and kind in _PIXEL_BOXES:
            raise ValueError("its end is missing")
        yield kind, data[body:end]
        start = end
