"""fastMRI files: centred k-space as (slice, [coil,] readout, phase), with a mask and a header."""

from typing import Any

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.hdf5 import load
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.modalities.mri.readers.header import parse_header
from nqrestore.modalities.mri.readers.scan import Scan


def is_fastmri(file: Any) -> bool:
    """Whether an open HDF5 file has fastMRI's layout."""
    marks = ("ismrmrd_header", "mask", "reconstruction_rss", "reconstruction_esc")
    marked = any(name in file for name in marks) or "acquisition" in file.attrs
    return marked and getattr(file.get("kspace"), "ndim", 0) in (3, 4)


def read_fastmri(file: Any) -> Scan:
    """All slices; columns that the mask or the header excludes count as not measured."""
    check_size(file.filename, file["kspace"].shape)
    kspace = load(file["kspace"])
    kspace = kspace[:, np.newaxis] if kspace.ndim == 3 else kspace
    rows, columns = kspace.shape[-2:]
    if "mask" in file:
        mask = np.squeeze(file["mask"][()]) != 0
        if mask.shape not in ((columns,), (rows, columns)):
            raise InputError(
                f"The mask in {file.filename} is {describe_shape(mask.shape)}, but its k-space is "
                f"{describe_shape(kspace.shape)}. It needs one value for each column."
            )
        kspace[..., ~mask] = 0
    if "ismrmrd_header" not in file:
        return Scan("fastMRI", kspace, "s")

    header = parse_header(file["ismrmrd_header"])
    if limits := header.limits[1]:
        counters = np.arange(columns) - columns // 2 + limits.center
        kspace[..., (counters < limits.minimum) | (counters > limits.maximum)] = 0
    # The header's x is the readout, which runs down the rows here.
    _, width, height = header.recon.matrix
    pixel = {"y": header.recon.pixel(2), "x": header.recon.pixel(1)}
    return Scan(
        "fastMRI",
        kspace,
        "s",
        cropped=(min(height, rows), min(width, columns)),
        spacing=pixel if all(pixel.values()) else {},
    )
