"""What a picture's values stand for, and how the instrument made them."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from nqrestore.kernels.arrays import Array

#: How values follow light: through a display curve such as sRGB's, or in proportion.
Transfer: TypeAlias = Literal["srgb", "linear"]


@dataclass(frozen=True)
class ValueScale:
    """A pixel stands for slope * pixel + offset, in `unit`."""

    slope: float = 1.0
    offset: float = 0.0
    #: Such as HU, BQML, GY, 1/mm or Jy/beam.
    unit: str | None = None

    @property
    def is_identity(self) -> bool:
        return self.slope == 1 and self.offset == 0


@dataclass(frozen=True)
class Optics:
    """A microscope, as far as its file describes it. Lengths are in micrometres."""

    numerical_aperture: float | None = None
    #: Of the emitted light, one for each index of the k axis, or one alone without that axis.
    wavelengths: tuple[float | None, ...] = ()
    #: The refractive index of the immersion medium.
    immersion_index: float | None = None
    kind: Literal["widefield", "confocal"] | None = None
    #: Of the exciting light, by channel like `wavelengths`.
    excitations: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class JpegBlocks:
    """How a JPEG was quantised, in the orientation of the pixels as they were read."""

    #: An 8 x 8 table of steps for each component (Y, or Y, Cb and Cr), indexed by vertical and
    #: then horizontal frequency. Steps are in 8-bit levels, on the orthonormal DCT.
    tables: tuple[Array, ...]
    #: For each component, the pixels that one of its samples spans: (2, 2) for 4:2:0 chroma.
    subsampling: tuple[tuple[int, int], ...]
    #: A (row, column) at which a block of every component starts. Mirroring makes it nonzero.
    offset: tuple[int, int] = (0, 0)
    #: False where the components are stored as red, green and blue.
    ycbcr: bool = True
