"""What the formats for display share: interleaved samples, orientation and print resolution."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.meaning import JpegBlocks
from nqrestore.formats.picture import SPATIAL, Picture, arranged
from nqrestore.kernels.arrays import Array

ORIENTATION_TAG = 0x0112

# For each EXIF orientation: whether to swap the axes, and then which of them to reverse.
_TURNS = {
    2: (False, "x"),
    3: (False, "yx"),
    4: (False, "y"),
    5: (True, ""),
    6: (True, "x"),
    7: (True, "yx"),
    8: (True, "y"),
}


def from_samples(samples: Array, headers: dict[str, Any]) -> Picture:
    """A picture from rows of grey, grey and alpha, RGB or RGBA samples."""
    samples = np.atleast_3d(samples)
    count = samples.shape[-1]
    alpha = samples[..., -1] if count in (2, 4) else None
    headers = {key: value for key, value in headers.items() if value}
    if count < 3:
        return Picture(samples[..., 0], "yx", alpha, headers=headers)
    return Picture(samples[..., :3], "yxc", alpha, headers=headers)


def grey_if_plain(samples: Array) -> Array:
    """A palette's RGB or RGBA samples, as grey with any alpha if they hold no colour."""
    plain = np.all(samples[..., :3] == samples[..., :1])
    return np.delete(samples, [1, 2], axis=-1) if plain else samples


def srgb_levels(linear: Array) -> Array:
    """16-bit linear light as the 8-bit levels of sRGB."""
    light = np.linspace(0, 1, 2**16)
    curve = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    levels: Array = np.rint(255 * curve).astype(np.uint8)
    return levels.take(np.rint(linear).astype(np.int32), mode="clip")


def to_samples(picture: Picture) -> Array:
    """The pixels, whose colour axis is last if they have one, with alpha as a further sample."""
    pixels, alpha = picture.pixels, picture.alpha
    if alpha is None:
        return np.ascontiguousarray(pixels)
    colours = pixels if pixels.ndim > alpha.ndim else pixels[..., None]
    if alpha.dtype != pixels.dtype:
        opacity = alpha * (opaque(pixels) / opaque(alpha))
        alpha = (opacity if pixels.dtype.kind == "f" else opacity.round()).astype(pixels.dtype)
    return np.concatenate([colours, alpha[..., None]], axis=-1)


def opaque(array: Array) -> int:
    """The value of full opacity, or of white."""
    return int(np.iinfo(array.dtype).max) if array.dtype.kind in "iu" else 1


def upright(picture: Picture, orientation: object) -> Picture:
    """The picture as a viewer shows it under an EXIF orientation; a bad tag changes nothing."""
    if not isinstance(orientation, int) or orientation not in _TURNS:
        return picture
    swap, reversed_letters = _TURNS[orientation]

    def turn(array: Array, axes: str) -> Array:
        array = array.swapaxes(axes.index("y"), axes.index("x")) if swap else array
        return np.flip(array, tuple(map(axes.index, reversed_letters)))

    alpha, spacing, headers = picture.alpha, picture.spacing, dict(picture.headers)
    if alpha is not None:
        alpha = turn(alpha, picture.axes.replace("c", ""))
    if swap:
        spacing = {{"x": "y", "y": "x"}.get(key, key): step for key, step in spacing.items()}
        if "dpi" in headers:
            headers["dpi"] = headers["dpi"][::-1]
    pixels = turn(picture.pixels, picture.axes)
    turned = replace(picture, pixels=pixels, alpha=alpha, spacing=spacing, headers=headers)
    if picture.jpeg is None:
        return turned
    row, column = (turned.sizes[letter] * (letter in reversed_letters) for letter in "yx")
    return replace(turned, jpeg=_turned_blocks(picture.jpeg, swap, row, column))


def _turned_blocks(blocks: JpegBlocks, swap: bool, row: int, column: int) -> JpegBlocks:
    """The blocks after any swap of the axes, given where the corner of the first one went."""
    if swap:
        tables = tuple(table.T for table in blocks.tables)
        spans = tuple((across, down) for down, across in blocks.subsampling)
        blocks = replace(blocks, tables=tables, subsampling=spans)
    height, width = (8 * max(spans) for spans in zip(*blocks.subsampling, strict=True))
    return replace(blocks, offset=(row % height, column % width))


def flattened(path: Path, picture: Picture) -> Picture:
    """The picture with axes yx or yxc, or an error if it is more than one grey or RGB picture."""
    if picture.headers.get("rgb_first") and picture.sizes.get("c", 0) > 3:
        colours = picture.pixels[(*[slice(None)] * picture.axes.index("c"), slice(3))]
        unread = (*picture.headers.get("unread", ()), "channels beyond RGB")
        picture = replace(picture, pixels=colours, headers={**picture.headers, "unread": unread})
    ordered = arranged(picture, SPATIAL + "c")
    long = {letter: size for letter, size in ordered.sizes.items() if size > 1}
    others = [letter for letter in long if letter not in SPATIAL]
    spatial = [letter for letter in long if letter in SPATIAL]
    if len(spatial) > 2 or [long[letter] for letter in others] not in ([], [3]) or "t" in others:
        raise InputError(
            f"Cannot write {path}: it holds one grey or RGB picture, and this is "
            f"{describe_shape(picture.pixels.shape)} ({picture.axes}). Use .tif or .npy."
        )
    ordered = arranged(picture, SPATIAL + "".join(others))
    plane = spatial if "z" in spatial else ["y", "x"]
    shape = (*[1] * (2 - len(plane)), *(long.get(letter, 1) for letter in plane))
    pixels = ordered.pixels.reshape(shape + (3,) * len(others))
    alpha = None if ordered.alpha is None else ordered.alpha.reshape(shape)
    return replace(ordered, pixels=pixels, axes="yx" + "c" * len(others), alpha=alpha)


def dots_per_inch(picture: Picture) -> tuple[float, float] | None:
    """The resolution along x and y, from the pixel spacing or else as the input stated it."""
    if picture.unit in MILLIMETRES and {"x", "y"} <= picture.spacing.keys():
        inch = 25.4 / MILLIMETRES[picture.unit]
        return inch / picture.spacing["x"], inch / picture.spacing["y"]
    return picture.headers.get("dpi")
