"""An array with what its file said about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from nqrestore.errors import InputError
from nqrestore.formats.geometry import Placement, length_ratio, vector
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.meaning import JpegBlocks, Optics, Transfer, ValueScale
from nqrestore.kernels.arrays import Array, Shape

SPATIAL = "zyx"


@dataclass(frozen=True)
class Picture:
    """Pixels in the file's own units, in native byte order and the right way up."""

    #: Without alpha. Its dtype is the depth to write back.
    pixels: Array
    #: A letter for each axis: x, y and z are spatial; c is colour, restored jointly; any other
    #: letter (t for time, k for a fluorescence channel) counts independent images.
    axes: str
    #: Opacity, shaped like the pixels without their c axis.
    alpha: Array | None = None
    #: Pixel spacing by axis letter, in `unit`. A single slice may give its thickness as z.
    spacing: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    #: What only a format's own writer understands: a colour profile, a NIfTI or FITS header.
    headers: Mapping[str, Any] = field(default_factory=dict)
    #: Whether the file itself named the axes, so that they can be matched with another file's.
    described: bool = False
    #: None where the file does not say where the pixels lie.
    placement: Placement | None = None
    #: Seconds from one index of the t axis to the next.
    interval: float | None = None
    values: ValueScale = field(default_factory=ValueScale)
    #: None where the file does not say.
    transfer: Transfer | None = None
    optics: Optics | None = None
    jpeg: JpegBlocks | None = None
    #: What made it, by DICOM's code, such as MR or CT.
    modality: str | None = None
    #: For a sensor's Bayer mosaic: the colours of its first 2 x 2 pixels, such as RGGB.
    mosaic: str | None = None

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis, by its letter."""
        return dict(zip(self.axes, self.pixels.shape, strict=True))


def picture_from_array(array: Array, axes: str | None = None) -> Picture:
    """A bare array as a picture, with its axes guessed from its shape unless they are given."""
    pixels = numeric(array)
    if pixels.size == 0:
        raise InputError(f"The array has no pixels: its shape is {describe_shape(pixels.shape)}.")
    pixels = np.atleast_1d(pixels)
    return Picture(pixels, _checked_axes(axes or _guess_axes(pixels.shape), pixels.shape))


def blank(shape: Sequence[int], dtype: DTypeLike = np.float32) -> Array:
    """Zeros that take no memory, as the pixels of a template."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def numeric(array: Array) -> Array:
    """An array of numbers in native byte order; booleans become 0 and 1, masked values NaN."""
    if np.ma.is_masked(array):
        array = np.ma.filled(array.astype(np.result_type(array, np.float32)), np.nan)
    array = np.asarray(array)
    if array.dtype.kind == "b":
        return array.astype(np.uint8)
    if array.dtype.kind not in "iufc":
        raise InputError(f"The array holds {array.dtype} values, not numbers. Give a numeric one.")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def with_axes(picture: Picture, axes: str) -> Picture:
    """The same array under other axis letters; each axis keeps its spacing."""
    if picture.alpha is not None and "c" in picture.axes and "c" not in axes.lower():
        # What is not colour has no alpha: it was one more plane all along.
        axis = picture.axes.index("c")
        planes = np.concatenate([picture.pixels, np.expand_dims(picture.alpha, axis)], axis)
        picture = replace(picture, pixels=planes, alpha=None)
    axes = _checked_axes(axes, picture.pixels.shape)
    renamed = dict(zip(picture.axes, axes, strict=True))
    if "z" not in picture.axes + axes:
        renamed["z"] = "z"  # A single slice keeps its thickness and its normal.
    spacing = {renamed[old]: step for old, step in picture.spacing.items() if old in renamed}
    placement = picture.placement and picture.placement.renamed(renamed)
    is_flat = axes.endswith("yx") and not set(axes) & set("zc")
    mosaic = picture.mosaic if is_flat else None
    return replace(picture, axes=axes, spacing=spacing, placement=placement, mosaic=mosaic)


