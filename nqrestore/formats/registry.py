"""Reading and writing by file name, in any format of the catalog."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import check_replaceable
from nqrestore.formats.carried import warn_of_losses
from nqrestore.formats.catalog import DICOM_SERIES, Format, hint, output_format
from nqrestore.formats.depth import Depth, planes_to_depth, stored_depth, to_depth, to_levels
from nqrestore.formats.flat import flattened, srgb_levels
from nqrestore.formats.identify import identify
from nqrestore.formats.limits import check_size, decoding, needing_extras
from nqrestore.formats.members import Member, choose_member
from nqrestore.formats.names import split_name
from nqrestore.formats.picture import Picture, numeric, picture_from_array, with_axes
from nqrestore.kernels.arrays import Array

__all__ = [
    "check_writable",
    "identify",
    "list_members",
    "read_array",
    "read_matrix",
    "read_picture",
    "takes_planes",
    "write_picture",
    "write_planes",
]


def list_members(path: Path) -> dict[str, Member]:
    """The numeric arrays in a container, by name; none for any other file."""
    found = identify(path)
    with decoding(path, found.title):
        return dict(found.function("list")(path)) if found.container else {}


def read_picture(name: str | Path, axes: str | None = None) -> Picture:
    """A picture, volume or stack; `axes` overrides what the file says or its shape suggests."""
    content = _read(name)
    try:
        if not isinstance(content, Picture):
            return picture_from_array(_dense(name, content), axes)
        checked = picture_from_array(content.pixels, content.axes)
        picture = replace(content, pixels=checked.pixels, described=not axes)
        return with_axes(picture, axes) if axes else picture
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def read_array(name: str | Path) -> Array:
    """Any numeric array, as stored. A table of text always has two axes."""
    return _dense(name, _read(name))


def read_matrix(name: str | Path) -> Any:
    """A matrix: a dense array, or a scipy CSR array where the file stores it sparse."""
    content = _read(name)
    return content.tocsr() if hasattr(content, "tocsr") else _dense(name, content)


def _read(name: str | Path) -> Any:
    path, member = split_name(name)
    found = identify(path)
    if member is not None and not found.container:
        raise InputError(f"{path} is {found.title}, which has no members. Leave out ':{member}'.")
    with decoding(path, found.title):
        if found.container:
            return found.function("read")(path, choose_member(path, list_members(path), member))
        return found.function("read")(path)


def _dense(name: str | Path, content: Any) -> Array:
    if hasattr(content, "toarray"):
        check_size(Path(name), content.shape)
        content = content.toarray()
    return numeric(content.pixels if isinstance(content, Picture) else content)


def check_writable(path: Path, template: Picture | None = None) -> None:
    """Refuse an output that could not be written, or could not hold a picture like this one."""
    found = _format_for(path, template)
    check_replaceable(path, folder=found.folder)


def write_picture(path: Path, picture: Picture, dtype: Depth | None = None) -> None:
    """Write pixels that are in the input's units, at the input's depth `dtype` where that suits."""
    found = _format_for(path, picture)
    depth = stored_depth(picture.pixels.dtype, None if dtype is None else np.dtype(dtype))
    stored: Picture | Array = picture.pixels
    if found.bits:
        picture = _for_display(path, picture, depth, found.bits)
        stored = picture if "alpha" in found.keeps else replace(picture, alpha=None)
    elif not found.bare:
        stored = replace(picture, pixels=to_depth(path, picture.pixels, depth))
    left_out = found.function("write")(path, stored)
    warn_of_losses(path, picture, found, left_out or ())


def _for_display(path: Path, picture: Picture, depth: Depth, bits: int) -> Picture:
    """One flat picture of unsigned levels."""
    picture = flattened(path, picture)
    headers = dict(picture.headers)
    if headers.get("developed") and bits == 8:
        # 8 bits are too few for linear light.
        levels, headers["icc"] = srgb_levels(picture.pixels), None
    else:
        levels = to_levels(path, picture.pixels, depth, bits)
    if headers.pop("inverted", False):
        warn(f"The input shows its lowest value as white, so {path} holds inverted levels.")
        levels = ~levels
    return replace(picture, pixels=levels, headers=headers)


def takes_planes(path: Path) -> bool:
    """Whether the output's format can be written with one plane in memory at a time."""
    found = _format_for(path, None)
    return not found.folder and found.function("stream") is not None


def write_planes(path: Path, planes: Iterable[Array], template: Picture) -> None:
    """Write a volume that arrives along its first axis; the template gives all but its values."""
    stream = _format_for(path, template).function("stream")
    shape, depth = template.pixels.shape, template.pixels.dtype
    counted = (plane.reshape(shape[1:]) for _, plane in zip(range(shape[0]), planes, strict=True))
    stream(path, planes_to_depth(path, counted, depth), template)


def _format_for(path: Path, template: Picture | None) -> Format:
    found = output_format(path)
    if found is DICOM_SERIES and template is None:
        return found  # Whether a folder was meant depends on the picture.
    if found is DICOM_SERIES and template and not _is_medical(template):
        raise InputError(
            f"Cannot write {path}: it has no extension, and only medical images go to a folder, "
            f"as a DICOM series. {hint('')}"
        )
    with needing_extras(path):
        found.function("write")
    if template is None:
        return found
    if np.iscomplexobj(template.pixels) and not found.complex:
        raise InputError(
            f"Cannot write {path}: {found.title} holds no complex values. "
            "Use .npy, .tif, .h5, .mat or .cfl."
        )
    if found.bits:
        flattened(path, template)
    if check := found.function("check"):
        check(path, template)
    return found


def _is_medical(picture: Picture) -> bool:
    placed = picture.placement is not None and picture.placement.patient
    return placed or picture.modality is not None or bool({"dicom", "nifti"} & set(picture.headers))
