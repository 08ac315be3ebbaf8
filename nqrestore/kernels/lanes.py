"""A number type for kernels that solves 8 or 16 small problems at once.

A 36 x 36 eigenproblem is too small and too sequential to vectorise, but several, one in each lane
of a SIMD register, run in step. Inside a kernel, `lanes(array)` views an array whose last axis has
length `LANES` as an array of such numbers, and the algorithm reads as it would for one problem.
Plain numbers mix in freely. LLVM maps the type onto whatever vectors the processor has.

The type rests on numba's private interfaces, which any release may change. So whatever uses it has
a slower twin in `plain`, and is called through `fast_or_plain`.
"""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba
import numpy as np
from numpy.typing import DTypeLike

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array, Shape
from nqrestore.kernels.compiled import Function, kernel

__all__ = [
    "LANES",
    "RUN",
    "add_runs",
    "any_above",
    "away_from_zero",
    "fast_or_plain",
    "gather_runs",
    "lane_kernel",
    "lane_zeros",
    "lanes",
    "larger",
    "root",
    "run_at",
    "smaller",
    "with_sign",
]

Result = TypeVar("Result")

_CACHE_LINE = 64

#: Why the lanes cannot be used, once that is known.
_failure: str | None = None
_warned = False


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".partition("\n")[0]


try:
    from nqrestore.kernels.lane_type import (
        LANES,
        RUN,
        add_runs,
        any_above,
        away_from_zero,
        gather_runs,
        lanes,
        larger,
        root,
        run_at,
        smaller,
        with_sign,
    )
except Exception as error:
    # The kernels that name these can still be defined, and are never compiled.
    LANES, RUN, _failure = 8, 8, _described(error)
    any_above = away_from_zero = larger = root = smaller = with_sign = None
    add_runs = gather_runs = lanes = run_at = None


def lane_kernel(function: Function) -> Function:
    """A kernel with parts in other files. Numba would not notice when those change."""
    parts = (Path(__file__).with_name(name) for name in ("lane_type.py", "eigen.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(Path.read_bytes, parts))):x}"
    return kernel(function)


def lane_zeros(shape: Shape, dtype: DTypeLike) -> Array:
    """Zeros with a last axis of lanes, aligned so that no register straddles two cache lines."""
    count = math.prod(shape) * LANES
    memory = np.zeros(count + _CACHE_LINE, dtype)
    first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[first : first + count].reshape(*shape, LANES)


def fast_or_plain(fast: Callable[[], Result], plain: Callable[[], Result]) -> Result:
    """The result of `fast`, or that of `plain` with a warning if the lanes do not compile.

    Numba lets through whatever a failing extension raises, so the type of the error says nothing.
    An error that has another cause is raised by `plain` too, and leaves the lanes in use.
    """
    global _failure, _warned
    if (failure := _failure) is None:
        try:
            return fast()
        except MemoryError:
            raise
        except Exception as error:
            failure = _described(error)
    result = plain()
    if not _warned:
        _failure, _warned = failure, True
        warn(
            f"The fast patch kernels do not compile with numba {numba.__version__} ({failure}). "
            "NumPy and LAPACK take their place, with the same result but several times slower. "
            "Upgrade nqrestore, or install an earlier numba."
        )
    return result
