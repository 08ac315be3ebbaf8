"""How other tools lay out a sinogram, and where they put its centre."""

import math
from collections.abc import Callable
from dataclasses import dataclass


def _largest_square(detectors: int) -> int:
    """The image that MATLAB's iradon returns."""
    return max(2 * math.floor(detectors / (2 * math.sqrt(2))), 2)


@dataclass(frozen=True)
class Preset:
    #: The stored axes of a volume: a for the angle, y for the row, x for the detector.
    axes: str = "ayx"
    radians: bool = False
    #: Whether the usual angles end on 180 degrees, rather than a step short of it.
    inclusive: bool = False
    #: The index of the rotation axis among so many detectors, or so many pixels of the image.
    middle: Callable[[int], float] = lambda count: (count - 1) / 2
    #: The image's side for so many detectors.
    size: Callable[[int], int] = lambda detectors: detectors

    def shift(self, size: int) -> float:
        """How far the axis lies past the middle of an image."""
        return self.middle(size) - (size - 1) / 2


PRESETS = {
    None: Preset(),
    "scikit-image": Preset("xay", middle=lambda count: count // 2),
    "matlab": Preset("xay", middle=lambda count: (count - 1) // 2, size=_largest_square),
    "astra": Preset("yax", radians=True),
    "tomopy": Preset(radians=True, inclusive=True),
}
