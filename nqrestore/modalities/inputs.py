"""Turning the names in a config into arrays."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nqrestore.config.schema import Config
from nqrestore.config.simulation import PHANTOM
from nqrestore.errors import InputError, warn
from nqrestore.formats.mosaic import demosaiced
from nqrestore.formats.picture import (
    SPATIAL,
    Picture,
    numeric,
    picture_from_array,
)
from nqrestore.formats.registry import read_array, read_matrix, read_picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.phantoms import PHANTOMS
from nqrestore.sections import ARRAY_NAME

_PHANTOM_SIZES = range(2, 8193)


@dataclass(frozen=True)
class Inputs:
    """Reads a name: a file, a built-in image, or "<key>" for an array passed in from Python."""

    arrays: Mapping[str, Any] = field(default_factory=dict)

    def holds(self, name: str) -> bool:
        """Whether the name stands for an array in memory."""
        if name not in self.arrays and re.fullmatch(ARRAY_NAME, name):
            raise InputError(
                f"{name} stands for an array that was passed in from Python, which a config does "
                "not keep. Give the array again, or a file's name in its place."
            )
        return name in self.arrays

    def picture(self, name: str, axes: str | None = None, seed: int = 0) -> Picture:
        if self.holds(name):
            return picture_from_array(self.arrays[name], axes)
        if phantom := re.fullmatch(PHANTOM, name, re.IGNORECASE):
            kind, size = phantom[1].lower(), phantom[2]
            if size and int(size) not in _PHANTOM_SIZES:
                raise InputError(f"{name}: give a size from 2 to {_PHANTOM_SIZES[-1]}.")
            options = {"size": int(size)} if size else {}
            if kind == "ellipses":
                options["seed"] = seed
            return picture_from_array(PHANTOMS[kind](**options), axes)
        return read_picture(name, axes)

    def array(self, name: str) -> Array:
        return numeric(self.arrays[name]) if self.holds(name) else read_array(name)

    def matrix(self, name: str) -> Any:
        matrix = self.arrays[name] if self.holds(name) else read_matrix(name)
        if matrix.ndim != 2:
            raise InputError(f"{name} has {matrix.ndim} axes, but a matrix must have two.")
        return matrix

    def input_picture(self, config: Config) -> Picture:
        """The config's input, with the axes and the pixel size that it states."""
        seed = config.simulate.seed if config.simulate else 0
        picture = self.picture(config.input, config.axes, seed)
        if picture.mosaic and not _keeps_mosaic(config, picture):
            warn(f"{config.input} is a Bayer mosaic, and is interpolated to colour for this job.")
            picture = demosaiced(picture)
        return with_pixel_size(picture, config.pixel_size)


def _keeps_mosaic(config: Config, picture: Picture) -> bool:
    """Whether its four grids can be restored apart. A blur or a region spans them all."""
    whole_cells = picture.sizes["x"] % 2 == picture.sizes["y"] % 2 == 0
    regions = config.segment or config.labels
    return whole_cells and not regions and config.degradation.kind in ("identity", "mask")


def with_pixel_size(picture: Picture, pixel_size: float | tuple[float, ...] | None) -> Picture:
    """The picture with one spacing for all its spatial axes or one for each; None keeps its own."""
    if pixel_size is None:
        return picture
    letters = [letter for letter in picture.axes if letter in SPATIAL]
    sizes = np.atleast_1d(pixel_size)
    if len(sizes) not in (1, len(letters)):
        raise InputError(
            f"pixel_size has {len(sizes)} numbers, but the input's spatial axes are "
            f"{''.join(letters)}. Give one number, or one for each."
        )
    spacing = dict(zip(letters, np.resize(sizes, len(letters)).tolist(), strict=True))
    return replace(picture, spacing={**picture.spacing, **spacing})
