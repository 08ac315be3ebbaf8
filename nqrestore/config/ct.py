"""The `radon` degradation's settings."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from nqrestore.sections import Auto, Count, File, NonNegative, Positive, Section

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\s*"
_ANGLE_RANGE = rf"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?"
_LARGEST = 16384


class AngleRange(NamedTuple):
    """START:STOP[:STEP], with STOP excluded."""

    start: float
    stop: float
    step: float | None = None


def parse_angle_range(text: str) -> AngleRange | None:
    """None for text that names a file."""
    if not re.fullmatch(_ANGLE_RANGE, text, re.IGNORECASE):
        return None
    angles = AngleRange(*map(float, text.split(":")))
    if angles.start == angles.stop:
        raise ValueError("START and STOP are the same. Write a range such as 0:180.")
    if angles.step is not None and angles.step * (angles.stop - angles.start) <= 0:
        raise ValueError("STEP does not lead from START to STOP. Write one such as 0:180:0.5.")
    return angles


def parse_slice(text: str) -> slice:
    """A:B:STEP as in Python, or a single index."""
    if re.fullmatch(r"\s*-?\d+\s*", text):
        return slice(int(text), int(text) + 1 or None)
    if not re.fullmatch(r"(\s*(-?\d+)?\s*:){1,2}\s*(0*[1-9]\d*)?\s*|-?\d*:-\d+", text):
        raise ValueError("write A:B:STEP with whole numbers and a positive step, such as ::10.")
    return slice(*(int(part) if part.strip() else None for part in text.split(":")))


def _checked_angles(given: object) -> object:
    if isinstance(given, str):
        parse_angle_range(given)
    elif isinstance(given, int | float):
        raise ValueError("is one number. Write START:STOP such as 0:180, a list, or a file's name.")
    return given


def _checked_slice(given: object) -> object:
    if isinstance(given, int | str):
        parse_slice(given := str(given))
    return given


class RadonSettings(Section):
    """Line integrals, in a parallel or fan beam."""

    kind: Literal["radon"] = "radon"
    #: START:STOP[:STEP], a list, or a file; by default the scan's own, or else half a turn.
    angles: Annotated[
        str | tuple[float, ...] | None, BeforeValidator(_checked_angles), File(_ANGLE_RANGE)
    ] = None
    #: `auto` is degrees, and refuses angles that look like radians.
    angle_unit: Literal["auto", "degrees", "radians"] = "auto"
    #: The stage turned the other way: every angle changes its sign.
    clockwise: bool = False
    #: The tool whose layout and centre a bare sinogram follows.
    preset: Literal["scikit-image", "matlab", "astra", "tomopy"] | None = None
    #: The zero-based detector index of the rotation axis.
    center: float | Auto = "auto"
    #: The side of the image, in pixels.
    size: Annotated[Count, Field(ge=2, le=_LARGEST)] | Auto = "auto"
    #: The views and the detector rows to use, as A:B:STEP.
    views: Annotated[str | None, BeforeValidator(_checked_slice)] = None
    rows: Annotated[str | None, BeforeValidator(_checked_slice)] = None

    #: What the input's values are.
    values: Literal["auto", "counts", "line-integrals"] = "auto"
    flats: Annotated[str | None, File()] = None
    darks: Annotated[str | None, File()] = None
    remove_stripes: bool = False
    #: b in y (1 + b y), which undoes beam hardening in the line integrals y.
    hardening: NonNegative | Auto = "auto"

    #: For a fan beam: from the source to the axis, and on to the detector, in pixel_size's unit.
    source_distance: Positive | None = None
    detector_distance: NonNegative | None = None

    #: For `simulate`: the views in START:STOP, and the detectors (enough for the diagonal).
    view_count: Annotated[Count, Field(le=_LARGEST)] | None = None
    detectors: Annotated[Count, Field(ge=2, le=2 * _LARGEST)] | None = None

    @model_validator(mode="after")
    def _flats_go_with_counts(self) -> Self:
        if self.values == "line-integrals" and (self.flats or self.darks):
            raise ValueError("flats and darks correct counts. Leave them out for line integrals.")
        return self
