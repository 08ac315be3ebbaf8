"""The `fourier` degradation's settings, and the sampling patterns that have names."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from nqrestore.errors import suggest
from nqrestore.sections import Auto, Count, File, Section

Origin: TypeAlias = Literal["center", "corner"]
Size: TypeAlias = Annotated[int, Field(ge=2, le=8192)]

_FORMS = {
    "random": "random:FRACTION[,center=N], such as random:0.2",
    "points": "points:FRACTION[,center=N], such as points:0.2,center=20",
    "lines": "lines:FRACTION[,center=N], such as lines:0.3,center=20",
    "regular": "regular:STEP[,center=N], such as regular:4,center=20",
    "radial": "radial:COUNT, such as radial:22",
}
_MOST_LINES = 10_000
# A word before numbers. Drive letters and container members do not match.
_NAMED_PATTERN = r"\s*[a-z]{2,}\s*:[^/\\]*"


@dataclass(frozen=True)
class Pattern:
    """A sampling mask by name."""

    kind: str
    #: A fraction of k-space, a step between lines or a count of them.
    amount: float
    #: The width of the fully sampled centre.
    center: int = 1


def parse_pattern(text: str) -> Pattern | None:
    """The pattern that the text names, or None if it is a file's name."""
    if not re.fullmatch(_NAMED_PATTERN, text, re.IGNORECASE):
        return None
    kind, _, arguments = "".join(text.lower().split()).partition(":")
    if kind not in _FORMS:
        raise ValueError(f"'{kind}' is no sampling pattern. {suggest(kind, _FORMS)}")
    words = re.fullmatch(r"(\d+\.?\d*|\.\d+)(?:,center=(\d+))?", arguments)
    if words and not (kind == "radial" and words[2]):
        amount = float(words[1])
        counted = kind in ("regular", "radial")
        if 0 < amount <= (_MOST_LINES if counted else 1) and (amount.is_integer() or not counted):
            return Pattern(kind, amount, int(words[2] or 1))
    raise ValueError(f"cannot read the pattern '{text}'. Write {_FORMS[kind]}.")


def _checked(text: str | None) -> str | None:
    if text is not None:
        parse_pattern(text)
    return text


class FourierSettings(Section):
    """Samples of k-space, from one or several coils."""

    kind: Literal["fourier"] = "fourier"
    #: A mask or a named pattern. Samples that are zero always count as not measured.
    sampled: Annotated[str | None, AfterValidator(_checked), File(_NAMED_PATTERN)] = None
    #: Coil sensitivities; estimated from the centre of k-space if not given.
    maps: Annotated[str | None, File()] = None
    #: A second set of maps unfolds an object that is wider than the field of view. With a stated
    #: weight, `auto` is 1.
    map_sets: Annotated[int, Field(ge=1, le=2)] | Auto = "auto"
    #: The most of k-space's centre, along each axis, that maps are estimated from. With a stated
    #: weight, `auto` is 24.
    calibration_size: Annotated[int, Field(ge=6, le=128)] | Auto = "auto"
    #: The most frames or echoes that are solved together. With a stated weight, `auto` is 1.
    joint_frames: Count | Auto = "auto"
    #: Along a trajectory, estimate one set of maps from all cardiac phases, as from all
    #: repetitions. With a stated weight, `auto` is false.
    pool_phases: bool | Auto = "auto"
    #: The share of the residual that is put back after a sliding DCT, which keeps the measured
    #: texture. With a stated weight or regularizer, `auto` is 0.
    data_consistency: Annotated[float, Field(ge=0, le=1)] | Auto = "auto"
    #: Where each sample lies, if not on a grid.
    trajectory: Annotated[str | None, File()] = None
    trajectory_unit: Literal[
        "auto", "cycles-per-pixel", "radians", "cycles-per-image", "per-metre"
    ] = "auto"
    #: The image that a trajectory encodes: one length, or one for each axis.
    size: Size | tuple[Size, ...] | Auto = "auto"
    #: Where the zero frequency lies in the array.
    kspace_origin: Origin = "center"
    #: Where the transform takes the image's origin to be; `auto` looks at the data.
    image_origin: Origin | Auto = "auto"
    #: More coils than this are compressed.
    virtual_coils: Count = 16
    #: Solve for a real image, and write it with its sign.
    assume_real: bool = False
    #: Write the complex image rather than its magnitude.
    complex: bool = False
    #: How many coils `simulate` makes up.
    coils: Annotated[Count, Field(le=256)] = 1

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.assume_real and self.complex:
            raise ValueError(
                "an image cannot be real and complex. Drop --assume-real or --complex."
            )
        if self.assume_real and not {self.map_sets, self.joint_frames} <= {"auto", 1}:
            raise ValueError(
                "a real image has one set of maps, and is solved frame by frame. "
                "Drop --assume-real, or --map-sets and --joint-frames."
            )
        if self.maps and self.coils > 1:
            raise ValueError("the maps already set the number of coils. Leave out `coils`.")
        return self
