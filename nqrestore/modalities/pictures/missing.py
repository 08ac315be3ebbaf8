"""Marking the pixels that are to be filled in."""

from dataclasses import replace

import numpy as np

from nqrestore.config.degradations import MaskSettings
from nqrestore.errors import InputError, warn
from nqrestore.formats.picture import SPATIAL, Picture, aligned
from nqrestore.modalities.inputs import Inputs


def without_missing(picture: Picture, settings: MaskSettings, inputs: Inputs) -> Picture:
    """The picture with NaN where the mask marks a pixel as missing."""
    if settings.missing is None:
        if np.isfinite(picture.pixels).all():
            warn("No pixel is marked as missing. Give a mask with --missing, or use NaN pixels.")
        return picture
    mask = aligned(inputs.picture(settings.missing), picture)
    missing, shape = mask.pixels != 0, picture.pixels.shape
    if missing.shape != shape:
        if "c" in mask.axes:
            missing = missing.any(axis=mask.axes.index("c"))
        for letters in (picture.axes.replace("c", ""), SPATIAL, "yx"):
            sizes = {a: n for a, n in picture.sizes.items() if a in letters}
            if missing.shape == tuple(sizes.values()):
                missing = missing.reshape([sizes.get(axis, 1) for axis in picture.axes])
                break
        else:
            raise InputError(
                f"The mask {settings.missing} has shape {mask.pixels.shape}, but the input has "
                f"{shape}. Give a mask of the input's size."
            )
    return replace(picture, pixels=np.where(missing, np.float32("nan"), picture.pixels))
