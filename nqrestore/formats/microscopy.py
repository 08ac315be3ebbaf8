"""What the readers of microscope files share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from nqrestore.formats.meaning import Optics
from nqrestore.formats.picture import Picture
from nqrestore.formats.units import known_steps
from nqrestore.kernels.arrays import Array

# By the codes of tifffile, nd2 and liffile, in which C is a channel and S a sample of RGB.
_LETTERS = {"X": "x", "Y": "y", "Z": "z", "T": "t", "C": "k", "S": "c", "P": "p", "R": "p"}
_SPARE_LETTERS = "nmljihg"
_IMMERSIONS = {"air": 1.0, "dry": 1.0, "water": 1.333, "sil": 1.406, "glyc": 1.47, "oil": 1.515}


def letters_of(codes: Sequence[str], unnamed: str = "") -> str:
    """Our letters for a library's axes. Only the codes in `unnamed` may become depth or time."""
    named = {_LETTERS[code] for code in codes if code in _LETTERS}
    letters = ""
    for code in reversed(codes):
        spare = ("zt" if code in set(unnamed) else "") + _SPARE_LETTERS
        choices = _LETTERS.get(code, "") + "".join(each for each in spare if each not in named)
        letters = next(letter for letter in choices if letter not in letters) + letters
    return letters


def micrograph(
    pixels: Array,
    codes: Sequence[str],
    microns: Mapping[str, float],
    channels: Sequence[str | None],
    **fields: Any,
) -> Picture:
    """A vendor's array as a picture; `fields` are further fields of it."""
    axes = letters_of(codes)
    spacing = known_steps(microns, axes)
    headers = {"unread": ("the vendor's other settings",)}
    picture = Picture(pixels, axes, None, spacing, "um" if spacing else None, headers, **fields)
    return with_channels(replace(picture, transfer=None if "c" in axes else "linear"), channels)


def with_channels(picture: Picture, names: Sequence[str | None]) -> Picture:
    """The picture with its channels' names, if there is one for each."""
    if len(names) != picture.sizes.get("k", 1) or not all(names):
        return picture
    return replace(picture, headers={**picture.headers, "channels": tuple(names)})


def optics_of(
    aperture: object,
    index: object,
    mode: object,
    emissions: Iterable[object] = (),
    excitations: Iterable[object] = (),
) -> Optics | None:
    """From a file's raw entries: an index or a medium's name, and wavelengths in nanometres."""
    medium = (value for name, value in _IMMERSIONS.items() if name in str(index).lower())
    emitted, exciting = (
        tuple(length / 1000 if (length := positive(each)) else None for each in lengths)
        for lengths in (emissions, excitations)
    )
    optics = Optics(
        positive(aperture),
        emitted if any(emitted) else (),
        positive(index) or next(medium, None),
        _kind(str(mode).lower()),
        exciting if any(exciting) else (),
    )
    return None if optics == Optics() else optics


def positive(entry: object) -> float | None:
    """An entry as a number; None for the blanks, zeros and words that stand for unknown."""
    try:
        number = float(str(entry))
    except ValueError:
        return None
    return number if 0 < number < math.inf else None


def _kind(mode: str) -> Literal["widefield", "confocal"] | None:
    if "confocal" in mode:
        return "confocal"
    return "widefield" if "widefield" in mode else None
