"""Where a scan's slices lie in the patient, and so in which order they are stacked."""

from typing import NamedTuple

import numpy as np

from nqrestore.errors import warn
from nqrestore.formats.geometry import Placement, vector
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.mri.readers.readouts import Readouts

# For unit vectors, and for positions as a share of the step between slices.
_TOLERANCE = 0.01


class Stack(NamedTuple):
    #: The slice counters, in the order of the output.
    counters: Array
    #: Of the first slice's middle; None if the file does not say.
    centre: Placement | None = None
    #: From one slice to the next, in millimetres; 0 if unknown.
    step: float = 0.0


def stack_slices(imaging: Readouts) -> Stack:
    """Scanners count slices in the order of excitation, which is often interleaved."""
    counters, firsts = np.unique(imaging["slice"], return_index=True)
    positions, axes = imaging["position"][firsts].astype(float), imaging["directions"][firsts]
    if not np.isfinite(positions).all() or not _is_orthonormal(axes[0]):
        return Stack(counters)
    if not np.allclose(axes, axes[0], atol=_TOLERANCE):
        warn(
            f"The slices of {imaging.path} are not parallel. They keep the order of their "
            "counters, and the output has no orientation."
        )
        return Stack(counters)
    normal, down, along = axes[0].astype(float)
    directions = {"z": vector(normal), "y": vector(down), "x": vector(along)}
    if len(counters) == 1:
        return Stack(counters, Placement(vector(positions[0]), directions, patient=True))

    normal *= np.sign(normal[np.abs(normal).argmax()])
    if (np.diff(positions @ normal) < 0).all():
        normal = -normal
    order = np.argsort(positions @ normal, kind="stable")
    moves = np.diff(positions[order], axis=0)
    step = float(np.median(moves @ normal))
    if not moves.any():
        return Stack(counters)
    if np.abs(moves - step * normal).max() > _TOLERANCE * step:
        warn(
            f"The slices of {imaging.path} do not form an even stack. They are written in order, "
            f"as if {step:.4g} mm apart."
        )
    centre = Placement(vector(positions[order[0]]), directions | {"z": vector(normal)}, True)
    return Stack(counters[order], centre, step)


def _is_orthonormal(axes: Array) -> bool:
    return np.allclose(axes @ axes.T, np.eye(3), atol=_TOLERANCE)
