"""JPEG XL, whose decoder applies the orientation but does not give the colour profile."""

from pathlib import Path

import imagecodecs

from nqrestore.errors import warn
from nqrestore.formats.atomic import replacing
from nqrestore.formats.boxes import boxes
from nqrestore.formats.flat import to_samples
from nqrestore.formats.jpeg_xl_header import read_header
from nqrestore.formats.limits import check_size
from nqrestore.formats.photo_metadata import oriented, photograph, with_headers
from nqrestore.formats.picture import Picture


def read_jpeg_xl(path: Path) -> Picture:
    """The first frame, with the levels as stored."""
    data = path.read_bytes()
    top = dict(reversed(list(boxes(data))))
    parts = (body[4:] for kind, body in boxes(data) if kind == b"jxlp")
    header = read_header(top.get(b"jxlc") or b"".join(parts) or data)
    check_size(path, header.size)
    samples = imagecodecs.jpegxl_decode(data)
    if samples.ndim > 3 or (samples.ndim == 3 and samples.shape[-1] > 4):
        warn(f"{path} has several frames or planes, and only the first is read.")
        samples = samples[0]
    exif = top.get(b"Exif", b"")
    info = {"exif": exif[4 + int.from_bytes(exif[:4]) :], "xmp": top.get(b"xml ")}
    # Encoders call any deep samples linear by default, so that label proves nothing.
    is_curved = header.colours == "srgb" or (header.colours is None and samples.itemsize == 1)
    picture = photograph(samples, info, "srgb" if is_curved else None)
    lost = {"colour profile": header.colours is None, "compressed EXIF or XMP": b"brob" in top}
    unread = tuple(title for title, is_lost in lost.items() if is_lost)
    return oriented(with_headers(picture, unread=unread), turn=False)


def write_jpeg_xl(path: Path, picture: Picture) -> list[str]:
    """Write without loss. The encoder labels 8 bits as sRGB, and more as linear."""
    samples = to_samples(picture)
    data = imagecodecs.jpegxl_encode(samples, lossless=True, effort=3)
    with replacing(path) as temporary:
        temporary.write_bytes(data)
    mislabelled = samples.itemsize > 1 and picture.transfer == "srgb"
    return ["sRGB curve (viewers will take the values for linear)"] * mislabelled
