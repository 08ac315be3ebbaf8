"""The reader of last resort: whatever imageio and the plug-ins that are installed can decode."""

from pathlib import Path
from typing import Any

import imagecodecs
import imageio.v3 as imageio
import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import check_size
from nqrestore.formats.photo_metadata import oriented, photograph
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

# Pillow's modes whose samples are neither grey nor RGB.
_CONVERTED = {"CMYK": "RGB", "YCbCr": "RGB", "LAB": "RGB", "PA": "RGBA", "1": "L"}


def read_other(path: Path) -> Picture | Array:
    """The first image: a picture if it is grey or RGB, and otherwise a bare array."""
    with path.open("rb") as raw:
        if raw.read(2) == b"#?":  # Radiance, which OpenCV's plug-in would cut to 8 bits.
            return photograph(imagecodecs.rgbe_decode(path.read_bytes()), {}, "linear")
    try:
        file: Any = imageio.imopen(path.resolve(), "r")
    except Exception as error:  # Each plug-in declines in its own way.
        raise InputError(
            f"{path} is in no format that can be read. Convert it to TIFF, PNG or .npy."
        ) from error
    with file:
        check_size(path, file.properties(index=0).shape)
        info = file.metadata(index=0, exclude_applied=False)
        mode = _CONVERTED.get(info.get("mode", ""))
        samples = np.asarray(file.read(index=0, **({"mode": mode} if mode else {})))
        if (file.properties(index=...).n_images or 1) > 1:
            warn(f"{path} holds several images, and only the first is read.")
    if samples.ndim == 2 or (samples.ndim == 3 and samples.shape[-1] <= 4):
        return oriented(photograph(samples, info, None))
    return samples