def with_pixels(picture: Picture, pixels: Array) -> Picture:
    """Other pixels over the same field of view; alpha and geometry follow a change of grid."""
    if pixels.shape == picture.pixels.shape:
        return replace(picture, pixels=pixels)
    before, after = picture.sizes, dict(zip(picture.axes, pixels.shape, strict=True))
    ratios = {letter: before[letter] / after[letter] for letter in before if letter in SPATIAL}
    spacing = {letter: step * ratios.get(letter, 1) for letter, step in picture.spacing.items()}
    # The outer edge stays where it is, so the centre of the first pixel moves.
    shifts = {key: picture.spacing.get(key, 1) * (ratio - 1) / 2 for key, ratio in ratios.items()}
    placement = picture.placement and picture.placement.moved(shifts)
    alpha = picture.alpha
    if alpha is not None:
        for axis, letter in enumerate(picture.axes.replace("c", "")[: alpha.ndim]):
            alpha = alpha.take(np.arange(after[letter]) * before[letter] // after[letter], axis)
    return replace(
        picture, pixels=pixels, alpha=alpha, spacing=spacing, placement=placement, jpeg=None
    )


def calibrated(picture: Picture) -> Picture:
    """The picture with its slope and offset applied, for a format that has no place for them."""
    scale = picture.values
    if scale.is_identity:
        return picture
    pixels = picture.pixels.astype(np.result_type(picture.pixels, np.float32))
    pixels = pixels * scale.slope + scale.offset
    return replace(picture, pixels=pixels, values=ValueScale(unit=scale.unit))


def arranged(picture: Picture, order: str) -> Picture:
    """The picture with its axes transposed into an order; those it does not name come first."""
    axes = "".join(sorted(picture.axes, key=order.find))
    pixels = picture.pixels.transpose([picture.axes.index(letter) for letter in axes])
    alpha, plain = picture.alpha, picture.axes.replace("c", "")
    if alpha is not None and alpha.ndim == len(plain):
        alpha = alpha.transpose([plain.index(letter) for letter in axes if letter != "c"])
    return replace(picture, pixels=pixels, axes=axes, alpha=alpha)


def aligned(picture: Picture, other: Picture) -> Picture:
    """The picture in the other's order of axes, if both files say what theirs are.

    Two grids that cover the same part of a patient are also turned and mirrored to match, as a
    NIfTI mask needs beside the DICOM series that it was drawn on.
    """
    if (turned := _on_the_grid_of(picture, other)) is not None:
        return arranged(turned, other.axes)
    comparable = picture.described and other.described and set(picture.axes) <= set(other.axes)
    return arranged(picture, other.axes) if comparable else picture


def flipped(picture: Picture, letter: str) -> Picture:
    """The picture with one spatial axis reversed; every pixel stays where it is in the world."""
    placement, alpha = picture.placement, picture.alpha
    if placement is not None:
        directions = {each: vector(placement.direction(each)) for each in SPATIAL}
        directions[letter] = vector(-placement.direction(letter))
        far = {letter: (picture.sizes[letter] - 1) * picture.spacing.get(letter, 1)}
        placement = replace(placement.moved(far), directions=directions)
    if alpha is not None:
        alpha = np.flip(alpha, picture.axes.replace("c", "").index(letter))
    pixels = np.flip(picture.pixels, picture.axes.index(letter))
    return replace(picture, pixels=pixels, alpha=alpha, placement=placement)


def in_unit(picture: Picture, unit: str) -> Picture:
    """The picture with its lengths in another unit; without them if its own is not known."""
    placement = picture.placement
    # A position in a patient is in millimetres unless its file says otherwise.
    ratio = length_ratio(picture.unit or ("mm" if placement and placement.patient else None), unit)
    if not ratio:
        return replace(picture, spacing={}, unit=None, placement=None)
    spacing = {letter: step * ratio for letter, step in picture.spacing.items()}
    if placement is not None:
        placement = replace(placement, origin=vector(np.multiply(placement.origin, ratio)))
    return replace(picture, spacing=spacing, unit=unit, placement=placement)


def patient_affine(picture: Picture) -> Array | None:
    """From (x, y, z, 1) indices to the patient's LPS in millimetres, where that is known."""
    placement = (picture := in_unit(picture, "mm")).placement
    return placement.affine(picture.spacing) if placement and placement.patient else None


def _on_the_grid_of(picture: Picture, other: Picture) -> Picture | None:
    own, wanted = patient_affine(picture), patient_affine(other)
    if own is None or wanted is None:
        return None
    indices = np.linalg.pinv(wanted) @ own
    letters = {a: "xyz"[np.abs(indices[:3, i]).argmax()] for i, a in enumerate("xyz")}
    ends = np.array([picture.sizes.get(letter, 1) - 1 for letter in "xyz"])
    corners = np.sort([indices[:3, 3], indices[:3] @ [*ends, 1]], axis=0)
    frame = [[0, 0, 0], [other.sizes.get(letter, 1) - 1 for letter in "xyz"]]
    if len(set(letters.values())) < 3 or not np.allclose(corners, frame, atol=0.4):
        return None
    for column, letter in enumerate("xyz"):
        if letter in picture.axes and indices["xyz".index(letters[letter]), column] < 0:
            picture = flipped(picture, letter)
    return with_axes(picture, "".join(letters.get(letter, letter) for letter in picture.axes))


def _guess_axes(shape: Shape) -> str:
    colour = len(shape) > 2 and shape[-1] == 3
    rank = len(shape) - colour
    if rank > 4:
        raise InputError(
            f"Cannot tell what the axes of a {describe_shape(shape)} array are. "
            "Name them with --axes, such as tkzyx."
        )
    return "tzyx"[-rank:] + "c" * colour


def _checked_axes(axes: str, shape: Shape) -> str:
    letters = axes.lower()
    if len(letters) != len(shape):
        raise InputError(
            f"The axes '{axes}' name {len(letters)} axes, but the array is "
            f"{describe_shape(shape)}. Give --axes one letter for each of its {len(shape)}."
        )
    if not (letters.isascii() and letters.isalpha()) or len(set(letters)) < len(letters):
        raise InputError(f"The axes '{axes}' must be different letters, such as zyx or yxc.")
    if not set(letters) & set(SPATIAL):
        raise InputError(f"The axes '{axes}' name no spatial axis. Use x, y or z for one.")
    return letters
