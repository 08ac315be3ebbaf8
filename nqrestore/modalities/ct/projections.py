"""The observation that every CT geometry shares."""

from dataclasses import dataclass
from functools import cached_property

from nqrestore.kernels.arrays import Array
from nqrestore.solvers.observation import Observation


@dataclass(frozen=True)
class Projections(Observation):
    """Backprojects once, however many ask for the image, since that can take seconds."""

    def observed(self) -> Array:
        return self._observed

    @cached_property
    def _observed(self) -> Array:
        return super().observed()
