"""A picture's PSFs: one for all of it, or one for each channel or frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.catalog import output_format
from nqrestore.formats.picture import SPATIAL, Picture
from nqrestore.formats.registry import write_picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.pictures.psf.shapes import prepare_psf
from nqrestore.modalities.source import Region


@dataclass(frozen=True)
class PsfSet:
    #: Normalised, with an axis for each of `letters` and then the picture's spatial axes.
    array: Array
    #: The picture's axes along which the PSF changes, in its order.
    letters: str

    @classmethod
    def of(cls, psfs: Sequence[Array], letters: str, picture: Picture) -> "PsfSet":
        """From PSFs of any size and sum, in the order of the picture's own images."""
        spatial = [letter for letter in picture.axes if letter in SPATIAL]
        prepared = []
        for psf in psfs:
            flat = psf.ndim < len(spatial) == len(SPATIAL)
            # A flat PSF blurs each slice, wherever the file keeps its depth.
            deep = np.expand_dims(np.atleast_2d(psf), spatial.index("z")) if flat else psf
            prepared.append(prepare_psf(deep, len(spatial)))
        sides = np.max([psf.shape for psf in prepared], axis=0)
        array = np.zeros((len(prepared), *sides))
        for whole, psf in zip(array, prepared, strict=True):
            starts = sides // 2 - np.array(psf.shape) // 2
            whole[tuple(map(slice, starts, starts + psf.shape))] = psf
        return cls(array.reshape(*(picture.sizes[a] for a in letters), *sides), letters)

    @property
    def each(self) -> Array:
        """All of them along one axis."""
        return self.array.reshape(-1, *self.array.shape[len(self.letters) :])

    def at(self, region: Region, axes: str) -> Array:
        """That of the image in a region of a picture with these axes."""
        return np.asarray(self.array[tuple(region[axes.index(a)] for a in self.letters)])

    def check_writable(self, path: Path) -> None:
        if output_format(path).bits and self.array.ndim > 2:
            raise InputError(
                f"{path} cannot hold a PSF with {self.array.ndim} axes. Use .tif or .npy."
            )

    def write(self, path: Path, picture: Picture) -> None:
        """In a form that `load_psfs` reads. A format of integer levels gets the peak as white."""
        spatial = "".join(letter for letter in picture.axes if letter in SPATIAL)
        pixels, bits = self.array, output_format(path).bits
        if bits:
            levels = np.maximum(pixels, 0) / pixels.max() * (2**bits - 1)
            pixels = np.rint(levels).astype(f"uint{bits}")
        elif path.suffix != ".npy":
            pixels = pixels.astype(np.float32)
        spacing = {a: step for a, step in picture.spacing.items() if a in spatial and not bits}
        unit = picture.unit if spacing else None
        write_picture(path, Picture(pixels, self.letters + spatial, spacing=spacing, unit=unit))
