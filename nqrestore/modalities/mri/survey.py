"""One pass over a scan, for what its later steps need to know of the whole."""

from dataclasses import replace

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.modalities.mri.scan import Scan

# A few values of a whole line may be zero by chance.
_WHOLE_LINE = 0.98


def surveyed(scan: Scan, memory: int) -> Scan:
    """With `brightest`, `full_axes` and `share`. Values that are not finite become missing."""
    strengths: dict[Shape, float] = {}
    full, measured_count, damaged = np.ones(len(scan.points), bool), 0, 0
    for frame in np.ndindex(scan.series_shape):
        measured, strengths[frame] = np.zeros(scan.points, bool), 0.0
        for coils in scan.kspace.coil_groups(memory):
            values = scan.kspace.read(frame, coils)
            if count := values.size - int(np.isfinite(values).sum()):
                damaged, values = damaged + count, _finite(values)
            strengths[frame] += float(np.abs(values).sum(dtype=np.float64))
            measured |= values.any(axis=0)
        measured = measured if scan.sampled is None else scan.sampled[frame]
        shares = (measured.mean(axis=axis) for axis in range(measured.ndim))
        full &= [((share == 0) | (share > _WHOLE_LINE)).all() for share in shares]
        measured_count += int(measured.sum())
    if damaged:
        warn(f"{damaged:,} k-space values are not finite and count as missing.")
        scan = replace(scan, kspace=scan.kspace.mapped(lambda values, _: _finite(values)))
    if scan.calibration is not None:
        scan = replace(scan, calibration=scan.calibration.mapped(lambda values, _: _finite(values)))
    return replace(
        scan,
        brightest=max(strengths, key=strengths.__getitem__),
        full_axes=tuple(full.tolist()),
        share=measured_count / len(strengths) / measured.size,
    )


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values).all(axis=0), values, 0)
