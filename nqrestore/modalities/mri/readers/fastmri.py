"""fastMRI files: centred k-space as (slice, [coil,] readout, phase), with a mask and a header."""

from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.hdf5 import load, open_hdf5
from nqrestore.formats.limits import check_size, decoding, describe_shape
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers.header import Header, parse_headers
from nqrestore.modalities.mri.scan import Frames, Scan

_PICTURES = ("reconstruction_rss", "reconstruction_esc")


def is_fastmri(file: Any) -> bool:
    """Whether an open HDF5 file has fastMRI's layout."""
    marks = ("ismrmrd_header", "mask", *_PICTURES)
    marked = any(name in file for name in marks) or "acquisition" in file.attrs
    return marked and getattr(file.get("kspace"), "ndim", 0) in (3, 4)


def read_fastmri(file: Any) -> Scan:
    """All slices; columns that the mask or the header excludes count as not measured."""
    path, shape = Path(file.filename), file["kspace"].shape
    check_size(path, shape[1:])
    header = parse_headers(file["ismrmrd_header"])[0] if "ismrmrd_header" in file else None
    measured = _measured(file, header)

    def read(frame: Shape, coils: slice) -> Array:
        with decoding(path, "fastMRI"), open_hdf5(path) as again:
            values = load(again["kspace"], frame).reshape(-1, *shape[-2:])[coils]
        return np.where(measured, values, np.complex64(0))

    kspace = Frames(shape[:1], shape[1] if len(shape) == 4 else 1, shape[-2:], read)
    if header is None:
        return Scan("fastMRI", kspace, "s")
    # The header's x is the readout, which runs down the rows here.
    pixel = {"y": header.recon.pixel(2), "x": header.recon.pixel(1)}
    spacing = pixel if all(pixel.values()) else {}
    return Scan("fastMRI", kspace, "s", cropped=_cropped(file, header), spacing=spacing)


def _measured(file: Any, header: Header | None) -> Array:
    shape = file["kspace"].shape
    columns = shape[-1]
    mask = np.squeeze(file["mask"][()]) != 0 if "mask" in file else np.ones(columns, bool)
    if mask.shape not in (shape[-1:], shape[-2:]):
        raise InputError(
            f"The mask in {file.filename} is {describe_shape(mask.shape)}, but its k-space is "
            f"{describe_shape(shape)}. It needs one value for each column."
        )
    if limits := header and header.limits[1]:
        counters = np.arange(columns) - columns // 2 + limits.center
        mask &= (limits.minimum <= counters) & (counters <= limits.maximum)
    return np.asarray(mask)


def _cropped(file: Any, header: Header) -> Shape:
    """That of the file's own reconstruction, which is square where k-space is too narrow."""
    rows, columns = file["kspace"].shape[-2:]
    _, width, height = header.recon.matrix
    if pictures := [file[name].shape for name in _PICTURES if name in file]:
        height, width = pictures[0][-2:]
    elif columns < width:
        height = min(height, columns)
    return min(height, rows), min(width, columns)
