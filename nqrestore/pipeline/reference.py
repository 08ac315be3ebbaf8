"""The image that a job is scored against. Nothing below the pipeline ever sees it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.catalog import output_format
from nqrestore.formats.depth import default_peak, unit_ratio
from nqrestore.formats.picture import aligned
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.source import Region, Source
from nqrestore.pipeline.quality import Quality, decibels, measure_quality, relative_error


@dataclass(frozen=True)
class Reference:
    pixels: Array
    axes: str
    peak: float
    #: The integer type that the output is written in, so that the score is that of the file.
    levels: np.dtype[np.integer] | None

    def _as_written(self, pixels: Array) -> Array:
        if self.levels is None:
            return pixels
        limits = np.iinfo(self.levels)
        return np.asarray(np.clip(np.rint(pixels), limits.min, limits.max))

    def psnr(self, pixels: Array, region: Region) -> float:
        return decibels(1, relative_error(self._as_written(pixels), self.pixels[region], self.peak))

    def quality(self, pixels: Array) -> Quality:
        return measure_quality(self._as_written(pixels), self.pixels, self.axes, self.peak)


def load_reference(source: Source, inputs: Inputs) -> Reference | None:
    config, template = source.config, source.template
    picture = inputs.picture(config.reference) if config.reference else source.clean
    if picture is None:
        return None
    pixels, shape = aligned(picture, template).pixels, template.pixels.shape
    if pixels.squeeze().shape != template.pixels.squeeze().shape:
        raise InputError(
            f"The reference has shape {pixels.shape}, but the result will have {shape}. "
            "Give a reference of the result's size."
        )
    depth = template.pixels.dtype
    written = output_format(Path(config.output)) if config.output else None
    rounded = written is not None and not written.bare and depth.kind in "iu"
    peak = config.peak or default_peak(pixels)
    if config.reference and source.original:
        ratio = unit_ratio(pixels, source.original.pixels)
        if ratio != 1:
            pixels, peak = pixels * ratio, peak * ratio
    return Reference(pixels.reshape(shape), template.axes, peak, depth if rounded else None)
