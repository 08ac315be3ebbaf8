"""PBM, PGM and PPM, binary or plain. Pillow would rescale their levels and cut 16-bit colour."""

import math
import re
from pathlib import Path

import numpy as np

from nqrestore.formats.atomic import replacing
from nqrestore.formats.flat import from_samples
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

_FIELD = rb"(?:\s|#[^\r\n]*+)++(\d+)"
_HEADER = re.compile(rb"P(?:[14]%s%s|[2356]%s%s%s)\s" % ((_FIELD,) * 5))


def read_netpbm(path: Path) -> Picture:
    """The levels as stored, whatever their maximum; a bitmap becomes 0 and 255."""
    data = path.read_bytes()
    header = _HEADER.match(data)
    if header is None:
        raise ValueError("its header is not that of PBM, PGM or PPM")
    kind, body = chr(data[1]), data[header.end() :]
    width, height, *maximum = (int(field) for field in header.groups() if field)
    shape = (height, width, 3 if kind in "36" else 1)
    check_size(path, shape)
    black: Array
    if kind == "1":
        black = np.frombuffer(re.sub(rb"#.*|\s", b"", body), np.uint8).reshape(shape) & 1
    elif kind == "4":
        packed = np.frombuffer(body, np.uint8, height * math.ceil(width / 8))
        black = np.unpackbits(packed.reshape(height, -1), axis=1, count=width)
    else:
        depth = np.dtype(">u2" if maximum[0] > 255 else "u1")
        if kind in "23":
            levels = np.array(re.sub(rb"#.*", b"", body).split()).astype(depth)
        else:
            levels = np.frombuffer(body, depth, math.prod(shape)).copy()
        return from_samples(levels.reshape(shape), {"maximum": maximum[0]})
    return from_samples((1 - black) * np.uint8(255), {})


def write_netpbm(path: Path, picture: Picture) -> None:
    """Write binary PGM or PPM, keeping the input's maximum level if the values stay within it."""
    pixels = picture.pixels
    top = np.iinfo(pixels.dtype).max
    maximum = picture.headers.get("maximum", top)
    if pixels.max() > maximum or (maximum > 255) != (top > 255):
        maximum = top
    header = f"P{6 if pixels.ndim == 3 else 5}\n{pixels.shape[1]} {pixels.shape[0]}\n{maximum}\n"
    with replacing(path) as temporary:
        temporary.write_bytes(header.encode() + pixels.astype(f">u{pixels.itemsize}").tobytes())
