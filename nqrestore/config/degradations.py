"""The `degradation` section: how the data came from the image."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from nqrestore.config.ct import RadonSettings
from nqrestore.config.mri import FourierSettings
from nqrestore.config.psf import NAMED_PSF, PsfName, parse_psf
from nqrestore.sections import Auto, Count, File, Section

Boundary: TypeAlias = Literal["unknown", "reflect", "periodic"]


class IdentitySettings(Section):
    """Noise alone."""

    kind: Literal["identity"] = "identity"


class BlurSettings(Section):
    """Convolution with a point spread function."""

    kind: Literal["blur"] = "blur"
    psf: Annotated[PsfName, File(NAMED_PSF)] = "auto"
    boundary: Boundary = "unknown"
    #: The most pixels that an estimated or averaged PSF may span.
    psf_size: Annotated[int, Field(ge=3, le=501)] | None = None
    #: The picture that `psf: beads` averages. `psf: beads:FILE` sets both keys.
    beads: Annotated[str | None, File()] = None
    #: Where the PSF that was used goes.
    save_psf: Annotated[str | None, File(written=True)] = None
    #: Resample a measured PSF to the image's spacing, and give each colour its own plane of it.
    match_psf: bool | Auto = "auto"
    #: Whether the blur happened in linear light, before the values were encoded as sRGB.
    linear: bool | Auto = "auto"
    #: Values from this one up are clipped, and count only as lower bounds.
    saturation: float | Literal["auto", "none"] = "auto"
    #: The data's error from an inexact PSF, over the contrast of the scene under the PSF.
    psf_error: Annotated[float, Field(ge=0, le=1)] | Auto = "auto"

    @property
    def measures_psf(self) -> bool:
        """Whether the PSF comes from a picture's values."""
        named = parse_psf(self.psf)
        return bool(named and named.kind in ("auto", "stars", "beads"))

    @model_validator(mode="before")
    @classmethod
    def _name_the_beads(cls, given: Any) -> Any:
        """A file needs a key of its own to be found beside its config, and to be checked."""
        psf = given.get("psf") if isinstance(given, Mapping) else None
        if isinstance(psf, str) and (named := re.fullmatch(r"(?is)\s*beads\s*:\s*(.+)", psf)):
            return {**given, "psf": "beads", "beads": named[1]}
        return given

    @model_validator(mode="after")
    def _has_its_beads(self) -> Self:
        named = parse_psf(self.psf)
        if bool(named and named.kind == "beads") != bool(self.beads):
            raise ValueError("a PSF from beads is written `psf: beads:FILE`.")
        return self


class MaskSettings(Section):
    """Missing pixels."""

    kind: Literal["mask"] = "mask"
    #: Nonzero where a pixel is missing. NaN pixels are missing in any case.
    missing: Annotated[str | None, File()] = None
    #: The share of pixels that `simulate` drops at random.
    fraction: Annotated[float, Field(ge=0, lt=1)] | None = None


class DownsampleSettings(Section):
    """A coarser grid: each sample is a block's mean, or with `psf: point` its first pixel."""

    kind: Literal["downsample"] = "downsample"
    factor: Annotated[int, Field(ge=1, le=64)]
    psf: Annotated[PsfName | None, File(NAMED_PSF)] = None


class MatrixSettings(Section):
    """Any dense or sparse matrix, applied to the image flattened row by row."""

    kind: Literal["matrix"] = "matrix"
    matrix: Annotated[str, File()]
    #: The image's shape; a 1-D signal if left out.
    shape: Annotated[tuple[Count, ...], Field(min_length=1, max_length=3)] | None = None


DegradationSettings: TypeAlias = (
    IdentitySettings
    | BlurSettings
    | MaskSettings
    | DownsampleSettings
    | FourierSettings
    | RadonSettings
    | MatrixSettings
)
