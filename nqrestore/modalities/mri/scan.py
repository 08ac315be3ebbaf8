"""The one layout that every k-space reader returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product

import numpy as np

from nqrestore.formats.geometry import Placement
from nqrestore.kernels.arrays import Array, Shape

_VALUE_BYTES = 8


@dataclass(frozen=True)
class Frames:
    """A (*series, coil, *points) array that is read one image at a time."""

    series_shape: Shape
    coils: int
    points: Shape
    #: Takes an index along the series axes and a range of coils. Its result must not be changed.
    read: Callable[[Shape, slice], Array]

    @classmethod
    def of(cls, view: Callable[[], Array], series_rank: int) -> "Frames":
        """`view` is called for each read, so that a mapped file does not stay in memory."""
        shape = view().shape

        def read(frame: Shape, coils: slice) -> Array:
            values = view()[frame][coils]
            return np.array(values, np.result_type(values, np.complex64), order="C")

        return cls(shape[:series_rank], shape[series_rank], shape[series_rank + 1 :], read)

    def __getitem__(self, frame: Shape) -> Array:
        return self.read(frame, slice(None))

    @property
    def shape(self) -> Shape:
        return (*self.series_shape, self.coils, *self.points)

    @property
    def frame_bytes(self) -> int:
        return _VALUE_BYTES * self.coils * math.prod(self.points)

    def coil_groups(self, memory: int) -> Iterator[slice]:
        """Ranges of coils, each of which takes no more than this many bytes of one image."""
        count = max(1, self.coils * memory // self.frame_bytes)
        return (slice(first, first + count) for first in range(0, self.coils, count))

    def mapped(
        self, change: Callable[[Array, Shape], Array], points: Shape | None = None
    ) -> "Frames":
        """With `change(values, frame)` applied to whatever is read."""

        def read(frame: Shape, coils: slice) -> Array:
            return change(self.read(frame, coils), frame)

        return replace(self, points=points or self.points, read=read)

    def cached(self, memory: int) -> "Frames":
        """Keeping as many of the images last read as fit in this many bytes."""
        if not (count := memory // self.frame_bytes):
            return self
        recent = lru_cache(count)(self.__getitem__)
        return replace(self, read=lambda frame, coils: recent(frame)[coils])

    def whole(self) -> Array:
        frames = [self[frame] for frame in np.ndindex(self.series_shape)]
        return np.stack(frames).reshape(self.shape)


@dataclass(frozen=True)
class Noise:
    """What the coils measured without signal."""

    #: (coil, sample)
    samples: Array
    #: Whether it is scaled to the bandwidth of the data. If not, it shows only correlations.
    has_level: bool = True


@dataclass(frozen=True)
class Scan:
    """Raw k-space, and what its file says about the image."""

    title: str
    #: Zero where nothing was measured. The points are a centred grid, unless there is a trajectory.
    kspace: Frames
    #: A letter for each series axis, which counts separate images; s counts slices.
    series: str = ""
    #: (*series, *points, image axis) in the file's units. A series axis may have length 1.
    trajectory: Array | None = None
    #: The image grid that a trajectory encodes.
    matrix: Shape | None = None
    #: A stack of stars or spirals: the first axis of the points is a centred grid along z.
    stacked: bool = False
    noise: Noise | None = None
    #: Like `kspace`: lines that show the coils but belong to no image.
    calibration: Frames | None = None
    #: Each set of (*series, coil, *grid) sensitivities that came with the scan.
    maps: tuple[Frames, ...] = ()
    #: (*series, *points), where zeros in `kspace` may be true measurements.
    sampled: Array | None = None
    #: The grid that the image is interpolated to, by padding or cropping its k-space.
    zoomed: Shape | None = None
    #: The central part of that grid which is kept.
    cropped: Shape | None = None
    #: The final pixel's size in millimetres, by the letters z, y and x.
    spacing: Mapping[str, float] = field(default_factory=dict)
    #: Its origin is the middle pixel, at N // 2, of the first slice or of the volume.
    centre: Placement | None = None
    #: For a BART file, its dimension for each series axis and then for each image axis.
    bart_dimensions: Shape | None = None
    #: From `survey`: the index along the series axes of the image with the most signal,
    brightest: Shape = ()
    #: for each axis of the points, whether each line along it is measured whole or not at all,
    full_axes: tuple[bool, ...] = ()
    #: and the share of all points that was measured.
    share: float = 1.0

    @property
    def series_shape(self) -> Shape:
        return self.kspace.series_shape

    @property
    def coils(self) -> int:
        return self.kspace.coils

    @property
    def points(self) -> Shape:
        return self.kspace.points

    @property
    def grid(self) -> Shape:
        """The shape of the image that the samples encode."""
        return self.matrix or self.points

    @property
    def image_shape(self) -> Shape:
        return self.cropped or self.grid

    def trajectory_of(self, frame: Shape) -> Array:
        """(*points, image axis) for the image at this index along the series axes."""
        assert self.trajectory is not None
        shape = self.series_shape + self.trajectory.shape[len(frame) :]
        return np.asarray(np.broadcast_to(self.trajectory, shape)[frame])

    def across(self, frame: Shape, letters: str) -> list[Shape]:
        """The images that differ from this one only along these series axes."""
        places = zip(self.series, self.series_shape, frame, strict=True)
        ranges = (range(size) if letter in letters else [at] for letter, size, at in places)
        return list(product(*ranges))
