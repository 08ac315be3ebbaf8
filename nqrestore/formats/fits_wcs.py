"""World coordinates in a FITS header: pixels of a given length, and a change of grid."""

import re
from typing import Any

from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.picture import Picture
from nqrestore.formats.units import convert, known_steps, standard_length

# The last letter tells a header's several systems apart.
_SYSTEM = re.compile(r"(?:CTYPE|CRPIX|CRVAL|CDELT|CD\d_|PC\d_)\d([A-Z]?)")
_MATRIX = re.compile(r"(CD|PC)(\d)_(\d)[A-Z]?")
_DISTORTION = re.compile(r"([AB])P?_(\d+)_(\d+)")


def read_spacing(header: Any, axes: str) -> tuple[dict[str, float], str | None]:
    """The spacing and its unit, where the first axis is a plain length."""
    _, unit = standard_length(header.get("CUNIT1"))
    if unit not in MILLIMETRES or header.get("CTYPE1", "") not in ("", "LINEAR", "X"):
        return {}, None
    steps = {
        letter: convert(header.get(f"CDELT{number}", 0), header.get(f"CUNIT{number}"), unit)
        for number, letter in enumerate(reversed(axes), 1)
        if letter in "xyz"
    }
    return known_steps(steps, axes), unit


def write_spacing(header: Any, picture: Picture) -> None:
    for number, letter in enumerate(reversed(picture.axes), 1):
        if letter in picture.spacing and picture.unit in MILLIMETRES:
            header[f"CDELT{number}"] = picture.spacing[letter]
            header[f"CUNIT{number}"] = picture.unit


def regrid(header: Any, factors: dict[int, float]) -> None:
    """Keep every system true on a grid that is finer by a factor on each numbered axis.

    A card that is left out has a default, which has to be scaled too.
    """
    for system in {match[1] for key in header if (match := _SYSTEM.fullmatch(key))}:
        for axis, factor in factors.items():
            if factor != 1:
                pixel, step = f"CRPIX{axis}{system}", f"CDELT{axis}{system}"
                header[pixel] = (header.get(pixel, 0.0) - 0.5) * factor + 0.5
                if step in header or not header[f"CD?_?{system}"]:
                    header[step] = header.get(step, 1.0) / factor
    across, down = factors.get(1, 1), factors.get(2, 1)
    for key in header if set(factors.values()) != {1} else ():
        if match := _MATRIX.fullmatch(key):
            row, column = (factors.get(int(number), 1) for number in match.groups()[1:])
            header[key] *= (row if match[1] == "PC" else 1) / column
        elif match := _DISTORTION.fullmatch(key):  # SIP's polynomials, in pixels.
            own = across if match[1] == "A" else down
            header[key] *= own / (across ** int(match[2]) * down ** int(match[3]))
