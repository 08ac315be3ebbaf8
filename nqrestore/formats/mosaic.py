"""From a sensor's Bayer mosaic to a colour picture."""

from dataclasses import replace

import numpy as np

from nqrestore.formats.picture import Picture

_AROUND = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]], np.float32)


def demosaiced(picture: Picture) -> Picture:
    """Bilinear interpolation, which is the same blur everywhere and keeps the measured values."""
    from scipy import ndimage

    pixels = picture.pixels.astype(np.result_type(picture.pixels, np.float32))
    rows, columns = np.arange(pixels.shape[-2])[:, None], np.arange(pixels.shape[-1])
    filters = np.reshape(list(str(picture.mosaic)), (2, 2))[rows % 2, columns % 2]
    kernel = _AROUND.reshape((1,) * (pixels.ndim - 2) + _AROUND.shape)
    planes = []
    for colour in "RGB":
        known = (filters == colour) & np.isfinite(pixels)
        sums, weights = (
            ndimage.convolve(each, kernel, mode="mirror")
            for each in (np.where(known, pixels, 0), known.astype(pixels.dtype))
        )
        means = np.divide(sums, weights, out=np.full_like(sums, np.nan), where=weights > 0)
        planes.append(np.where(known, pixels, means))
    colours = np.stack(planes, axis=-1)
    if picture.pixels.dtype.kind in "iu":
        colours = np.rint(colours).astype(picture.pixels.dtype)
    return replace(picture, pixels=colours, axes=f"{picture.axes}c", mosaic=None)
