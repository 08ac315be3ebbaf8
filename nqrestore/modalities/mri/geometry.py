"""Making a Cartesian scan smaller along the axes that it samples in full, which loses nothing."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.operators.fourier import centred_fft, centred_ifft, resize_centred
from nqrestore.modalities.mri.readers.scan import Scan


def _is_full(scan: Scan, axis: int) -> bool:
    """Whether each line along this image axis is measured either whole or not at all."""
    own = axis - len(scan.grid)
    masks = [scan.measured]
    if scan.calibration is not None:
        masks.append(np.asarray(scan.calibration.any(axis=len(scan.series))))
    # A few values of a whole line may be zero by chance.
    shares = (mask.mean(axis=own) for mask in masks)
    return scan.trajectory is None and all(((s == 0) | (s > 0.98)).all() for s in shares)


def _but(shape: Shape, axis: int, size: int | None) -> Shape:
    return (*shape[:axis], *([size] if size else []), *shape[axis + 1 :])


def _resized(array: Array, axis: int, size: int) -> Array:
    """Along one axis, which is counted from the end."""
    return resize_centred(array, (size, *array.shape[axis:][1:]))


def zoom(image: Array, shape: Shape) -> Array:
    """A complex image on another grid over the same field of view, with the same values."""
    axes, old = tuple(range(-len(shape), 0)), image.shape[-len(shape) :]
    if old == shape:
        return image
    resized = centred_ifft(resize_centred(centred_fft(image, axes), shape), axes)
    return resized * math.sqrt(math.prod(shape) / math.prod(old))


def without_oversampling(scan: Scan) -> Scan:
    """The scan with no more field of view than its image keeps."""
    for axis, kept in enumerate(scan.image_shape):
        zoomed, own = scan.zoomed or scan.grid, axis - len(scan.grid)
        size, rest = divmod(kept * scan.grid[axis], zoomed[axis])
        if size < scan.grid[axis] and not rest and _is_full(scan, axis):
            scan = replace(
                scan,
                kspace=_narrowed(scan.kspace, own, size),
                calibration=None
                if scan.calibration is None
                else _narrowed(scan.calibration, own, size),
                maps=None if scan.maps is None else _resized(scan.maps, own, size),
                zoomed=_but(zoomed, axis, kept),
            )
    return scan


def _narrowed(kspace: Array, axis: int, size: int) -> Array:
    return centred_fft(_resized(centred_ifft(kspace, (axis,)), axis, size), (axis,))


def as_planes(scan: Scan) -> tuple[Scan, int | None]:
    """A volume as a series of planes across its readout, and the image axis that became the series.

    Planes need a small part of a volume's memory, and can be solved in parallel.
    """
    if len(scan.grid) != 3:
        return scan, None
    zoomed = scan.zoomed or scan.grid
    plain = (axis for axis in (0, 2, 1) if zoomed[axis] == scan.grid[axis])
    axis = next((axis for axis in plain if _is_full(scan, axis)), None)
    if axis is None:
        return scan, None
    own, count = axis - 3, scan.image_shape[axis]

    def planes(array: Array | None, transform: bool = True) -> Array | None:
        if array is None:
            return None
        array = _resized(centred_ifft(array, (own,)) if transform else array, own, count)
        return np.ascontiguousarray(np.moveaxis(array, own, len(scan.series)))

    split = replace(
        scan,
        kspace=np.asarray(planes(scan.kspace)),
        series=scan.series + "z",
        calibration=planes(scan.calibration),
        maps=planes(scan.maps, transform=False),
        zoomed=_but(zoomed, axis, None),
        cropped=_but(scan.image_shape, axis, None),
    )
    return split, axis
