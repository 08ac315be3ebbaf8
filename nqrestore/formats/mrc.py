"""MRC and CCP4 files from electron microscopes: maps, tomograms and stacks of images."""

from pathlib import Path

import mrcfile
import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.geometry import Placement, vector
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.formats.picture import Picture, arranged, calibrated, in_unit

_NANOMETRES = 0.1  # In one angstrom, the format's unit.
_STACK_SUFFIXES = (".mrcs", ".st", ".ali")
_DEPTHS = (np.int8, np.uint8, np.int16, np.uint16, np.complex64)


def read_mrc(path: Path) -> Picture:
    """The sections in the file's order. A stack's images are separate; a volume's are slices."""
    # Permissive, because many microscopes leave out the format's mark and the machine stamp.
    with mrcfile.open(path, permissive=True, header_only=True) as file:
        check_size(path, (file.header.nz, file.header.ny, file.header.nx))
    with mrcfile.open(path, permissive=True) as file:
        if file.data is None:
            raise ValueError("its data does not match its header")
        header, pixels = file.header, np.array(file.data)
        steps = dict(zip("xyz", file.voxel_size.item(), strict=True))
        is_stack = file.is_image_stack() or path.suffix.lower() in _STACK_SUFFIXES
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    letters = "".join("xyz"[axis - 1] for axis in order) if sorted(order) == [1, 2, 3] else "zyx"
    axes = ("nyx" if is_stack and pixels.ndim < 4 else "n" + letters)[-pixels.ndim :]
    spacing = {a: step * _NANOMETRES for a, step in steps.items() if a in axes and 0 < step < 1e30}
    headers = {"unread": ("extended header",)} if header.nsymbt else {}
    if not spacing:
        return Picture(pixels, axes, headers=headers, transfer="linear")
    # Crystallographers give the first voxel's index, and microscopists its position.
    starts = dict(zip(letters, (header.nzstart, header.nystart, header.nxstart), strict=True))
    origin = np.array(header.origin.item()) * _NANOMETRES
    if not origin.any():
        origin = np.array([starts[letter] * spacing.get(letter, 0) for letter in "xyz"])
    placement = Placement(vector(origin))
    return Picture(
        pixels, axes, None, spacing, "nm", headers, placement=placement, transfer="linear"
    )


def check_mrc(path: Path, template: Picture) -> None:
    """Refuse colour, and more than one stack."""
    if "c" in template.axes or template.pixels.ndim not in (2, 3):
        raise InputError(
            f"Cannot write {path}: MRC holds one grey picture or stack, and this is "
            f"{describe_shape(template.pixels.shape)} ({template.axes}). Use .tif or .npy."
        )


def write_mrc(path: Path, picture: Picture) -> None:
    """Write a volume or a stack of images, with its voxel size and origin."""
    picture = arranged(calibrated(picture), "zyx")
    pixels = picture.pixels
    if pixels.dtype not in _DEPTHS:
        pixels = pixels.astype(np.complex64 if np.iscomplexobj(pixels) else np.float32)
    picture = in_unit(picture, "nm")
    with replacing(path) as temporary, mrcfile.new(temporary, overwrite=True) as file:
        file.set_data(np.ascontiguousarray(pixels))
        if pixels.ndim == 3 and "z" not in picture.axes:
            file.set_image_stack()
        file.voxel_size = tuple(picture.spacing.get(letter, 0) / _NANOMETRES for letter in "xyz")
        if picture.placement and not picture.placement.patient:
            file.header.origin = tuple(at / _NANOMETRES for at in picture.placement.origin)
