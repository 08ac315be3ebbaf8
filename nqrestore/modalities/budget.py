"""The memory that a job may use."""

from pathlib import Path

#: Python with numpy, scipy and numba's compiler.
INTERPRETER_BYTES = 350e6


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
