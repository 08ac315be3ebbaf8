"""NIfTI-1 and NIfTI-2 volumes, in the file's own order of axes: x, y, z, then time."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from nqrestore.formats.atomic import replacing_gzipped
from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture, arranged
from nqrestore.kernels.arrays import Array

_AXES = "xyztknm"
_UNITS = {"meter": "m", "mm": "mm", "micron": "um"}
_RGB = np.dtype([("R", "u1"), ("G", "u1"), ("B", "u1")])
_NIFTI1_LONGEST_SIDE = 2**15 - 1


def read_nifti(path: Path) -> Picture:
    """The voxels, as floats where the header scales them."""
    image: Any = nibabel.load(path, mmap=False)
    check_size(path, image.shape)
    pixels, axes = np.asarray(image.dataobj), _AXES[: image.ndim]
    if pixels.dtype.names:
        pixels, axes = structured_to_unstructured(pixels)[..., :3], axes + "c"
    elif image.get_data_dtype().kind in "iu" and pixels.dtype.kind == "f":
        pixels = pixels.astype(np.float32)
    steps = zip("xyz", image.header.get_zooms(), strict=False)
    spacing = {letter: float(step) for letter, step in steps if 0 < step < np.inf}
    unit = _UNITS.get(image.header.get_xyzt_units()[0])
    return Picture(pixels, axes, None, spacing, unit, {"nifti": image.header})


def write_nifti(path: Path, picture: Picture) -> None:
    """Write the voxels under the input's header, or a new one that has their spacing."""
    header: Any = picture.headers.get("nifti")
    if header is None:
        voxels = _in_file_order(picture)
        wide = max(voxels.shape) > _NIFTI1_LONGEST_SIDE
        header = _image_class(wide).header_class()
        millimetres = MILLIMETRES.get(picture.unit or "", 1.0)
        steps = [millimetres * picture.spacing.get(letter, 1.0) for letter in "xyz"]
        affine = np.diag([*steps, 1.0])
        header.set_xyzt_units("mm" if picture.unit in MILLIMETRES else "unknown")
    else:
        voxels = _packed(picture)
        affine = header.get_best_affine() @ _regridding(header.get_data_shape(), voxels.shape)
    image = _image_class(isinstance(header, nibabel.Nifti2Header))(
        voxels, affine, header, dtype=voxels.dtype
    )
    with replacing_gzipped(path) as file:
        image.to_stream(file)


def _image_class(second_version: bool) -> Any:
    return nibabel.Nifti2Image if second_version else nibabel.Nifti1Image


def _in_file_order(picture: Picture) -> Array:
    others = "".join(letter for letter in picture.axes if letter not in "xyztc")
    ordered = arranged(picture, f"xyzt{others}c")
    voxels = _packed(ordered)
    if set(ordered.axes[: voxels.ndim]) <= set("xyz"):
        return voxels
    # The first three axes are space, so time or channels must not slide into them.
    return np.expand_dims(
        voxels, [i for i, letter in enumerate("xyz") if letter not in ordered.axes]
    )


def _packed(picture: Picture) -> Array:
    pixels = picture.pixels
    if picture.axes.endswith("c") and pixels.shape[-1] == 3 and pixels.dtype == np.uint8:
        return unstructured_to_structured(np.ascontiguousarray(pixels), _RGB)
    return pixels


def _regridding(old: tuple[int, ...], new: tuple[int, ...]) -> Array:
    """From new voxel indices to old ones, for another grid over the same field of view."""
    matrix = np.eye(4)
    for axis, (before, after) in enumerate(zip(old[:3], new[:3], strict=False)):
        matrix[axis, axis], matrix[axis, 3] = before / after, (before / after - 1) / 2
    return matrix
