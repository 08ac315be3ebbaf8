"""How the pipeline tells of its progress."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nqrestore.solvers.step import Step


class Listener:
    """Hears how a job is going. This one says nothing."""

    def note(self, message: str) -> None:
        """Something that the user should read."""

    def reading(self) -> None:
        """A job begins."""

    def choosing(self) -> None:
        """The input is read, and calibrating and choosing begin."""

    def trying(self, model: str, spent: float) -> None:
        """A candidate is being tried; `spent` is the share of the budget that is used."""

    def solving(self, pieces: int, max_iterations: int, tolerance: float) -> None:
        """Tuning is over, and the solver begins."""

    def tick(self, iteration: int, step: "Step") -> None:
        """The solver has made an iteration, in this process."""

    def piece_solved(self) -> None:
        """One more of the job's pieces is done, here or on a worker."""
