"""The one layout that every k-space reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nqrestore.kernels.arrays import Array, Shape


@dataclass(frozen=True)
class Scan:
    """Raw k-space, and what its file says about the image."""

    title: str
    #: (*series, coil, *points), zero where nothing was measured. The points are a centred grid,
    #: unless there is a trajectory.
    kspace: Array
    #: A letter for each leading axis, which counts separate images; s counts slices.
    series: str = ""
    #: (*series, *points, image axis) in the file's units. A series axis may have length 1.
    trajectory: Array | None = None
    #: The image grid that a trajectory encodes.
    matrix: Shape | None = None
    #: (coil, sample) measured without signal, scaled to the bandwidth of the data.
    noise: Array | None = None
    #: Like `kspace`: lines that show the coils but belong to no image.
    calibration: Array | None = None
    #: (*series, coil, *grid) sensitivities that came with the scan.
    maps: Array | None = None
    #: (*series, *points), where zeros in `kspace` may be true measurements.
    sampled: Array | None = None
    #: The grid that the image is interpolated to, by padding or cropping its k-space.
    zoomed: Shape | None = None
    #: The central part of that grid which is kept.
    cropped: Shape | None = None
    #: The final pixel's size in millimetres, by the letters z, y and x.
    spacing: Mapping[str, float] = field(default_factory=dict)
    #: For a BART file, its dimension for each series axis and then for each image axis.
    bart_dimensions: Shape | None = None

    @property
    def series_shape(self) -> Shape:
        return self.kspace.shape[: len(self.series)]

    @property
    def coils(self) -> int:
        return int(self.kspace.shape[len(self.series)])

    @property
    def points(self) -> Shape:
        return self.kspace.shape[len(self.series) + 1 :]

    @property
    def grid(self) -> Shape:
        """The shape of the image that the samples encode."""
        return self.matrix or self.points

    @property
    def image_shape(self) -> Shape:
        return self.cropped or self.grid

    @property
    def measured(self) -> Array:
        """(*series, *points)"""
        if self.sampled is not None:
            return self.sampled
        return np.asarray(self.kspace.any(axis=len(self.series)))

    def brightest_frame(self) -> Shape:
        """The index along the series axes of the image with the most signal."""
        frames = np.ndindex(self.series_shape)
        return max(frames, key=lambda frame: np.abs(self.kspace[frame]).sum(dtype=np.float64))

    def trajectory_of(self, frame: Shape) -> Array:
        """(*points, image axis) for the image at this index along the series axes."""
        assert self.trajectory is not None
        shape = self.series_shape + self.trajectory.shape[len(frame) :]
        return np.asarray(np.broadcast_to(self.trajectory, shape)[frame])
