"""What photographs carry in any container: EXIF, XMP and a colour profile.

The common headers are `icc`, `exif`, `xmp`, `iptc`, `comment` and `dpi` (x then y).
"""

import re
import struct
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nqrestore.formats.flat import ORIENTATION_TAG, from_samples, upright
from nqrestore.formats.meaning import Transfer
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

EXIF_MARK = b"Exif\0\0"
#: Its number among Photoshop's resources.
IPTC_RESOURCE = 0x0404
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))\d""")
_ENTRY_BYTES = 12
# The numbers of ITU-T H.273 for a linear curve, and for PQ and HLG, which are far from sRGB's.
_CODED_TRANSFERS: dict[int, Transfer | None] = {8: "linear", 16: None, 18: None}


def photograph(samples: Array, info: Mapping[str, Any], transfer: Transfer | None) -> Picture:
    """A picture as stored, from samples and Pillow's keys for the metadata.

    `transfer` is what the format implies where no profile says otherwise.
    """
    dpi = tuple(float(dots) for dots in info.get("dpi") or ())
    headers = {
        "icc": info.get("icc_profile"),
        "exif": info.get("exif"),
        "xmp": upright_xmp(info.get("xmp")),
        "iptc": info.get("iptc") or info.get("photoshop", {}).get(IPTC_RESOURCE),
        "comment": info.get("comment"),
        "dpi": dpi if all(dots > 0 for dots in dpi) else None,
    }
    picture = from_samples(samples, headers)
    return replace(picture, transfer=profile_transfer(info.get("icc_profile")) or transfer)


def with_headers(picture: Picture, **headers: Any) -> Picture:
    """The picture with further headers; an empty one removes its key."""
    merged = {**picture.headers, **headers}
    return replace(picture, headers={key: value for key, value in merged.items() if value})


def oriented(picture: Picture, *, turn: bool = True) -> Picture:
    """The picture with its EXIF orientation removed, and applied unless a decoder has done so."""
    orientation, exif = _split_exif(picture.headers.get("exif"))
    if exif is None and "exif" in picture.headers:
        picture = with_headers(picture, unread=(*picture.headers.get("unread", ()), "damaged EXIF"))
    return upright(with_headers(picture, exif=exif), orientation if turn else None)


def _split_exif(exif: bytes | None) -> tuple[int | None, bytes | None]:
    """The orientation, and the data without it or the thumbnail, which shows the old picture.

    Every other byte stays in its place, because maker notes point at absolute offsets.
    """
    data = bytearray((exif or b"").removeprefix(EXIF_MARK))
    order = {b"II": "<", b"MM": ">"}.get(bytes(data[:2]))
    if order is None:
        return None, None
    try:
        (start,) = struct.unpack_from(f"{order}I", data, 4)
        (count,) = struct.unpack_from(f"{order}H", data, start)
        orientation, kept = None, []
        for place in range(start + 2, start + 2 + _ENTRY_BYTES * count, _ENTRY_BYTES):
            tag, kind, _, value = struct.unpack_from(f"{order}HHI4s", data, place)
            if tag == ORIENTATION_TAG:
                (orientation,) = struct.unpack_from(order + ("I" if kind == 4 else "H"), value)
            else:
                kept.append(data[place : place + _ENTRY_BYTES])
    except struct.error:
        return None, None
    length = 2 + _ENTRY_BYTES * count + 4
    directory = struct.pack(f"{order}H", len(kept)) + b"".join(kept)
    data[start : start + length] = directory.ljust(length, b"\0")
    return orientation, EXIF_MARK + data


def upright_xmp(xmp: bytes | str | None) -> bytes:
    """XMP that no longer asks for the turn that reading has made."""
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp.encode() if isinstance(xmp, str) else xmp or b"")


def coded_transfer(code: int | None) -> Transfer | None:
    """From the transfer characteristics that video, AVIF, HEIC and PNG share."""
    return _CODED_TRANSFERS.get(code or 0, "srgb")


def profile_transfer(profile: bytes | None) -> Transfer | None:
    """From the green or grey tone curve of an ICC profile, by where it puts middle grey."""
    if not profile:
        return None
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        tags = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
        start = next(offset for name, offset, _ in tags if name in (b"gTRC", b"kTRC"))
        kind, points, first = struct.unpack_from(">4s4xIH", profile + b"\0\0", start)
        if kind == b"para":
            middle = 0.5 ** (struct.unpack_from(">I", profile, start + 12)[0] / 2**16)
        elif points <= 2:
            middle = 0.5 ** (first / 2**8 if points == 1 else 1)
        else:
            middle = struct.unpack_from(">H", profile, start + 12 + 2 * (points // 2))[0] / 2**16
    except (struct.error, StopIteration):
        return None
    # It is 0.5 in linear light, 0.29 under a gamma of 1.8 and 0.21 in sRGB.
    return "linear" if middle > 0.4 else "srgb"
