"""Finding, for one image of a scan, the centre of k-space that its coil maps come from."""

from collections.abc import Iterator

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.calibration.coils import mix
from nqrestore.modalities.mri.calibration.region import (
    completed_centre,
    fitted_centre,
    is_lattice,
    measured_centre,
    measured_points,
)
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.readers.scan import Scan

# Holds any calibration region.
_NEAR = 32


def find_centre(scan: Scan, frame: Shape, mixing: Array) -> Array:
    """The calibration region as (virtual coil, *region)."""
    if scan.trajectory is not None:
        return _along_trajectory(scan, frame, mixing)
    if (centre := measured_calibration(scan, frame)) is not None:
        return mix(mixing, centre)
    known = _pooled(scan, scan.kspace if scan.calibration is None else scan.calibration, frame)
    if is_lattice(measured_points(known)):
        warn(
            "K-space is sampled at regular steps with no calibration region, so nothing in it "
            "tells the folded parts apart, and the image stays aliased. Give --maps."
        )
    else:
        warn(
            "K-space has no calibration region of 12 or more lines, so the coil maps are estimated "
            "after filling the gaps in its centre. Give --maps if you have them."
        )
    return completed_centre(mix(mixing, known))


def measured_calibration(scan: Scan, frame: Shape) -> Array | None:
    """The image's own calibration region, or else one that its slice has over time or echoes."""
    centres = map(measured_centre, _candidates(scan, frame))
    return next((centre for centre in centres if centre is not None), None)


def _candidates(scan: Scan, frame: Shape) -> Iterator[Array]:
    sources = [array for array in (scan.calibration, scan.kspace) if array is not None]
    yield from (array[frame] for array in sources)
    yield from (_pooled(scan, array, frame) for array in sources)


def _across(scan: Scan, frame: Shape, letters: str) -> tuple[int | slice, ...]:
    """An index of the frames that differ from this one only along these series axes."""
    places = zip(scan.series, frame, strict=True)
    return tuple(slice(None) if letter in letters else place for letter, place in places)


def _pooled(scan: Scan, kspace: Array, frame: Shape) -> Array:
    """The mean of what all images of this slice measured near the centre."""
    near = tuple(min(size, _NEAR) for size in scan.points)
    others = scan.series.replace("s", "").replace("z", "")
    frames = resize_centred(kspace[_across(scan, frame, others)], near)
    frames = frames.reshape(-1, scan.coils, *near)
    counts = frames.any(axis=1).sum(axis=0, dtype=np.float32)
    return np.asarray(frames.sum(axis=0) / np.maximum(counts, 1))


def _along_trajectory(scan: Scan, frame: Shape, mixing: Array) -> Array:
    """Frames in time have few spokes each, so they are taken together."""
    assert scan.trajectory is not None
    frames, rank = _across(scan, frame, "t"), len(scan.grid)
    trajectory = np.broadcast_to(scan.trajectory, (*scan.series_shape, *scan.points, rank))
    kspace = np.moveaxis(scan.kspace[frames], -len(scan.points) - 1, 0)
    measured = measured_points(kspace)
    return fitted_centre(mix(mixing, kspace[:, measured]), trajectory[frames][measured], scan.grid)
