"""The `degradation` section: how the data came from the image."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from nqrestore.config.ct import RadonSettings
from nqrestore.config.mri import FourierSettings
from nqrestore.config.psf import NAMED_PSF, PsfName
from nqrestore.sections import Count, File, Section

Boundary: TypeAlias = Literal["unknown", "reflect", "periodic"]


class IdentitySettings(Section):
    """Noise alone."""

    kind: Literal["identity"] = "identity"


class BlurSettings(Section):
    """Convolution with a point spread function."""

    kind: Literal["blur"] = "blur"
    psf: Annotated[PsfName, File(NAMED_PSF)]
    boundary: Boundary = "unknown"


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
