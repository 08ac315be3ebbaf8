"""Making a scan smaller along the axes that it samples in full, which loses nothing."""

import math
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.operators.fourier import centred_fft, centred_ifft, resize_centred
from nqrestore.modalities.mri.scan import Frames, Scan


def _but(shape: Shape, axis: int, size: int | None) -> Shape:
    return (*shape[:axis], *([size] if size else []), *shape[axis + 1 :])


def zoom(image: Array, shape: Shape) -> Array:
    """A complex image on another grid over the same field of view, with the same values."""
    axes, old = tuple(range(-len(shape), 0)), image.shape[-len(shape) :]
    if old == shape:
        return image
    resized = centred_ifft(resize_centred(centred_fft(image, axes), shape), axes)
    return resized * math.sqrt(math.prod(shape) / math.prod(old))


def with_field_of_view(kspace: Array, shape: Shape) -> Array:
    """The k-space of the same image, cropped or padded to this shape."""
    axes = tuple(axis for axis in range(-len(shape), 0) if kspace.shape[axis] != shape[axis])
    return centred_fft(resize_centred(centred_ifft(kspace, axes), shape), axes) if axes else kspace


def without_oversampling(scan: Scan) -> Scan:
    """The scan with no more field of view than its image keeps."""
    if scan.trajectory is not None:
        return scan
    grid, zoomed = list(scan.grid), list(scan.zoomed or scan.grid)
    for axis, kept in enumerate(scan.image_shape):
        size, rest = divmod(kept * grid[axis], zoomed[axis])
        # Reference lines cover only the centre, which will do along the readout alone.
        shown = scan.calibration is None or axis == len(grid) - 1
        if size < grid[axis] and not rest and scan.full_axes[axis] and shown:
            grid[axis], zoomed[axis] = size, kept
    if (shape := tuple(grid)) == scan.grid:
        return scan

    def narrowed(kspace: Frames) -> Frames:
        return kspace.mapped(lambda values, _: with_field_of_view(values, shape), shape)

    return replace(
        scan,
        kspace=narrowed(scan.kspace),
        calibration=scan.calibration and narrowed(scan.calibration),
        maps=tuple(m.mapped(lambda maps, _: resize_centred(maps, shape), shape) for m in scan.maps),
        zoomed=tuple(zoomed),
    )


def as_planes(scan: Scan, memory: int) -> tuple[Scan, int | None]:
    """A volume as a series of planes, and the image axis that became the series.

    Planes need a small part of a volume's memory, and can be solved in parallel. `memory` is the
    most bytes that they may keep.
    """
    if (axis := _plane_axis(scan)) is None:
        return scan, None
    zoomed = scan.zoomed or scan.grid

    def planes(frames: Frames, transform: bool = True) -> Frames:
        def across(values: Array) -> Array:
            values = np.moveaxis(values, axis + 1, -1)
            if transform:
                values = centred_ifft(resize_centred(values, (zoomed[axis],)), (-1,))
                values *= math.sqrt(zoomed[axis] / scan.grid[axis])
            return np.moveaxis(resize_centred(values, (scan.image_shape[axis],)), -1, 1)

        store = _Planes(
            frames, across, scan.image_shape[axis], _but(frames.points, axis, None), memory
        )
        return Frames((*frames.series_shape, store.count), frames.coils, store.points, store.read)

    kspace, trajectory = planes(scan.kspace), scan.trajectory
    strengths = [np.abs(kspace[*scan.brightest, z]).sum() for z in range(kspace.series_shape[-1])]
    split = replace(
        scan,
        kspace=kspace,
        series=scan.series + "z",
        trajectory=None if trajectory is None else trajectory[..., :1, :, :, 1:],
        matrix=scan.matrix and scan.matrix[1:],
        stacked=False,
        calibration=scan.calibration and planes(scan.calibration),
        maps=tuple(planes(maps, transform=False) for maps in scan.maps),
        zoomed=_but(zoomed, axis, None),
        cropped=_but(scan.image_shape, axis, None),
        brightest=(*scan.brightest, int(np.argmax(strengths))),
    )
    return split, axis


def _plane_axis(scan: Scan) -> int | None:
    if len(scan.grid) != 3:
        return None
    plain = [a == b for a, b in zip(scan.zoomed or scan.grid, scan.grid, strict=True)]
    if scan.trajectory is None:
        axes = (0, 2, 1) if scan.calibration is None else (2,)
        return next((axis for axis in axes if plain[axis] and scan.full_axes[axis]), None)
    if not (scan.stacked and scan.full_axes[0]) or (scan.maps and not plain[0]):
        return None
    in_plane = scan.trajectory[..., 1:]
    return 0 if np.allclose(in_plane, in_plane[..., :1, :, :, :], atol=1e-4) else None


class _Planes:
    """Volumes cut into planes on first use, and kept in memory or else in a temporary file."""

    def __init__(
        self, volumes: Frames, cut: Callable[[Array], Array], count: int, points: Shape, memory: int
    ) -> None:
        self.count, self.points = count, points
        self._volumes, self._cut, self._memory = volumes, cut, memory
        self._shape = (*volumes.series_shape, volumes.coils, count, *points)
        self._type = volumes.read((0,) * len(volumes.series_shape), slice(1)).dtype
        self._done: set[Shape] = set()
        self._array: Array | None = None
        if math.prod(self._shape) * self._type.itemsize <= memory:
            self._array = np.empty(self._shape, self._type)
        else:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)

    def read(self, frame: Shape, coils: slice) -> Array:
        volume = frame[:-1]
        if volume not in self._done:
            # The transform makes a few copies of what it is given.
            for group in self._volumes.coil_groups(self._memory // 4):
                self._stored()[volume][group] = self._cut(self._volumes.read(volume, group))
            self._done.add(volume)
        return np.array(self._stored()[volume][coils, frame[-1]])

    def _stored(self) -> Array:
        if self._array is not None:
            return self._array
        return np.memmap(self._file, self._type, "r+", shape=self._shape)
