"""What a report shows of a job: flat pictures of one of its pieces."""

import base64
import io
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nqrestore.formats.picture import SPATIAL, Picture, arranged
from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.pieces import PieceSolver
from nqrestore.pipeline.resolve import prepare

_LONGEST_SIDE = 2048
_THUMBNAIL_SIDE = 240


@dataclass(frozen=True)
class View:
    title: str
    #: (x,), (y, x) or (y, x, 3), in the output's units.
    pixels: Array
    #: The values shown as black and white.
    window: tuple[float, float]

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
    residual: View
    #: The result minus the reference.
    error: View | None
    #: Which part of the result they show, if not all of it.
    caption: str

    @property
    def differences(self) -> list[View]:
        return [self.residual, *([self.error] if self.error else [])]

    def thumbnail(self) -> str:
        return self.after.encoded("jpeg", _THUMBNAIL_SIDE)


def make_views(solver: PieceSolver, image: Array) -> Views:
    """`image` is the solver's own, of the piece that is shown."""
    source, index = solver.source, solver.shown
    observation = prepare(source, index, solver.config)
    misfit = observation.data - observation.operator.forward(image)
    if observation.weights is not None:
        misfit = misfit * (observation.weights > 0)
    observed = observation.classical(observation.data)
    laid = observation.classical(misfit.astype(observation.data.dtype))

    region = source.region(index)
    counted = [
        a for a, part in zip(source.template.axes, region, strict=False) if isinstance(part, int)
    ]
    axes = "".join(axis for axis in source.template.axes if axis not in counted)
    pixels = solver.render(image, index)
    plane = _Plane(Picture(pixels, axes))
    before, after, residual = (
        plane.cut(solver.render(each, index)) for each in (observed, image, laid)
    )
    window = (0.0, 255.0) if source.template.pixels.dtype == np.uint8 else _window(after)
    error = None
    if solver.reference:
        error = _signed("Error", after - plane.cut(solver.reference.pixels[region]))
    part = [f"part {index + 1} of {source.count}"] if source.count > 1 else []
    return Views(
        View("Before", before, window),
        View("After", after, window),
        _signed("Residual", residual),
        error,
        ", ".join(part + plane.remarks),
    )


class _Plane:
    """Cuts the same flat, real picture of modest size from arrays shaped like a piece."""

    def __init__(self, piece: Picture) -> None:
        self._axes = piece.axes
        spatial = [axis for axis in SPATIAL if axis in piece.axes]
        self._shown = "".join([a for a in spatial if piece.sizes[a] > 1][-2:] or spatial[-1:])
        self._middles = {a: n // 2 for a, n in piece.sizes.items() if a not in f"{self._shown}c"}
        self._step = math.ceil(max(piece.sizes[axis] for axis in self._shown) / _LONGEST_SIDE)
        self.remarks = [f"{a} = {middle}" for a, middle in self._middles.items() if middle]
        if self._step > 1:
            self.remarks.append(f"one pixel in {self._step} each way")

    def cut(self, pixels: Array) -> Array:
        picture = arranged(Picture(pixels, self._axes), f"{self._shown}c")
        flat = picture.pixels[tuple(self._middles[a] for a in picture.axes if a in self._middles)]
        flat = flat[(slice(None, None, self._step),) * len(self._shown)]
        flat = (np.abs(flat) if np.iscomplexobj(flat) else flat).astype(np.float64)
        colour = flat.ndim == 3 and flat.shape[-1] == 3
        return np.asarray(flat.mean(axis=-1) if "c" in self._axes and not colour else flat)


def _window(pixels: Array) -> tuple[float, float]:
    low, high = map(float, np.percentile(pixels, [0.1, 99.9]))
    return low, high if high > low else low + max(abs(low), 1)


def _signed(title: str, difference: Array) -> View:
    """Mid grey is zero; black is, for the magnitude of a complex difference."""
    reach = float(np.percentile(np.abs(np.nan_to_num(difference)), 99.5)) or 1.0
    return View(title, difference, (-reach if (difference < 0).any() else 0, reach))
