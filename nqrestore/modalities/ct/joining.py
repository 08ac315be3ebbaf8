"""Whether to regularize neighbouring rows together, and how many at a time."""

import math

import numpy as np
from scipy import ndimage

from nqrestore.config.schema import Config
from nqrestore.energy.settings import AutoTerm, LocalTerm
from nqrestore.errors import InputError, warn
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.calibration.shadow import roughness_behind_object
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.slabs import Slab, affordable_depth, plan_slabs

# Rows that are less alike than this gain too little to repay the overlap of slabs.
_LEAST_COUPLING = 0.3
# Deeper slabs save little, and leave --jobs fewer to share out.
_MOST_ROWS, _MOST_VOXELS = 32, 1 << 26
# Measured peaks in float32: bytes for each pixel and each ray, of a slab's every row and once.
_FAST_VOXEL, _VOXEL, _ROW_RAY = 56, 150, 32
_PIXEL, _RAY = 50, 100


def is_automatic(config: Config) -> bool:
    """Whether the weight is `auto`. A stated one turns the automatic corrections off."""
    return any(term.weight == "auto" for term in config.terms)


def can_join(config: Config) -> bool:
    """Whether `auto` may join rows: under the default solver, for a penalty on the gradient."""
    on_gradient = all(
        isinstance(term, AutoTerm) or (isinstance(term, LocalTerm) and term.transform == "gradient")
        for term in config.terms
    )
    return on_gradient and config.algorithm.kind in ("auto", "admm")


def row_coupling(sinogram: Array, neighbour: Array, spacing: float) -> float:
    """How much a step between rows counts beside one between pixels, from 0 to 1.

    It is 1 / spacing, or less where the object changes faster from row to row than across them.
    """
    sigma = 2.0
    smooth = [ndimage.gaussian_filter1d(each, sigma) for each in (sinogram, neighbour)]
    noise = roughness_behind_object(sinogram) ** 2 / (2 * math.sqrt(math.pi) * sigma)
    between = np.mean((smooth[0] - smooth[1]) ** 2) - 2 * noise
    within = np.mean(np.diff(smooth[0]) ** 2) - noise / (2 * sigma**2)
    coupling = min(1 / spacing, math.sqrt(max(within, 0) / max(between, 1e-30)), 1)
    return round(coupling, 2) if coupling >= _LEAST_COUPLING else 0.0


def slab_depth(
    config: Config, radon: Radon, rows: int, wanted: int | None, held: float, *, fast: bool
) -> int:
    """The most rows to solve at once, within the memory, of which `held` bytes are taken.

    `wanted` is a depth that is settled already. `fast` means the Newton solver or `direct`.
    """
    pixels, rays = math.prod(radon.image_shape), math.prod(radon.data_shape)
    width = 2 if config.precision == "float64" else 1
    fixed = held + width * _PIXEL * pixels + _RAY * rays
    per_row = width * ((_FAST_VOXEL if fast else _VOXEL) * pixels + _ROW_RAY * rays)
    try:
        depth = affordable_depth(config.max_memory, fixed, per_row, wanted or 1)
    except InputError as error:
        if is_automatic(config):
            raise
        warn(str(error))  # Configs with a stated weight have always run, whatever their budget.
        depth = 1
    return wanted or min(depth, rows, _MOST_ROWS, max(_MOST_VOXELS // pixels, 8))


def overlapping_slabs(rows: int, depth: int) -> list[Slab]:
    return plan_slabs(rows, depth, overlap=min(depth // 4, 2))
