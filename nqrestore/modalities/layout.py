"""Between a file's axes and the solver's."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from nqrestore.formats.picture import SPATIAL, Picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.source import Region


class Layout:
    """How a picture's axes become independent (channel, *spatial) images, and back."""

    def __init__(self, picture: Picture) -> None:
        self._axes, self._complex = picture.axes, np.iscomplexobj(picture.pixels)
        self._image_axes = "".join(a for a in picture.axes if a in f"c{SPATIAL}")
        self._counts = {a: n for a, n in picture.sizes.items() if a not in self._image_axes}
        self.spatial = self._image_axes.replace("c", "")
        self.shape = tuple(picture.sizes[axis] for axis in self.spatial)
        self.channels = picture.sizes.get("c", 1) * (2 if self._complex else 1)
        self.count = math.prod(self._counts.values())

    def region(self, index: int, window: Sequence[slice] = ()) -> Region:
        """Where an image lies in the picture, or a window of it with a slice an axis."""
        place = map(int, np.unravel_index(index, tuple(self._counts.values())))
        where: dict[str, int | slice] = dict(zip(self._counts, place, strict=True))
        where |= zip(self.spatial, window, strict=False)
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
