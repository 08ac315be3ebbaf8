"""The memory that a job may use."""

import math
from pathlib import Path

from nqrestore.config.schema import Config
from nqrestore.energy.settings import LocalTerm, Term, WaveletTerm

#: Python with numpy, scipy and numba's compiler.
INTERPRETER_BYTES = 350e6

# The solver's bytes for each value, in single precision: a base, and more for each band of a
# regularizer. The tests of tiles hold them against what the solver allocates.
_BASE_BYTES = 90
_BAND_BYTES = 26
_PATCH_BANDS = 6
# The published algorithms work in double precision and keep more vectors.
_NEWTON_FACTOR = 5

# A container's limit, under version 2 and version 1 of control groups.
_CGROUP_FILES = ("memory.max", "memory/memory.limit_in_bytes")


def default_budget() -> int:
    """Half of the memory that is free, or of a container's limit if that is less."""
    import psutil

    free = psutil.virtual_memory().available
    for name in _CGROUP_FILES:
        try:
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return int(free) // 2


def working_bytes(config: Config, dimensions: int) -> int:
    """An upper estimate of the solver's memory for each value of the image."""
    bands = sum(band_count(term, dimensions) for term in config.terms)
    single = _BASE_BYTES + _BAND_BYTES * bands
    if config.algorithm.kind not in ("auto", "admm", "primal-dual", "direct"):
        return _NEWTON_FACTOR * single
    return 2 * single if config.precision == "float64" else single


def band_count(term: Term, dimensions: int) -> int:
    """How many arrays of the image's size a regularizer's transform makes, at most."""
    if not isinstance(term, LocalTerm):
        return 1 if isinstance(term, WaveletTerm) else _PATCH_BANDS
    by_transform = {
        "sliding-dct": term.window**dimensions,
        "frame-dct": term.window ** (dimensions - 1),
        "neighbours": 3**dimensions // 2,
        "second-difference": math.comb(dimensions + 1, 2),
    }
    return int(by_transform.get(term.transform, dimensions))
