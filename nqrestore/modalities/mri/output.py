"""The picture that a scan becomes: its axes, its place in the patient, and its pieces."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.formats.picture import SPATIAL, Picture, blank
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.readers.bart import default_dimensions
from nqrestore.modalities.mri.scan import Scan
from nqrestore.modalities.source import Region

# Letters for axes that mean nothing.
_FILLERS = "kdhoqrvwabfgijlmnpues"


def output_template(scan: Scan, places: list[int], dtype: np.dtype[np.generic]) -> Picture:
    """`places` gives the output's axis for each series axis, and then for each image axis."""
    spatial = SPATIAL[-len(scan.grid) :]
    letters = (scan.series if "z" in spatial else scan.series.replace("s", "z")) + spatial
    fillers = (letter for letter in _FILLERS if letter not in letters)
    axes = [(next(fillers), 1) for _ in range(max(places) + 1)]
    sizes = scan.series_shape + scan.image_shape
    for place, letter, size in zip(places, letters, sizes, strict=True):
        axes[place] = (letter, size)
    pixels, unit = blank([size for _, size in axes], dtype), "mm" if scan.spacing else None
    names = "".join(letter for letter, _ in axes)
    return Picture(pixels, names, spacing=scan.spacing, unit=unit, modality="MR")


def placed(template: Picture, scan: Scan) -> Picture:
    """The template with the position of its first pixel, once its spacing is settled."""
    middles = dict(zip(SPATIAL[::-1], scan.image_shape[::-1], strict=False))
    if scan.centre is None or not set(middles) <= set(template.spacing):
        return template
    back = {letter: -(size // 2) * template.spacing[letter] for letter, size in middles.items()}
    return replace(template, placement=scan.centre.moved(back), unit="mm")


def kspace_picture(scan: Scan, for_bart: bool) -> Picture:
    """The scan's k-space, laid out as it would be read from a bare array or a BART file."""
    kspace = scan.kspace.whole()
    if for_bart:
        places = default_dimensions(scan.series, len(scan.points))
        if scan.trajectory is not None:
            places = (*places[: -len(scan.points)], *range(len(scan.points), 0, -1))
        padded = np.expand_dims(kspace, tuple(range(len(places), max(places) + 1)))
        kspace = np.moveaxis(padded, range(len(places)), places)
    elif scan.coils == 1 and not scan.series:
        kspace = kspace[0]
    return Picture(kspace, _FILLERS[: max(0, kspace.ndim - 2)] + "yx"[-kspace.ndim :])


def joint_axis(scan: Scan) -> int | None:
    """The longest series axis whose images show the same plane, if there is one."""
    axes = [axis for axis, letter in enumerate(scan.series) if letter not in "sz"]
    axis = max(axes, key=scan.series_shape.__getitem__, default=None)
    return None if axis is None or scan.series_shape[axis] == 1 or len(scan.grid) != 2 else axis


class Pieces:
    """A scan's images, one to a piece, or in even groups of at most `together` along one axis."""

    def __init__(self, scan: Scan, places: list[int], together: int) -> None:
        self._places, self._shape = places, list(scan.series_shape)
        self._axis = joint_axis(scan) if together > 1 else None
        if self._axis is not None:
            length = self._shape[self._axis]
            self._groups = np.array_split(np.arange(length), math.ceil(length / together))
            self._shape[self._axis] = len(self._groups)
        self.count = math.prod(self._shape)
        self.joint = self._axis is not None

    def frames(self, index: int) -> list[Shape]:
        """The index along the series axes of each image in a piece."""
        at, axis = tuple(map(int, np.unravel_index(index, self._shape))), self._axis
        if axis is None:
            return [at]
        return [(*at[:axis], int(frame), *at[axis + 1 :]) for frame in self._groups[at[axis]]]

    def holding(self, frame: Shape) -> int:
        return next(index for index in range(self.count) if frame in self.frames(index))

    def region(self, index: int) -> Region:
        frames = self.frames(index)
        parts: list[int | slice] = [*frames[0]]
        if self._axis is not None:
            parts[self._axis] = slice(frames[0][self._axis], frames[-1][self._axis] + 1)
        parts += [slice(None)] * (len(self._places) - len(parts))
        by_place = dict(zip(self._places, parts, strict=True))
        return tuple(by_place.get(axis, 0) for axis in range(max(self._places) + 1))

    def to_output(self, pictures: Array) -> Array:
        """From (frame, *spatial) to the axes of a region."""
        return np.moveaxis(pictures, 0, self._frame_place) if self.joint else pictures[0]

    def from_output(self, pixels: Array) -> Array:
        return np.moveaxis(pixels, self._frame_place, 0) if self.joint else pixels[np.newaxis]

    @property
    def _frame_place(self) -> int:
        spatial = self._places[len(self._shape) :]
        return sum(place < self._places[self._axis or 0] for place in spatial)
