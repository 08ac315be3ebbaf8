"""What a choice starts from and ends in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from nqrestore.solvers.recipe import Recipe

#: Hears what is being tried, and the share of the budget that has been spent.
Progress: TypeAlias = Callable[[str, float], None]


@dataclass(frozen=True)
class Goal:
    """What the user asks of the choice."""

    #: Multiplies every automatic weight.
    strength: float = 1.0
    #: Keep to the cheap regularizers.
    fast: bool = False
    #: Turns the observation's sigma into the input's units, in which the user reads it.
    data_unit: float = 1.0
    progress: Progress = lambda text, share: None


@dataclass(frozen=True)
class Choice:
    recipe: Recipe
    #: One line that says what was chosen and why; empty if nothing was left to choose.
    reason: str
