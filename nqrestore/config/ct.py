"""The `radon` degradation's settings."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from nqrestore.sections import Auto, Count, File, NonNegative, Positive, Section

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\s*"
_ANGLE_RANGE = rf"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?"
_LARGEST = 16384
_OFF = {
    "clockwise": False,
    "tilt": 0.0,
    "remove_zingers": False,
    "correct_drift": False,
    "remove_rings": False,
    "count_weights": False,
    "support": False,
    "one_material": False,
    "row_coupling": 0.0,
}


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
    """Line integrals, in a parallel, fan or cone beam."""

    kind: Literal["radon"] = "radon"
    #: START:STOP[:STEP], a list, or a file; by default the scan's own, or else half a turn.
    angles: Annotated[
        str | tuple[float, ...] | None, BeforeValidator(_checked_angles), File(_ANGLE_RANGE)
    ] = None
    #: `auto` is degrees, and refuses angles that look like radians.
    angle_unit: Literal["auto", "degrees", "radians"] = "auto"
    #: The stage turned the other way: every angle changes its sign. A fan beam shows which way.
    clockwise: bool | Auto = "auto"
    #: The tool whose layout and centre a bare sinogram follows.
    preset: Literal["scikit-image", "matlab", "astra", "tomopy"] | None = None
    #: The zero-based detector index of the rotation axis, in the middle of the chosen rows.
    center: float | Auto = "auto"
    #: Degrees by which the axis leans towards higher columns down the rows.
    tilt: Annotated[float, Field(ge=-45, le=45)] | Auto = "auto"
    #: The side of the image, in pixels.
    size: Annotated[Count, Field(ge=2, le=_LARGEST)] | Auto = "auto"
    #: The views and the detector rows to use, as A:B:STEP.
    views: Annotated[str | None, BeforeValidator(_checked_slice)] = None
    rows: Annotated[str | None, BeforeValidator(_checked_slice)] = None

    #: What the input's values are.
    values: Literal["auto", "counts", "line-integrals"] = "auto"
    flats: Annotated[str | None, File()] = None
    darks: Annotated[str | None, File()] = None
    #: Drop rays that stray photons made too bright.
    remove_zingers: bool | Auto = "auto"
    #: Level each view by the air beside the object.
    correct_drift: bool | Auto = "auto"
    #: Find and subtract each detector's offset, and drop the rays of unsteady ones.
    remove_rings: bool | Auto = "auto"
    #: Also subtract a sorting-based stripe filter, which takes thin rings of the object too.
    remove_stripes: bool = False
    #: Weigh dark rays by their photon counts.
    count_weights: bool | Auto = "auto"
    #: b in y (1 + b y), which undoes beam hardening in the line integrals y.
    hardening: NonNegative | Auto = "auto"
    #: Keep the object within the outline that its shadows give; `auto` does if a wedge is missing.
    support: bool | Auto = "auto"
    #: Push each pixel towards 0 or the upper bound; `auto` does if that explains a wedge's views.
    one_material: bool | Auto = "auto"

    #: How much a step between rows counts beside one within a slice; 0 solves each alone.
    row_coupling: Annotated[float, Field(ge=0, le=1)] | Auto = "auto"
    #: The most rows that are solved together.
    slab: Count | Auto = "auto"
    #: `fourier` is for parallel beams, and the faster with many views; `rays` traces each.
    projector: Literal["auto", "fourier", "rays"] = "auto"

    #: For a fan or cone: from the source to the axis, and on to the detector, in pixel_size's unit.
    source_distance: Positive | None = None
    detector_distance: NonNegative | None = None

    #: The rows form a cone beam, not a stack of fans.
    cone: bool = False
    #: For a cone: the zero-based row that is level with the source; by default, the middle one.
    center_row: float | Auto = "auto"
    #: For a cone: average squares of this many detector pixels on a side.
    bin: Count = 1

    #: For `simulate`: the views in START:STOP, and the detectors (enough for the diagonal).
    view_count: Annotated[Count, Field(le=_LARGEST)] | None = None
    detectors: Annotated[Count, Field(ge=2, le=2 * _LARGEST)] | None = None

    def without_automatic(self) -> Self:
        """With the corrections that are left to `auto` turned off."""
        return self.but(**{key: off for key, off in _OFF.items() if getattr(self, key) == "auto"})

    @model_validator(mode="after")
    def _flats_go_with_counts(self) -> Self:
        if self.values == "line-integrals" and (self.flats or self.darks):
            raise ValueError("flats and darks correct counts. Leave them out for line integrals.")
        return self

    @model_validator(mode="after")
    def _keys_suit_the_beam(self) -> Self:
        if not self.cone and (self.bin != 1 or self.center_row != "auto"):
            raise ValueError(
                "bin and center_row are for a cone beam. Add --cone, or leave them out."
            )
        if self.cone and (self.row_coupling not in ("auto", 1) or self.projector == "fourier"):
            raise ValueError("a cone beam joins its rows and traces its rays. Leave the key out.")
        return self
