"""Between a file's axes and the solver's."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest

import numpy as np

from nqrestore.formats.picture import SPATIAL, Picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.source import Region


class Layout:
    """How a picture's axes become independent (channel, *spatial) images, and back.

    Each of the four interleaved grids of a Bayer mosaic is an image of its own.
    """

    def __init__(self, picture: Picture) -> None:
        self._axes, self._complex = picture.axes, np.iscomplexobj(picture.pixels)
        self._image_axes = "".join(a for a in picture.axes if a in f"c{SPATIAL}")
        self._counts = {a: n for a, n in picture.sizes.items() if a not in self._image_axes}
        self.spatial = self._image_axes.replace("c", "")
        self._period = 2 if picture.mosaic else 1
        self._phases = (self._period,) * len(self.spatial)
        self.shape = tuple(picture.sizes[axis] // self._period for axis in self.spatial)
        self.channels = picture.sizes.get("c", 1) * (2 if self._complex else 1)
        self.count = math.prod(self._counts.values()) * math.prod(self._phases)

    def region(self, index: int, window: Sequence[slice] = ()) -> Region:
        """Where an image lies in the picture, or a window of it with a slice an axis."""
        place = list(map(int, np.unravel_index(index, (*self._counts.values(), *self._phases))))
        where: dict[str, int | slice] = dict(zip(self._counts, place, strict=False))
        where |= zip(self.spatial, window, strict=False)
        if self._period > 1:
            parts = zip_longest(self.spatial, self.shape, place[len(self._counts) :], window)
            for axis, size, phase, part in parts:
                start, stop, step = (self._period * n for n in (part or slice(None)).indices(size))
                where[axis] = slice(start + phase, stop, step)
        return tuple(where.get(axis, slice(None)) for axis in self._axes)

    def to_image(self, pixels: Array, index: int, window: Sequence[slice] = ()) -> Array:
        part, colour = pixels[self.region(index, window)], self._image_axes.find("c")
        image = part[None] if colour < 0 else np.moveaxis(part, colour, 0)
        if self._complex:
            image = np.concatenate([image.real, image.imag])
        return np.array(image, np.result_type(image, np.float32), order="C")

    def to_pixels(self, image: Array) -> Array:
        if self._complex:
            image = image[: len(image) // 2] + 1j * image[len(image) // 2 :]
        colour = self._image_axes.find("c")
        return image[0] if colour < 0 else np.moveaxis(image, 0, colour)

    def to_weights(self, profiles: Sequence[Array]) -> Array:
        """The product of a profile along each spatial axis, to multiply an image's pixels by."""
        weights = np.asarray(reduce(np.multiply.outer, profiles))
        colour = self._image_axes.find("c")
        return weights if colour < 0 else np.expand_dims(weights, colour)
