"""Reading and writing by file name, in any format of the catalog."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import check_replaceable
from nqrestore.formats.catalog import FORMATS, SUFFIXES, Format, output_format, suffix_of
from nqrestore.formats.depth import Depth, planes_to_depth, stored_depth, to_depth, to_levels
from nqrestore.formats.flat import flattened
from nqrestore.formats.limits import check_size, decoding, needing_extras, require_file
from nqrestore.formats.members import Member, choose_member
from nqrestore.formats.names import split_name
from nqrestore.formats.picture import Picture, numeric, picture_from_array, with_axes
from nqrestore.kernels.arrays import Array


def identify(path: Path) -> Format:
    """The format of an existing file. Its first bytes overrule a wrong or missing extension."""
    if _holds_dicom(path):
        return SUFFIXES[".dcm"]
    require_file(path)
    head = _head(path)
    if not head:
        raise InputError(f"{path} is empty. Copy or export it again.")
    named = SUFFIXES.get(suffix_of(path))
    if named and (not named.signatures or named.matches(head)):
        return named
    if found := next((each for each in FORMATS if each.matches(head)), named):
        return found
    raise InputError(f"{path} is in no format that can be read. Convert it to TIFF, PNG or .npy.")


def _head(path: Path) -> bytes:
    with decoding(path, "a file"), path.open("rb") as file:
        return file.read(256)


def _holds_dicom(folder: Path) -> bool:
    with decoding(folder, "a folder"):
        files = filter(Path.is_file, folder.iterdir() if folder.is_dir() else ())
        return any(SUFFIXES[".dcm"].matches(_head(path)) for path in files)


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
    _format_for(path, template)
    check_replaceable(path)


def write_picture(path: Path, picture: Picture, dtype: Depth | None = None) -> None:
    """Write pixels that are in the input's units, at the input's depth `dtype` where that suits."""
    found = _format_for(path, picture)
    pixels = picture.pixels
    if found.bare:
        found.function("write")(path, pixels)
        return
    depth = stored_depth(pixels.dtype, None if dtype is None else np.dtype(dtype))
    if found.bits:
        levels = to_levels(path, pixels, depth, found.bits)
        if picture.headers.get("inverted"):
            warn(f"The input shows its lowest value as white, so {path} holds inverted levels.")
            levels = ~levels
        picture = flattened(path, replace(picture, pixels=levels))
    else:
        picture = replace(picture, pixels=to_depth(path, pixels, depth))
    found.function("write")(path, picture)


def takes_planes(path: Path) -> bool:
    """Whether the output's format can be written with one plane in memory at a time."""
    return _format_for(path, None).function("stream") is not None


def write_planes(path: Path, planes: Iterable[Array], template: Picture) -> None:
    """Write a volume that arrives along its first axis; the template gives all but its values."""
    stream = _format_for(path, template).function("stream")
    shape, depth = template.pixels.shape, template.pixels.dtype
    counted = (plane.reshape(shape[1:]) for _, plane in zip(range(shape[0]), planes, strict=True))
    stream(path, planes_to_depth(path, counted, depth), template)


def _format_for(path: Path, template: Picture | None) -> Format:
    found = output_format(path)
    with needing_extras(path):
        if found.function("write") is None:
            raise InputError(f"Cannot write {path}: {found.title} is only read. Use .tif or .npy.")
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
