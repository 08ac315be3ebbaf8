"""A number type for kernels that solves eight small problems at once.

A 36 x 36 eigenproblem is too small and too sequential to vectorise, but eight of them, one in each
lane of a SIMD register, run in step. Inside a kernel, `lanes(array)` views an array whose last axis
has length `LANES` as an array of such numbers, and the algorithm reads as it would for one problem.
Plain numbers mix in freely. LLVM maps the type onto whatever vectors the processor has.

The type rests on numba's private interfaces, which any release may change. So whatever uses it has
a slower twin in `plain`, and is called through `fast_or_plain`.
"""

from collections.abc import Callable
from typing import TypeVar

import numba

from nqrestore.errors import warn

__all__ = [
    "LANES",
    "any_above",
    "away_from_zero",
    "fast_or_plain",
    "lanes",
    "larger",
    "root",
    "run_at",
    "with_sign",
]

Result = TypeVar("Result")

#: Why the lanes cannot be used, once that is known.
_failure: str | None = None
_warned = False


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".partition("\n")[0]


try:
    from nqrestore.kernels.lane_type import (
        LANES,
        any_above,
        away_from_zero,
        lanes,
        larger,
        root,
        run_at,
        with_sign,
    )
except Exception as error:
    # The kernels that name these can still be defined, and are never compiled.
    LANES, _failure = 8, _described(error)
    any_above = away_from_zero = lanes = larger = root = run_at = with_sign = None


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
