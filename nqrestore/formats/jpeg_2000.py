"""JPEG 2000, through imagecodecs: Pillow would cut 16-bit colour to 8 bits."""

import struct
from pathlib import Path

import imagecodecs

from nqrestore.formats.atomic import replacing
from nqrestore.formats.boxes import boxes
from nqrestore.formats.flat import to_samples
from nqrestore.formats.limits import check_size
from nqrestore.formats.photo_metadata import photograph, with_headers
from nqrestore.formats.picture import Picture

_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_TILE_START, _END = b"\xff\x90\0\x0a", b"\xff\xd9"
_PROFILE_METHODS = (b"\2", b"\3")


def read_jpeg_2000(path: Path) -> Picture:
    """The levels as stored. Components beyond RGB and alpha are bands."""
    data = path.read_bytes()
    top = list(boxes(data))
    stream = dict(top).get(b"jp2c", data)
    right, bottom, x, y, components = struct.unpack_from(">4I16xH", stream, 8)
    check_size(path, (bottom - y, right - x, components))
    if stream.rfind(_END) <= stream.rfind(
        _TILE_START
    ):  # The decoder would return a blurred picture.
        raise ValueError("its end is missing")
    samples = imagecodecs.jpeg2k_decode(data, planar=False)
    if components > 4:
        return Picture(samples, "yxk")
    colours = dict(boxes(dict(top).get(b"jp2h", b""))).get(b"colr", b"")
    extras = [body for kind, body in top if kind in (b"uuid", b"xml ", b"asoc")]
    info = {
        "icc_profile": colours[3:] if colours.startswith(_PROFILE_METHODS) else None,
        "xmp": next((body[len(_XMP) :] for body in extras if body.startswith(_XMP)), None),
    }
    others = any(not body.startswith(_XMP) for body in extras)
    unread = ("JPEG 2000 metadata boxes",) * others
    return with_headers(photograph(samples, info, None), unread=unread)


def write_jpeg_2000(path: Path, picture: Picture) -> None:
    """Write without loss."""
    container = "j2k" if path.suffix.lower() in (".j2k", ".j2c") else "jp2"
    data = imagecodecs.jpeg2k_encode(
        to_samples(picture), codecformat=container, reversible=True, planar=False
    )
    # Older releases of imagecodecs return the rest of their buffer too. A tile states its length.
    tile = data.index(_TILE_START)
    end = tile + int.from_bytes(data[tile + 6 : tile + 10]) + len(_END)
    with replacing(path) as temporary:
        temporary.write_bytes(data[:end])
