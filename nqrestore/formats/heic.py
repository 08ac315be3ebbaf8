"""HEIC and HEIF, as phones write them."""

import io
from pathlib import Path

import numpy as np
import pi_heif

from nqrestore.formats.boxes import boxes
from nqrestore.formats.limits import check_size
from nqrestore.formats.photo_metadata import coded_transfer, oriented, photograph, with_headers
from nqrestore.formats.picture import Picture


def read_heic(path: Path) -> Picture:
    """The primary image, which the decoder has turned upright. 10 and 12 bits widen to 16."""
    data = path.read_bytes()
    if b"meta" not in dict(boxes(data)):
        raise ValueError("it lists no image")
    file = pi_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    check_size(path, (*file.size[::-1], 3))
    info = file.info
    transfer = coded_transfer(info.get("nclx_profile", {}).get("transfer_characteristics"))
    others = {
        "further images": len(file) > 1,
        "depth map": info.get("depth_images"),
        "auxiliary images": info.get("aux"),
    }
    picture = photograph(np.array(file), info, transfer)
    unread = tuple(title for title, present in others.items() if present)
    return oriented(with_headers(picture, unread=unread), turn=False)
