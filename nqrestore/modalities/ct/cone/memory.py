"""The thickness of the slabs that keep a job within its budget."""

import math
from pathlib import Path

from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.registry import takes_planes
from nqrestore.modalities.budget import INTERPRETER_BYTES, default_budget, working_bytes
from nqrestore.modalities.ct.cone.slabs import THINNEST, SlabPlanner
from nqrestore.solvers.registry import DIRECT, FILTERED_PRIMAL_DUAL

# Bytes for each voxel and each ray, in single precision. The tests hold them against what is
# allocated.
_BYTES_BY_SOLVER = {FILTERED_PRIMAL_DUAL.name: (44, 64), DIRECT.name: (32, 40)}
# A budget that is not stated is held to this too, so that large volumes come in enough slabs for
# several workers, and in the same ones on most machines.
_MOST_BYTES = 8e9


def slab_thickness(
    config: Config, stated: int | str, planner: SlabPlanner, planes: range, size: int, held: float
) -> int:
    """How many planes a slab keeps, if reading the scan takes `held` bytes."""
    most = min(stated, len(planes)) if isinstance(stated, int) else len(planes)
    if stated != "auto" and config.max_memory == "auto":
        return most
    costs = _costs(config)
    held += INTERPRETER_BYTES + _whole_copies(config) * 4 * len(planes) * size**2
    least = planner.bytes_needed(planes, THINNEST, *costs)
    if config.max_memory == "auto":
        # Slabs far thinner than their overlap would cost much time and save little.
        budget = min(default_budget() - held, max(_MOST_BYTES, 1.5 * least))
    else:
        budget = config.max_memory - held
    if thickness := planner.thickest(planes, budget, *costs):
        return min(thickness, most)
    needed = math.ceil((held + least) / 1e7) * 10
    raise InputError(
        f"This scan needs about {needed} MB even in the thinnest slabs, since its rays cross many "
        f"planes. Give --max-memory {needed}MB or more, a larger --bin, or --algorithm direct."
    )


def _costs(config: Config) -> tuple[int, int]:
    if config.algorithm.kind not in _BYTES_BY_SOLVER:
        return working_bytes(config, 3), working_bytes(config, 1)
    per_voxel, per_ray = _BYTES_BY_SOLVER[config.algorithm.kind]
    return (2 * per_voxel, 2 * per_ray) if config.precision == "float64" else (per_voxel, per_ray)


def _whole_copies(config: Config) -> int:
    """How many times over the output is in memory: never, where it goes to disk plane by plane."""
    if config.reference or config.simulate:
        return 5
    streams = config.output and takes_planes(Path(config.output)) and not config.labels
    return 0 if streams else 2
