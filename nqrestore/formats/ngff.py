"""OME-Zarr (NGFF). Versions up to 0.5 are read; 0.4, which most viewers open, is written."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from nqrestore.errors import InputError, warn
from nqrestore.formats.atomic import replacing_folder
from nqrestore.formats.geometry import Placement, vector
from nqrestore.formats.limits import check_size, describe_shape
from nqrestore.formats.microscopy import letters_of, with_channels
from nqrestore.formats.notes import NOTES, notes_of, with_notes
from nqrestore.formats.picture import SPATIAL, Picture, arranged, with_axes
from nqrestore.formats.units import convert, known_steps, seconds, standard_length
from nqrestore.kernels.arrays import Array

_LENGTHS = {"m": "", "cm": "centi", "mm": "milli", "um": "micro", "nm": "nano"}
_CHUNK_SIDE = 1024


def read_ngff(path: Path) -> Picture | Array:
    """The level of full resolution, or the array of a plain Zarr store."""
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return _loaded(path, node)
    if "bioformats2raw.layout" in _attributes(node) and "plate" not in _attributes(node):
        if "1" in node:
            warn(f"{path} holds several images, and only the first is read. The next is {path}/1")
        node = node["0"]
    attributes = _attributes(node)
    if "multiscales" not in attributes:
        inside = ", ".join(sorted(node)[:12]) or "nothing"
        raise InputError(f"{path} is a Zarr group of {inside}. Name the folder of one image in it.")
    scales = attributes["multiscales"][0]
    picture = _placed(_loaded(path, node[scales["datasets"][0]["path"]]), scales)
    if "labels" in node:
        picture = replace(picture, headers={"unread": ("label images",)})
    channels = attributes.get("omero", {}).get("channels", ())
    picture = with_channels(picture, [channel.get("label") for channel in channels])
    own = node.attrs.get(f"{NOTES}_axes")
    return with_notes(with_axes(picture, own) if own else picture, node.attrs.get(NOTES))


def _attributes(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _loaded(path: Path, array: Any) -> Array:
    check_size(path, array.shape)
    return np.asarray(array[...])


def _placed(pixels: Array, scales: Any) -> Picture:
    axes = [
        {"name": each} if isinstance(each, str) else each for each in scales.get("axes", "tczyx")
    ]
    by_type = {"time": "T", "channel": "C"}
    letters = letters_of([by_type.get(axis.get("type", ""), axis["name"].upper()) for axis in axes])
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for holder in (scales["datasets"][0], scales):
        for step in holder.get("coordinateTransformations", ()):
            factors = np.array(step.get("scale", 1.0))
            scale, shift = scale * factors, shift * factors + step.get("translation", 0.0)
    units = {letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=True)}
    _, unit = standard_length(units.get("x"))

    def lengths(values: Array) -> dict[str, float]:
        pairs = zip(letters, values.tolist(), strict=True)
        return {a: convert(value, units[a], unit) for a, value in pairs if a in SPATIAL}

    spacing, origin = known_steps(lengths(scale), letters), lengths(shift)
    if unit is None and set(spacing.values()) == {1}:
        spacing = {}  # The format demands a scale, known or not.
    corner = vector([origin.get(letter, 0) for letter in "xyz"])
    interval = seconds(scale[letters.index("t")], units["t"]) if "t" in letters else None
    placement = Placement(corner) if any(corner) else None
    picture = Picture(pixels, letters, None, spacing, unit, placement=placement, interval=interval)
    if picture.sizes.get("z") == 1:  # Converters pad every image to five axes.
        flat = pixels.squeeze(letters.index("z"))
        return replace(picture, pixels=flat, axes=letters.replace("z", ""))
    return picture


def check_ngff(path: Path, template: Picture) -> None:
    """Refuse what is not two or three axes of space, with at most time and one axis more."""
    spatial = sum(letter in SPATIAL for letter in template.axes)
    if spatial < 2 or len(template.axes.replace("t", "")) > spatial + 1:
        raise InputError(
            f"Cannot write {path}: OME-Zarr holds pictures or volumes by time and channel, and "
            f"this is {describe_shape(template.pixels.shape)} ({template.axes}). Use .tif or .h5."
        )


def write_ngff(path: Path, picture: Picture) -> None:
    """Write one level, in chunks of single planes."""
    others = "".join(letter for letter in picture.axes if letter not in f"t{SPATIAL}")
    picture = arranged(picture, f"t{others}{SPATIAL}")
    pixels = picture.pixels
    chunks = (*[1] * (pixels.ndim - 2), *(min(size, _CHUNK_SIDE) for size in pixels.shape[-2:]))
    attributes = {"multiscales": [_multiscale(picture)], **notes_of(picture)}
    if others not in ("", "k"):
        attributes[f"{NOTES}_axes"] = picture.axes
    with replacing_folder(path) as temporary:
        group = zarr.create_group(temporary, zarr_format=2, attributes=attributes)
        nested = {"name": "v2", "separator": "/"}
        group.create_array(
            "0", shape=pixels.shape, dtype=pixels.dtype, chunks=chunks, chunk_key_encoding=nested
        )[...] = pixels


def _multiscale(picture: Picture) -> dict[str, Any]:
    axes, placement = [], picture.placement
    for letter in picture.axes:
        axis = {"name": letter, "type": "space"}
        if letter == "t":
            axis |= {"type": "time", **({"unit": "second"} if picture.interval else {})}
        elif letter not in SPATIAL:
            axis = {"name": "c", "type": "channel"}
        elif letter in picture.spacing and picture.unit in _LENGTHS:
            axis["unit"] = f"{_LENGTHS[picture.unit]}meter"
        axes.append(axis)
    sizes = {**picture.spacing, "t": picture.interval}
    steps = [{"type": "scale", "scale": [sizes.get(letter) or 1.0 for letter in picture.axes]}]
    if placement and not placement.patient:
        origin = dict(zip("xyz", placement.origin, strict=True))
        shifts = [origin.get(letter, 0.0) for letter in picture.axes]
        steps.append({"type": "translation", "translation": shifts})
    level = {"path": "0", "coordinateTransformations": steps}
    return {"version": "0.4", "name": "restored", "axes": axes, "datasets": [level]}
