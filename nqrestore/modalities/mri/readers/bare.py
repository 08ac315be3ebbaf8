"""K-space in an array that says nothing about its axes."""

from collections.abc import Callable

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.picture import SPATIAL
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.scan import Frames, Scan

_DEFAULT_AXES = {1: "x", 2: "yx", 3: "cyx", 4: "scyx"}
# An axis this short, after two that are much longer, counts coils rather than columns.
_MOST_COILS = 64


def with_complex_values(array: Array) -> Array:
    """A real array whose last axis has length 2 holds real and imaginary parts there."""
    if array.ndim > 1 and array.shape[-1] == 2 and not np.iscomplexobj(array):
        return np.asarray(array[..., 0] + 1j * array[..., 1])
    return array


def scan_from_array(view: Callable[[], Array], axes: str | None, title: str) -> Scan:
    """c counts coils; x, y and z are the points of k-space; other letters count images."""
    axes = _checked(axes, view().shape) if axes else _guess(view().shape)
    missing = () if "c" in axes else (0,)
    axes = "c" * len(missing) + axes
    series = "".join(letter for letter in axes if letter not in SPATIAL + "c")
    order = series + "c" + "".join(letter for letter in axes if letter in SPATIAL)
    places = [axes.index(letter) for letter in order]
    kspace = Frames.of(lambda: np.expand_dims(view(), missing).transpose(places), len(series))
    return Scan(title, kspace, series)


def possible_layouts(shape: Shape) -> dict[str, Shape]:
    """For samples along a trajectory: each likely naming of the axes, with the points it leaves."""
    layouts = {}
    for before, after in (("", ""), ("c", ""), ("", "c"), ("sc", "")):
        points = shape[len(before) : len(shape) - len(after)]
        if 1 <= len(points) <= len(SPATIAL):
            layouts[before + SPATIAL[-len(points) :] + after] = points
    return layouts


def _guess(shape: Shape) -> str:
    if len(shape) not in _DEFAULT_AXES:
        raise InputError(
            f"Cannot tell what the axes of {describe_shape(shape)} k-space are. Name them with "
            "--axes, such as tscyx (time, slice, coil, y, x)."
        )
    if len(shape) == 3 and shape[2] <= _MOST_COILS and 2 * shape[2] <= min(shape[:2]):
        warn(
            f"The last axis of this {describe_shape(shape)} k-space is taken to count coils. "
            "State the axes with --axes, such as yxc or cyx."
        )
        return "yxc"
    return _DEFAULT_AXES[len(shape)]


def _checked(axes: str, shape: Shape) -> str:
    letters = axes.lower()
    valid = letters.isalpha() and len(set(letters)) == len(letters) == len(shape)
    if not valid or not set(letters) & set(SPATIAL):
        raise InputError(
            f"The axes '{axes}' do not fit {describe_shape(shape)} k-space. Give --axes a "
            "different letter for each axis: c for coils, y and x for k-space, s for slices."
        )
    # Set apart from y and x by the coils, z counts slices, as in zcyx.
    apart = any(run in letters for run in ("zcy", "zcx", "xcz", "ycz"))
    return letters.replace("z", "s") if apart and "s" not in letters else letters
