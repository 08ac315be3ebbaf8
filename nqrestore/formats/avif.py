"""AVIF. Pillow knows its metadata, and imagecodecs keeps samples deeper than 8 bits."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from nqrestore.formats.photo import check_frames, save_photo
from nqrestore.formats.photo_metadata import coded_transfer, oriented, photograph
from nqrestore.formats.picture import Picture


def read_avif(path: Path) -> Picture:
    """The first frame, the right way up. 10 and 12 bits widen to 16."""
    with AvifImagePlugin.AvifImageFile(path) as image:
        check_frames(path, image)
        info = {str(key): value for key, value in image.info.items()}
    data = path.read_bytes()
    samples = imagecodecs.avif_decode(data, 0)
    if samples.itemsize > 1:
        twelve_bits = data[data.index(b"av1C") + 6] & 0x20
        gain = np.float32(65535 / (4095 if twelve_bits else 1023))
        samples = np.rint(samples * gain).astype(np.uint16)
    curve = int.from_bytes(data.partition(b"colrnclx")[2][2:4])
    return oriented(photograph(samples, info, coded_transfer(curve)))


def write_avif(path: Path, picture: Picture) -> list[str]:
    """Write 8 bits at the highest quality."""
    return save_photo(path, picture, "AVIF")
