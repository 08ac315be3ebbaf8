"""One image of a picture, as blind estimation reads it."""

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
    """With a white level, the values are decoded to linear light."""
    layout = Layout(picture)

    def read(window: Window) -> Array:
        image = layout.to_image(picture.pixels, index, window)
        trusted = np.isfinite(image)
        image = fill_missing(image, trusted)
        if saturation is not None:
            trusted &= image < saturation
        image = decode(image / white) if white else image
        return np.stack([image.mean(axis=0), trusted.all(axis=0)])

    return Photograph(read, layout.shape)
