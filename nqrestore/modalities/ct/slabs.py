"""Cutting a volume into runs of planes that fit in memory."""

import math
from dataclasses import dataclass
from itertools import pairwise

from nqrestore.errors import InputError
from nqrestore.modalities.budget import INTERPRETER_BYTES, default_budget


@dataclass(frozen=True)
class Slab:
    """Planes that are solved together. Those beyond `kept` only stand in for the neighbours."""

    solved: slice
    kept: slice

    @property
    def depth(self) -> int:
        return int(self.solved.stop - self.solved.start)

    @property
    def inner(self) -> slice:
        """What is kept, counted from the first solved plane."""
        return slice(self.kept.start - self.solved.start, self.kept.stop - self.solved.start)


def plan_slabs(planes: int, depth: int, overlap: int) -> list[Slab]:
    """The fewest slabs of near-equal size that solve at most `depth` planes each.

    Each solves `overlap` planes more than it keeps on either side, or fewer if `depth` is tiny.
    """
    overlap = min(overlap, (depth - 1) // 2)
    if planes <= depth:
        return [Slab(slice(0, planes), slice(0, planes))]
    # The outermost planes have no neighbour to stand in for, so the end slabs keep more.
    shared = planes - 2 * overlap
    count = math.ceil(shared / (depth - 2 * overlap))
    cuts = [0, *(overlap + index * shared // count for index in range(1, count)), planes]
    return [
        Slab(slice(max(start - overlap, 0), min(stop + overlap, planes)), slice(start, stop))
        for start, stop in pairwise(cuts)
    ]


def affordable_depth(max_memory: int | str, fixed: float, per_plane: float, least: int = 1) -> int:
    """How many planes fit in the budget, beside the interpreter and `fixed` further bytes.

    A stated budget that cannot hold `least` planes is refused; the automatic one is only a guess.
    """
    budget = default_budget() if max_memory == "auto" else int(max_memory)
    depth = int((budget - INTERPRETER_BYTES - fixed) // per_plane)
    if depth < least and max_memory != "auto":
        needed = math.ceil((INTERPRETER_BYTES + fixed + least * per_plane) / 1e7) * 10
        raise InputError(
            f"This scan needs about {needed} MB, even in the thinnest slabs. "
            f"Raise --max-memory to {needed}MB, or reconstruct from fewer detectors or views."
        )
    return max(depth, least)
