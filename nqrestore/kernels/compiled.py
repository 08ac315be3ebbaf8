"""Compiling kernels and spreading them over threads.

Kernels release the GIL and take a range of items; a plain thread pool runs the ranges. Against
numba's `parallel=True` this compiles several times faster, is safe inside other thread pools, and
gives the same sums on any number of threads, because the ranges do not depend on that number.
"""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from nqrestore.kernels.loading import load_lightly

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Below this many elementary steps, waking a thread costs more than it saves.
_RANGE_COST = 1 << 17
_MOST_RANGES = 32
# Everything in fastmath but the licence to assume finite values: divergence must stay visible.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}

_local = threading.local()


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, where there is a folder to write to.

    It may make views but no arrays. That spares the counting of references, which is much of what
    there is to compile.
    """
    return _cached(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays of its own."""
    return _cached(function)


def inlined(function: Function) -> Function:
    """A part of other kernels, which Python does not call.

    Were it a function of its own, a fresh kernel and a cached one would link to differently
    optimised copies of it, and differ in their last bits.
    """
    return cast(
        Function,
        numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function),
    )


def _cached(function: Function, **options: bool) -> Function:
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    load_lightly(dispatcher)
    return cast(Function, dispatcher)


def available_threads() -> int:
    """The cores that this process may use, or fewer if the usual variables ask for that."""
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            return max(1, int(os.environ[variable]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def set_threads(count: int | None) -> None:
    """Limit the kernels and FFTs that the calling thread starts; None lifts the limit."""
    _local.threads = count or available_threads()


def threads() -> int:
    """How many threads a kernel or an FFT started from this thread may use."""
    if not hasattr(_local, "threads"):
        set_threads(None)
    return int(_local.threads)


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, initializer=set_threads, initargs=(1,))


def ranges(count: int, cost: float) -> list[tuple[int, int]]:
    """How `spread` divides its items. A power of two shares out evenly among most thread counts."""
    wanted = max(1, min(_MOST_RANGES, count, int(count * cost / _RANGE_COST)))
    if wanted == 1:
        return [(0, count)]
    parts = 1 << (wanted.bit_length() - 1)
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def spread(
    function: Callable[..., Result], count: int, cost: float, *arguments: object
) -> list[Result]:
    """Call `function(start, stop, *arguments)` over ranges that cover `count` items, in threads.

    `cost` is roughly the number of array elements that one item touches. Returns each range's
    result, in order.
    """
    if count * cost < 2 * _RANGE_COST:
        return [function(0, count, *arguments)]
    parts = ranges(count, cost)
    workers = min(threads(), len(parts))

    def run_share(worker: int) -> list[Result]:
        share = parts[len(parts) * worker // workers : len(parts) * (worker + 1) // workers]
        return [function(start, stop, *arguments) for start, stop in share]

    others = [_pool(threads(), os.getpid()).submit(run_share, w) for w in range(1, workers)]
    results = run_share(0)
    for other in others:
        results += other.result()
    return results


def totals(sums: Iterable[Iterable[float]]) -> list[float]:
    """Add up, place by place, the tuples that the ranges of a `spread` returned."""
    return [sum(parts) for parts in zip(*sums, strict=True)]


class CompileClock(event.Listener):  # type: ignore[misc]
    """Counts the time spent compiling or loading kernels, so that logs can leave it out."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0
        self._lock = threading.Lock()

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, _: object) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        return


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Within it, call `announce` once if a kernel is not in the cache and has to be compiled."""
    with event.install_listener("numba:compile", _FirstCompile(announce)):
        yield


_compile_clock = CompileClock()
event.register("numba:compiler_lock", _compile_clock)


def working_clock() -> float:
    """Seconds on a clock that stands still while kernels compile or load."""
    return time.perf_counter() - _compile_clock.seconds
