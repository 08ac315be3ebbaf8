"""Turning the names in a config into arrays."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nqrestore.config.psf import parse_psf
from nqrestore.config.schema import Config
from nqrestore.config.simulation import PHANTOM
from nqrestore.degradations.phantoms import PHANTOMS
from nqrestore.degradations.psf import disk_psf, gaussian_psf, motion_psf, prepare_psf
from nqrestore.errors import InputError
from nqrestore.formats.picture import SPATIAL, Picture, numeric, picture_from_array
from nqrestore.formats.registry import read_array, read_matrix, read_picture
from nqrestore.operators.arrays import Array

_PHANTOM_SIZES = range(2, 8193)


@dataclass(frozen=True)
class Inputs:
    """Reads a name: a file, a built-in image, or "<key>" for an array passed in from Python."""

    arrays: Mapping[str, Any] = field(default_factory=dict)

    def holds(self, name: str) -> bool:
        """Whether the name stands for an array in memory."""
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
        return self.arrays[name] if self.holds(name) else read_matrix(name)

    def input_picture(self, config: Config) -> Picture:
        """The config's input, with the axes and the pixel size that it states."""
        seed = config.simulate.seed if config.simulate else 0
        picture = self.picture(str(config.input), config.axes, seed)
        if config.pixel_size is None:
            return picture
        letters = [letter for letter in picture.axes if letter in SPATIAL]
        sizes = np.atleast_1d(config.pixel_size)
        if len(sizes) not in (1, len(letters)):
            raise InputError(
                f"pixel_size has {len(sizes)} numbers, but the input's spatial axes are "
                f"{''.join(letters)}. Give one number, or one for each."
            )
        spacing = dict(zip(letters, np.resize(sizes, len(letters)).tolist(), strict=True))
        return replace(picture, spacing={**picture.spacing, **spacing})

    def psf(self, name: str, dimensions: int) -> Array:
        """A PSF, normalised, for an image with this many spatial axes."""
        named = parse_psf(name)
        if named is None:
            picture = self.picture(
                name, None if not self.holds(name) else _bare_axes(self.array(name))
            )
            colour = picture.axes.find("c")
            psf = picture.pixels if colour < 0 else picture.pixels.mean(axis=colour)
        elif named.kind == "gaussian":
            sigmas = named.numbers * dimensions if len(named.numbers) == 1 else named.numbers
            psf = gaussian_psf(sigmas, named.size)
        elif named.kind == "disk":
            psf = disk_psf(*named.numbers)
        else:
            psf = motion_psf(*named.numbers) if named.kind == "motion" else np.ones(1)
        return prepare_psf(psf, dimensions)


def _bare_axes(array: Array) -> str | None:
    return SPATIAL[-array.ndim :] if 1 <= array.ndim <= len(SPATIAL) else None
