"""Light streaks: at night, each small lamp draws the PSF on the dark (Hu, Cho, Wang, Yang 2014).

They also mislead the alternation, since a streak has sharp edges of its own.
"""

import numpy as np
from scipy import ndimage

from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.blind.parts import Parts
from nqrestore.modalities.pictures.psf.blind.support import framed, normalised

_MOST_STREAKS, _SHORTEST = 12, 4
# Streaks are thinner than this, and are cut out at these shares of the brightest one.
_WIDTH, _LEVELS = 7, (0.12, 0.3)


def streaks(parts: Parts, longest: int) -> list[Array]:
    """The thin, bright marks that stand out most from their surroundings, as PSFs."""
    found = []
    for image in parts.brightness:
        marks = ndimage.white_tophat(image, _WIDTH)
        for level in np.multiply(_LEVELS, marks.max()):
            labels, _ = ndimage.label(marks > level, np.ones((3, 3)))
            for label, box in enumerate(ndimage.find_objects(labels), start=1):
                if _SHORTEST <= max(side.stop - side.start for side in box) <= longest:
                    around = tuple(slice(max(side.start - 3, 0), side.stop + 3) for side in box)
                    own = labels[around] == label
                    clutter = image[around][~ndimage.binary_dilation(own)].std()
                    contrast = marks[around][own].mean() / (clutter + level / 4)
                    found.append((contrast * own.sum() ** 0.25, (marks[around] - level / 2) * own))
    found.sort(key=lambda each: -each[0])
    return [framed(normalised(mark)) for _, mark in found[:_MOST_STREAKS]]
