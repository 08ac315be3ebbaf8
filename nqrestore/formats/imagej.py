"""ImageJ's dialect of TIFF, whose description is a list of keys and values."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import RESUNIT

from nqrestore.formats.geometry import Placement, vector
from nqrestore.formats.meaning import ValueScale
from nqrestore.formats.notes import NOTES, notes_of, with_notes
from nqrestore.formats.picture import Picture
from nqrestore.formats.units import convert, known_steps, seconds, standard_length

DEPTHS = (np.uint8, np.uint16, np.float32)
_DISPLAY = ("fps", "mode", "LUTs")
_TEXTS = ("Info", "Labels", "Properties")
# The function that calibrates the values, and its coefficients. Function 0 is a straight line.
_CURVE = ("cf", "c0", "c1", "c2", "c3", "c4", "c5")
_TAG_UNITS = {RESUNIT.CENTIMETER: "cm"}


def read_imagej(
    notes: dict[str, Any], page: Any, steps: dict[str, float], picture: Picture
) -> Picture:
    """The picture with its calibration in space, time and value; `steps` are from the tags."""
    name = _unescaped(notes.get("unit")) or _TAG_UNITS.get(page.resolutionunit)
    _, unit = standard_length(name)
    # ImageJ leaves out a spacing of 1, and the unit of y or z where it is that of x.
    steps = steps | {"z": notes.get("spacing", 1)} if unit or "spacing" in notes else {}
    units = {letter: _unescaped(notes.get(f"{letter}unit")) or name for letter in steps}
    spacing = known_steps({a: convert(steps[a], units[a], unit) for a in steps}, picture.axes)
    origin = vector([-notes.get(f"{a}origin", 0) * spacing.get(a, 1) for a in "xyz"])
    straight = notes.get("cf") == 0
    line = (float(notes.get("c1", 1)), float(notes.get("c0", 0))) if straight else (1.0, 0.0)
    kept = (*_TEXTS, *(() if straight else _CURVE))
    headers = {
        "imagej": {key: notes[key] for key in kept if key in notes},
        "imagej_display": {key: notes[key] for key in _DISPLAY if key in notes},
        "colormap": page.colormap,
    }
    if notes.keys() & {"ROI", "Overlays"}:
        headers["unread"] = (*picture.headers.get("unread", ()), "ImageJ selections")
    picture = replace(
        picture,
        spacing=spacing,
        unit=unit if spacing else None,
        headers={**picture.headers, **headers},
        placement=Placement(origin) if any(origin) else None,
        interval=seconds(notes.get("finterval"), _unescaped(notes.get("tunit")) or "s"),
        values=ValueScale(*line, _unescaped(notes.get("vunit"))),
    )
    return with_notes(picture, notes.get(NOTES))


def _unescaped(text: object) -> str | None:
    if not isinstance(text, str):
        return None
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text)


def _escaped(text: str) -> str:
    return re.sub(r"[^ -<>-~]", lambda match: f"\\u{ord(match[0]):04X}", text)


def imagej_options(template: Picture, codes: str) -> dict[str, Any]:
    """tifffile's arguments for a file that ImageJ opens with its axes and calibration."""
    spacing, headers, scale = template.spacing, template.headers, template.values
    metadata = {**headers.get("imagej_display", {}), **notes_of(template), "axes": codes}
    options: dict[str, Any] = {"imagej": True, "metadata": metadata}
    if spacing:
        metadata["unit"] = _escaped(template.unit or "pixel")
        metadata["spacing"] = spacing.get("z", 1.0)
        options["resolution"] = (1 / spacing.get("x", 1.0), 1 / spacing.get("y", 1.0))
    if template.placement and not template.placement.patient:
        for letter, at in zip("xyz", template.placement.origin, strict=True):
            metadata[f"{letter}origin"] = -at / spacing.get(letter, 1.0)
    if template.interval:
        metadata["finterval"] = template.interval
    if scale != ValueScale():
        metadata |= {"cf": 0, "c0": scale.offset, "c1": scale.slope}
        metadata["vunit"] = _escaped(scale.unit or "Gray Value")
    metadata |= headers.get("imagej", {})
    colormap = headers.get("colormap")
    if colormap is not None and template.pixels.dtype == np.uint8:
        options |= {"colormap": colormap, "photometric": None}
    return options
