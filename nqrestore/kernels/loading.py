"""Loading a cached kernel without starting numba's compiler.

Before it looks in the cache, numba imports and registers everything that it can compile, which
takes longer than a small job does. A cached kernel needs only the runtime, and after a miss the
compiler sets itself up. This uses private interfaces, so only with releases that were checked.
"""

from typing import Any

import numba

_CHECKED = (0, 61) <= numba.version_info.short <= (0, 68)


def load_lightly(dispatcher: Any) -> None:
    if not _CHECKED or numba.config.DISABLE_JIT:
        return
    from numba.core.runtime import rtsys

    cache = dispatcher._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
