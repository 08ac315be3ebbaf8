"""NIfTI-1, NIfTI-2 and Analyze volumes, in the file's own order of axes: x, y, z, then time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from nqrestore.formats.atomic import replacing_gzipped
from nqrestore.formats.geometry import length_ratio, split_affine
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture, arranged, calibrated, patient_affine
from nqrestore.formats.quiet import quietly
from nqrestore.formats.units import known_steps, seconds, standard_length
from nqrestore.kernels.arrays import Array

_AXES = "xyztknm"
_RGB = np.dtype([("R", "u1"), ("G", "u1"), ("B", "u1")])
_NIFTI1_LONGEST_SIDE = 2**15 - 1
# NIfTI's world runs towards right and anterior, and DICOM's the other way. It is its own inverse.
_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def read_nifti(path: Path) -> Picture:
    """The voxels, as floats where the header scales them."""
    image: Any = nibabel.load(path, mmap=False)
    check_size(path, image.shape)
    pixels, axes, alpha = np.asarray(image.dataobj), _AXES[: image.ndim], None
    if pixels.dtype.names:
        samples = structured_to_unstructured(pixels)
        pixels, axes = samples[..., :3], axes + "c"
        alpha = samples[..., 3] if samples.shape[-1] == 4 else None
    elif image.get_data_dtype().kind in "iu" and pixels.dtype.kind == "f":
        pixels = pixels.astype(np.float32)
    header, zooms = image.header, image.header.get_zooms()
    picture = Picture(pixels, axes, alpha, known_steps(dict(zip("xyz", zooms, strict=False)), axes))
    if "sform_code" not in header:
        return replace(picture, unit="mm")  # Analyze does not say which side is left.
    length, time = header.get_xyzt_units()
    text = header["descrip"].item() or header["intent_code"] or header.extensions
    picture = replace(
        picture,
        unit=standard_length(length)[1],
        headers={"nifti": header, "nifti_text": bool(text)},
        interval=seconds(zooms[3], time) if len(zooms) > 3 else None,
    )
    if (affine := _stated_affine(header)) is None:
        return picture
    placement, spacing = split_affine(_RAS @ affine, patient=True)
    return replace(picture, placement=placement, spacing=spacing)


def _stated_affine(header: Any) -> Array | None:
    """None where both codes say that the orientation is unknown."""
    affine: Array = header.get_best_affine()
    usable = np.isfinite(affine).all() and np.linalg.det(affine) != 0
    return affine if usable and (header["sform_code"] or header["qform_code"]) else None


def write_nifti(path: Path, picture: Picture) -> None:
    """Write the voxels under the input's header, or a new one that has their geometry."""
    picture = calibrated(picture)
    source = picture.headers.get("nifti")
    voxels = _in_file_order(picture) if source is None else _packed(picture)
    wide = max(voxels.shape) > _NIFTI1_LONGEST_SIDE or isinstance(source, nibabel.Nifti2Header)
    kind: Any = nibabel.Nifti2Image if wide else nibabel.Nifti1Image
    with quietly():
        image = kind(voxels, None, source, dtype=voxels.dtype)
    if source is None:
        _describe(image.header, picture)
    else:
        _update(image.header, picture)
    with replacing_gzipped(path) as file:
        image.to_stream(file)


def _describe(header: Any, picture: Picture) -> None:
    """Fill a new header. Without a place in a patient its codes stay 0, for unknown."""
    millimetres, affine = length_ratio(picture.unit, "mm"), patient_affine(picture)
    steps = [(millimetres or 1) * picture.spacing.get(letter, 1.0) for letter in "xyz"]
    interval = picture.interval if "t" in picture.axes else None
    header["pixdim"][1:5] = [*steps, interval or 1]
    header.set_xyzt_units("mm" if millimetres else None, "sec" if interval else None)
    if picture.values.unit:
        header["descrip"] = f"values in {picture.values.unit}".encode()[:79]
    if affine is None:
        return
    header.set_sform(_RAS @ affine, "scanner")
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    # The quaternion cannot hold the shear of a tilted gantry.
    if np.allclose(directions.T @ directions, np.eye(3), atol=1e-3):
        header.set_qform(_RAS @ affine, "scanner")


def _update(header: Any, picture: Picture) -> None:
    """Take each of the input's two transforms to the picture's grid, under its own code."""
    if "labels" in picture.headers:
        header["cal_min"] = header["cal_max"] = 0
        header.set_intent("label")
    # The array keeps its order, whatever its axes have been called since.
    letters = (picture.axes.replace("c", "") + "z" * ("z" not in picture.axes))[:3]
    known = {column: a for column, a in enumerate(letters) if a in picture.spacing}
    old, placement = _stated_affine(header), picture.placement
    if old is None or placement is None:
        for column, letter in known.items():
            header["pixdim"][1 + column] = picture.spacing[letter]
        return
    new = _RAS @ old
    new[:3, 3] = placement.origin
    for column, letter in known.items():
        new[:3, column] = placement.direction(letter) * picture.spacing[letter]
    change = np.linalg.solve(old, _RAS @ new)
    if not np.allclose(change, np.eye(4), atol=1e-6):
        # Setting the quaternion also sets the voxel size, so it is set even under code 0.
        header.set_qform(header.get_qform() @ change, int(header["qform_code"]))
        header.set_sform(header.get_sform() @ change, int(header["sform_code"]))


def _in_file_order(picture: Picture) -> Array:
    others = "".join(letter for letter in picture.axes if letter not in "xyztc")
    ordered = arranged(picture, f"xyzt{others}c")
    voxels = _packed(ordered)
    if set(ordered.axes[: voxels.ndim]) <= set("xyz") and picture.placement is None:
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
