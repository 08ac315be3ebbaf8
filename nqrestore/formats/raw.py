"""Camera raw files, developed by LibRaw to 16-bit linear light with the primaries of sRGB."""

import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import rawpy

from nqrestore.formats.flat import from_samples
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture

_D65 = (0.3127, 0.329, 1.0)
_PRIMARIES = (0.64, 0.33, 1.0, 0.3, 0.6, 1.0, 0.15, 0.06, 1.0)
# The bytes of an ICC profile that say when it was made.
_DATE = slice(24, 36)


def read_raw(path: Path) -> Picture:
    """Demosaiced and upright, under the camera's white balance, and not brightened."""
    with path.open("rb") as file, rawpy.imread(file) as raw:
        check_size(path, (raw.sizes.height, raw.sizes.width, 3))
        # Given no balance to use, LibRaw would guess one from the scene; daylight is the default.
        balanced = min(raw.camera_whitebalance[:3]) > 0
        samples = raw.postprocess(
            gamma=(1, 1), no_auto_bright=True, output_bps=16, use_camera_wb=balanced
        )
    headers = {
        "icc": _linear_profile() if samples.shape[-1] == 3 else None,
        "developed": True,
        "unread": ("the raw file's EXIF",),
    }
    return replace(from_samples(samples, headers), transfer="linear")


def _linear_profile() -> bytes:
    """Without it, viewers would show linear light too dark."""
    made = imagecodecs.cms_profile("rgb", whitepoint=_D65, primaries=_PRIMARIES, gamma=1.0)
    profile = bytearray(made)
    profile[_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # Equal jobs give equal files.
    return bytes(profile)
