"""Two finished pictures side by side: for `compare`, and for the distance from a baseline."""

import math
from dataclasses import dataclass

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.depth import in_units_of
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.picture import Picture, aligned
from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.quality import Quality, measure_quality


@dataclass(frozen=True)
class Comparison:
    """Of one shape and in the reference's units."""

    image: Array
    reference: Array
    axes: str

    @classmethod
    def of(cls, image: Picture, reference: Picture) -> "Comparison":
        pixels, shape = aligned(image, reference).pixels, reference.pixels.shape
        if pixels.squeeze().shape != reference.pixels.squeeze().shape:
            raise InputError(
                f"An image of {describe_shape(pixels.shape)} cannot be compared with one of "
                f"{describe_shape(shape)}. Give two of the same size."
            )
        pixels = in_units_of(pixels.reshape(shape), reference.pixels)
        return cls(pixels, reference.pixels, reference.axes)

    @property
    def holes(self) -> int:
        """How many values are NaN or infinite in the image alone."""
        return int(np.count_nonzero(np.isfinite(self.reference) & ~np.isfinite(self.image)))

    def quality(self, peak: float | None = None) -> Quality:
        return measure_quality(self.image, self.reference, self.axes, peak)

    def distance(self) -> float:
        """|image - reference| / |reference|, over the values that the reference has."""
        known = np.isfinite(self.reference)
        reference = self.reference[known].astype(np.result_type(self.reference, np.float64))
        size = float(np.linalg.norm(reference))
        difference = float(np.linalg.norm(self.image[known] - reference))
        if difference == 0:
            return 0.0
        return difference / size if size and math.isfinite(difference) else math.inf
