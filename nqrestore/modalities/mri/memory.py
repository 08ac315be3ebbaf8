"""How an MRI job spends its memory: on k-space that it keeps, and on the piece being solved."""

import math

from nqrestore.config.schema import Config
from nqrestore.errors import warn
from nqrestore.formats.limits import describe_bytes
from nqrestore.modalities.budget import INTERPRETER_BYTES, default_budget
from nqrestore.modalities.mri.scan import Scan

# Each of the few stores of k-space gets this share of what is free, within these limits.
_STORE_SHARE, _LEAST_STORE, _MOST_STORE = 1 / 8, 1 << 22, 1 << 29
# For each pixel: ADMM's arrays of sliding DCTs for a set of maps, and the arrays of a coil.
_SET_BYTES, _COIL_BYTES = 700, 64


class Memory:
    def __init__(self, config: Config) -> None:
        self.budget = default_budget() if config.max_memory == "auto" else config.max_memory
        self._free = max(self.budget - INTERPRETER_BYTES, 0)
        #: The bytes of k-space that one step may hold.
        self.store = int(min(max(_STORE_SHARE * self._free, _LEAST_STORE), _MOST_STORE))

    def frames_that_fit(self, scan: Scan, sets: int, coils: int) -> int:
        """How many images can be solved together. It warns if even one is too many."""
        each = math.prod(scan.grid) * (sets * _SET_BYTES + coils * _COIL_BYTES)
        each += 2 * scan.kspace.frame_bytes
        if each > self._free:
            warn(
                f"One image of this scan needs about {describe_bytes(INTERPRETER_BYTES + each)}, "
                f"which is over the budget of {describe_bytes(self.budget)}. Raise --max-memory, "
                "or lower --virtual-coils."
            )
        return max(1, int((self._free - 2 * self.store) // each))
