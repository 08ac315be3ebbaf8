"""What a report shows of a job: flat pictures of one of its pieces."""

import base64
import io
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nqrestore.kernels.arrays import Array

_THUMBNAIL_SIDE = 240


@dataclass(frozen=True)
class View:
    title: str
    #: (x,), (y, x) or (y, x, 3), in the output's units.
    pixels: Array
    #: The values shown as black and white.
    window: tuple[float, float]
    #: What it shows, where the title does not say.
    meaning: str = ""

    @property
    def legend(self) -> str:
        return "black {:.3g}, white {:.3g}".format(*self.window)

    def levels(self) -> Array:
        """As 8 bits."""
        low, high = self.window
        shares = np.nan_to_num((self.pixels - low) / (high - low), nan=0.0)
        return np.asarray(np.rint(255 * shares.clip(0, 1)), np.uint8)

    def encoded(self, form: Literal["png", "jpeg"], side: int | None = None) -> str:
        """A picture file in base 64. A signal becomes a strip."""
        from PIL import Image

        levels = self.levels()
        if levels.ndim == 1:
            levels = np.tile(levels, (max(1, len(levels) // 4), 1))
        picture, file = Image.fromarray(levels), io.BytesIO()
        if side:
            picture.thumbnail((side, side))
        picture.save(file, form, quality=85, compress_level=3)
        return base64.b64encode(file.getvalue()).decode()


@dataclass(frozen=True)
class Views:
    before: View
    after: View
    #: The data minus the degraded result, laid on the image's grid.
    residual: View | None
    #: The result minus the reference.
    error: View | None
    #: Which part of the result they show, if not all of it.
    caption: str
    #: The point spread function, if there is one.
    psf: View | None = None

    @property
    def extras(self) -> list[View]:
        return [view for view in (self.residual, self.error, self.psf) if view]

    def thumbnail(self) -> str:
        return self.after.encoded("jpeg", _THUMBNAIL_SIDE)
