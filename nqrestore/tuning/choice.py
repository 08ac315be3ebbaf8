"""What a choice starts from and ends in."""

from dataclasses import dataclass

from nqrestore.solvers.recipe import Recipe


@dataclass(frozen=True)
class Goal:
    """What the user asks of the choice."""

    #: Multiplies every automatic weight.
    strength: float = 1.0
    #: Keep to the cheap regularizers.
    fast: bool = False
    #: Turns the observation's sigma into the input's units, in which the user reads it.
    data_unit: float = 1.0


@dataclass(frozen=True)
class Choice:
    recipe: Recipe
    #: One line that says what was chosen and why; empty if nothing was left to choose.
    reason: str
