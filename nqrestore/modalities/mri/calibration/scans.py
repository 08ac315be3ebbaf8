"""Finding, for each image of a scan, the centre of k-space that its coil maps come from."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration.coils import mix
from nqrestore.modalities.mri.calibration.region import (
    USUAL_SIDE,
    completed_centre,
    fitted_centre,
    fitted_side,
    is_lattice,
    measured_centre,
    measured_points,
)
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.scan import Frames, Scan

_SLICES_KEPT = 64


class CalibrationRegions:
    """What the frames of a slice share is worked out once for them all."""

    def __init__(self, scan: Scan, side: int = USUAL_SIDE, pooled_axes: str = "") -> None:
        """Along a trajectory, the images along the `pooled_axes` share their maps."""
        self._scan, self._side, self._pooled_axes = scan, side, pooled_axes
        self._sources = [each for each in (scan.calibration, scan.kspace) if each is not None]
        self._pooled = lru_cache(_SLICES_KEPT)(self._pool)
        self._fitted = lru_cache(_SLICES_KEPT)(self._fit)
        self._completed: dict[tuple[tuple[Shape, ...], bytes], Array] = {}

    def find(self, frame: Shape, mixing: Array) -> Array:
        """The calibration region as (virtual coil, *region)."""
        if self._scan.trajectory is not None:
            return mix(mixing, self._fitted(tuple(self._scan.across(frame, self._pooled_axes))))
        if (centre := self.measured(frame)) is not None:
            return mix(mixing, centre)
        same = self._same_slice(frame)
        known = self._pooled(self._sources[0], same)
        if is_lattice(measured_points(known)):
            warn(
                "K-space is sampled at regular steps with no calibration region, so nothing in it "
                "tells the folded parts apart, and the image stays aliased. Give --maps."
            )
        else:
            warn(
                "K-space has no calibration region of 12 or more lines, so the coil maps are "
                "estimated after filling the gaps in its centre. Give --maps if you have them."
            )
        if (key := (same, mixing.tobytes())) not in self._completed:
            self._completed = {key: completed_centre(mix(mixing, known))}
        return self._completed[key]

    def measured(self, frame: Shape) -> Array | None:
        """The image's own calibration region, or else one that its slice has over its frames."""
        centres = (measured_centre(each, self._side) for each in self._candidates(frame))
        return next((centre for centre in centres if centre is not None), None)

    def _candidates(self, frame: Shape) -> Iterator[Array]:
        yield from (source[frame] for source in self._sources)
        yield from (self._pooled(source, self._same_slice(frame)) for source in self._sources)

    def _same_slice(self, frame: Shape) -> tuple[Shape, ...]:
        return tuple(self._scan.across(frame, self._scan.series.replace("s", "").replace("z", "")))

    def _pool(self, source: Frames, frames: tuple[Shape, ...]) -> Array:
        """The mean of what these images measured near the centre."""
        near = tuple(min(size, fitted_side(self._side)) for size in source.points)
        blocks = np.stack([resize_centred(source[frame], near) for frame in frames])
        counts = blocks.any(axis=1).sum(axis=0, dtype=np.float32)
        return np.asarray(blocks.sum(axis=0) / np.maximum(counts, 1))

    def _fit(self, frames: tuple[Shape, ...]) -> Array:
        scan, samples, frequencies = self._scan, [], []
        for frame in frames:
            kspace, trajectory = scan.kspace[frame], scan.trajectory_of(frame)
            near = (np.abs(trajectory * scan.grid) <= np.pi * fitted_side(self._side)).all(axis=-1)
            near &= measured_points(kspace)
            samples.append(kspace[:, near])
            frequencies.append(trajectory[near])
        return fitted_centre(
            np.concatenate(samples, axis=1), np.concatenate(frequencies), scan.grid, self._side
        )
