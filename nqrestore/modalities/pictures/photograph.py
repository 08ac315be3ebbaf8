"""One image of a picture, as blind estimation reads it."""

from functools import partial

import numpy as np

from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.light import decode
from nqrestore.modalities.pictures.observe import fill_missing
from nqrestore.modalities.pictures.psf.blind.parts import Photograph, Window


def photograph_of(
    picture: Picture, index: int, saturation: float | None, white: float | None = None
) -> Photograph:
    """With a white level, it can also be read in linear light."""
    layout = Layout(picture)

    def read(window: Window, white: float | None = None) -> Array:
        image = layout.to_image(picture.pixels, index, window)
        trusted = np.isfinite(image)
        image = fill_missing(image, trusted)
        if saturation is not None:
            trusted &= image < saturation
        image = decode(image / white) if white else image
        return np.stack([image.mean(axis=0), trusted.all(axis=0)])

    decoded = Photograph(partial(read, white=white), layout.shape) if white else None
    return Photograph(read, layout.shape, decoded)
