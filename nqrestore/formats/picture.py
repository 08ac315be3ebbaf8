"""An array with what its file said about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nqrestore.operators.arrays import Array


@dataclass(frozen=True)
class Picture:
    """Pixels in the file's own units, in native byte order and the right way up."""

    #: Without alpha. Its dtype is the depth to write back.
    pixels: Array
    #: A letter for each axis: x, y and z are spatial; c is colour, restored jointly; any other
    #: letter (t for time, k for a fluorescence channel) counts independent images.
    axes: str
    #: Opacity, shaped like the pixels without their c axis.
    alpha: Array | None = None
    #: Pixel spacing by axis letter, in `unit`.
    spacing: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    #: What only a format's own writer understands: a colour profile, a NIfTI or FITS header.
    headers: Mapping[str, Any] = field(default_factory=dict)
