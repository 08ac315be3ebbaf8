"""Tilt series from electron microscopes: an MRC stack, and a file of its angles."""

import re
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import decoding
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.readers.scan import Block, Scan, stack_of

#: IMOD's refined and raw angles, and SerialEM's notes, in the order of preference.
ANGLE_SUFFIXES = (".tlt", ".rawtlt", ".mdoc")
# Degrees by which the tilt axis may miss the frames' vertical before that earns a warning.
_UPRIGHT = 5.0


def read_tilt_angles(path: Path) -> Array:
    with decoding(path, "tilt angles"):
        text = path.read_text(errors="replace")
        if path.suffix.lower() == ".mdoc":
            return np.array(re.findall(r"^TiltAngle\s*=\s*(\S+)", text, re.MULTILINE), float)
        return np.array([line.split()[0] for line in text.splitlines() if line.strip()], float)


def find_angle_file(path: Path) -> Path | None:
    """Beside series.mrc: series.tlt or series.mrc.mdoc, say. IMOD's series_ali.mrc shares them."""
    stems = (path.name, path.stem, re.sub("_(pre)?ali$", "", path.stem))
    names = (path.with_name(stem + suffix) for suffix in ANGLE_SUFFIXES for stem in stems)
    return next((name for name in names if name.is_file()), None)


def read_tilt_series(path: Path) -> Scan:
    import mrcfile

    def fetch(block: Block) -> Array:
        with decoding(path, "MRC"), mrcfile.mmap(path, permissive=True) as file:
            return np.array(file.data[block])

    with mrcfile.mmap(path, permissive=True) as file:
        if file.data is None:
            raise InputError(f"{path} is shorter than its header says. Copy it again.")
        stack = stack_of(file.data.shape, file.data.dtype, fetch)
        angstroms = float(file.voxel_size.x)
    angle_file = find_angle_file(path)
    if angle_file and angle_file.suffix == ".mdoc":
        _check_axis(angle_file)
    # Writers that know no pixel size leave 0 or 1.
    known = 0 < angstroms < np.inf and angstroms != 1
    return Scan(
        "MRC tilt series",
        stack,
        angles=read_tilt_angles(angle_file) if angle_file else None,
        counts=True if angle_file else None,
        pixel_size=angstroms / 10 if known else None,
        unit="nm" if known else None,
    )


def _check_axis(notes: Path) -> None:
    found = re.search(
        r"Tilt ?axis ?angle\s*=\s*(-?[\d.]+)", notes.read_text(errors="replace"), re.IGNORECASE
    )
    if found and abs((float(found[1]) + 90) % 180 - 90) > _UPRIGHT:
        warn(
            f"{notes.name} puts the tilt axis {found[1]} degrees from the vertical. Give the "
            "aligned stack, or --axes axy for an axis that lies along the rows."
        )
