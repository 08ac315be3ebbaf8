"""A picture as the slices that DICOM stores, each with its own geometry."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.carried import TITLES
from nqrestore.formats.depth import to_levels
from nqrestore.formats.dicom.frames import Frame
from nqrestore.formats.dicom.pixels import decimal
from nqrestore.formats.dicom.volumes import Provenance
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.picture import (
    Picture,
    arranged,
    blank,
    calibrated,
    flipped,
    in_unit,
    with_pixels,
)
from nqrestore.kernels.arrays import Array

_LONGEST_SIDE, _MOST_BYTES = 2**16 - 1, 2**32 - 2


@dataclass(frozen=True)
class Slices:
    """Ordered by volume, then along the normal."""

    picture: Picture
    #: By slice, row, column and any colour.
    values: Array
    #: For each slice, a blank picture with its geometry in millimetres.
    planes: list[Picture]
    #: The frame that each slice was read from, if it was.
    sources: tuple[Frame, ...]
    #: How many slices a volume has.
    depth: int
    #: Metadata that has no place in the output, to which writing adds.
    left_out: list[str]

    @property
    def placed(self) -> bool:
        return all(plane.placement for plane in self.planes)

    @property
    def modality(self) -> str:
        return self.picture.modality or "OT"

    @property
    def keeps_class(self) -> bool:
        """Whether the input's class of image suits them. Few may be RGB, and none is labels."""
        if not self.sources or "labels" in self.picture.headers:
            return False
        source = self.sources[0].dataset
        if not source.get("SOPClassUID") or source.BitsAllocated == 1:
            return False
        return self.values.ndim == 3 or source.get("SamplesPerPixel") == 3 or self.modality == "US"

    def location(self, index: int) -> float:
        """A slice's distance along the normal, or from the first where it has no place."""
        plane = self.planes[index]
        if plane.placement:
            return float(plane.placement.direction("z") @ plane.placement.origin)
        return index % self.depth * plane.spacing.get("z", 1.0)


def check_slices(path: Path, template: Picture, *, one_file: bool) -> None:
    """Refuse what is not frames of grey or RGB, or is too large."""
    sizes, shape = template.sizes, describe_shape(template.pixels.shape)
    if not {"x", "y"} <= sizes.keys() or sizes.get("c", 3) != 3:
        raise InputError(
            f"Cannot write {path}: DICOM holds grey or RGB frames, and this is "
            f"{shape} ({template.axes}). Use .nii, .tif or .npy."
        )
    too_long = max(sizes["x"], sizes["y"]) > _LONGEST_SIDE
    if too_long or (one_file and 2 * template.pixels.size > _MOST_BYTES):
        raise InputError(f"Cannot write {path}: {shape} is too large for it. Use .nii or .tif.")


def slices_of(path: Path, picture: Picture) -> Slices:
    spaced, picture = bool(picture.spacing), in_unit(calibrated(picture), "mm")
    left_out = [TITLES["spacing"]] * (spaced and not picture.spacing)
    provenance: Provenance | None = picture.headers.get("dicom")
    picture = arranged(picture, "yxc" if provenance else "zyxc")
    placement = picture.placement if picture.placement and picture.placement.patient else None
    if placement and abs(placement.direction("x") @ placement.direction("y")) > 1e-4:
        placement = None  # DICOM's rows and columns are at right angles.
        left_out.append(TITLES["placement"])
    picture = replace(picture, placement=placement)
    # Many readers take the frames to advance along the normal, whatever their positions say.
    if placement and not provenance and "z" in picture.axes:
        picture = flipped(picture, "z") if np.linalg.det(placement.affine({})) < 0 else picture
    values = picture.pixels.reshape(-1, *picture.pixels.shape[picture.axes.index("y") :])
    if values.ndim == 4 and (len(values) > 1 or picture.modality == "US" or values.dtype != "u2"):
        values = to_levels(path, values, values.dtype, 8)
    sources = provenance.frames if provenance and len(provenance.frames) == len(values) else ()
    depth, grid = picture.sizes.get("z", 1), blank(values.shape[1:3])
    if provenance and sources and _is_as_read(picture, provenance):
        # Their own positions, which may be uneven.
        planes = [with_pixels(frame.plane, grid) for frame in sources]
    else:
        planes = [_plane(picture, grid, index % depth) for index in range(len(values))]
    return Slices(picture, values, planes, sources, depth, left_out)


def _is_as_read(picture: Picture, provenance: Provenance) -> bool:
    """Whether the spacing is the input's, on the same field of view."""
    before, after = provenance.frames[0].plane.sizes, picture.sizes
    return picture.spacing.keys() == provenance.spacing.keys() and all(
        math.isclose(picture.spacing[a] * (after[a] / before[a] if a in before else 1), step)
        for a, step in provenance.spacing.items()
    )


def _plane(picture: Picture, grid: Array, index: int) -> Picture:
    placement, spacing = picture.placement, dict(picture.spacing)
    if placement:
        placement = placement.moved({"z": index * spacing.get("z", 1.0)})
        spacing = {"x": 1.0, "y": 1.0} | spacing
    return Picture(grid, "yx", None, spacing, "mm", placement=placement)


def geometry_of(plane: Picture) -> dict[str, Any]:
    """A slice's attributes for its place and size, as far as they are known."""
    attributes: dict[str, Any] = {}
    if {"x", "y"} <= plane.spacing.keys():
        attributes["PixelSpacing"] = [decimal(plane.spacing[letter]) for letter in "yx"]
    if "z" in plane.spacing:
        attributes["SliceThickness"] = decimal(plane.spacing["z"])
    if placement := plane.placement:
        cosines = np.round([*placement.direction("x"), *placement.direction("y")], 9)
        attributes["ImagePositionPatient"] = [decimal(round(at, 7)) for at in placement.origin]
        attributes["ImageOrientationPatient"] = list(map(decimal, cosines))
    return attributes
