"""JPEG XL, whose decoder applies the orientation but does not tell the colour profile."""

from pathlib import Path

import imagecodecs

from nqrestore.errors import warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.boxes import boxes
from nqrestore.formats.flat import to_samples
from nqrestore.formats.limits import check_size
from nqrestore.formats.photo_metadata import oriented, photograph, with_headers
from nqrestore.formats.picture import Picture

_SIDE_BITS = (9, 13, 18, 30)
_ASPECTS = (None, 1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2)


def read_jpeg_xl(path: Path) -> Picture:
    """The first frame, with the levels as stored."""
    data = path.read_bytes()
    top = dict(reversed(list(boxes(data))))
    check_size(path, _declared_size(top.get(b"jxlc") or top.get(b"jxlp", b"")[4:] or data))
    samples = imagecodecs.jpegxl_decode(data)
    if samples.ndim > 3 or (samples.ndim == 3 and samples.shape[-1] > 4):
        warn(f"{path} has several frames or planes, and only the first is read.")
        samples = samples[0]
    exif = top.get(b"Exif", b"")
    info = {"exif": exif[4 + int.from_bytes(exif[:4]) :], "xmp": top.get(b"xml ")}
    picture = photograph(samples, info, "srgb" if samples.itemsize == 1 else None)
    unread = ("compressed EXIF or XMP",) * (b"brob" in top)
    return oriented(with_headers(picture, unread=unread), turn=False)


def _declared_size(stream: bytes) -> tuple[int, int]:
    """From the bit fields that follow a codestream's signature."""
    bits = int.from_bytes(stream[2:12], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    def side() -> int:
        return 8 * (1 + take(5)) if small else 1 + take(_SIDE_BITS[take(2)])

    small = take(1)
    height, aspect = side(), _ASPECTS[take(3)]
    return height, int(height * aspect) if aspect else side()


def write_jpeg_xl(path: Path, picture: Picture) -> None:
    """Write without loss."""
    data = imagecodecs.jpegxl_encode(to_samples(picture), lossless=True, effort=3)
    with replacing(path) as temporary:
        temporary.write_bytes(data)
