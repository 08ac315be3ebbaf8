"""Cutting the flat pictures that a report shows from one of a job's pieces."""

import math

import numpy as np

from nqrestore.formats.picture import SPATIAL, Picture, arranged
from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.pieces import PieceSolver
from nqrestore.pipeline.resolve import prepare
from nqrestore.report.views import View, Views

_LONGEST_SIDE = 2048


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
        truth = plane.cut(solver.reference.pixels[region])
        error = _signed("Error", after - truth, "the result minus the reference")
    part = [f"part {index + 1} of {source.count}"] if source.count > 1 else []
    psf = source.findings.get("psf")
    return Views(
        View("Before", before, window),
        View("After", after, window),
        _signed("Residual", residual, "the data minus the degraded result"),
        error,
        ", ".join(part + plane.remarks),
        None if psf is None else _psf_view(np.asarray(psf, float), min(after.ndim, 2)),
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


def _signed(title: str, difference: Array, meaning: str) -> View:
    """Mid grey is zero; black is, for the magnitude of a complex difference."""
    reach = float(np.percentile(np.abs(np.nan_to_num(difference)), 99.5)) or 1.0
    return View(title, difference, (-reach if (difference < 0).any() else 0, reach), meaning)


def _psf_view(psf: Array, axes: int) -> View:
    """A PSF with more axes than the pictures is shown as its maximum along the leading ones."""
    meaning = " x ".join(map(str, psf.shape)) + " pixels"
    if psf.ndim > axes:
        psf = psf.max(axis=tuple(range(psf.ndim - axes)))
        meaning += ", maximum projection"
    return View("PSF", np.array(psf, ndmin=axes), (0.0, float(psf.max())), meaning)
