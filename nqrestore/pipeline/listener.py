"""How the pipeline tells of its progress."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nqrestore.batch.outcome import Outcome
    from nqrestore.config.items import Item
    from nqrestore.solvers.step import Step


class Listener:
    """Hears how a job or a batch is going. This one says nothing."""

    def note(self, message: str) -> None:
        """Something that the user should read."""

    def reading(self) -> None:
        """A job begins."""

    def choosing(self) -> None:
        """The input is read, and tuning begins."""

    def solving(self, pieces: int, max_iterations: int) -> None:
        """Tuning is over, and the solver begins."""

    def tick(self, iteration: int, step: "Step") -> None:
        """The solver has made an iteration, in this process."""

    def piece_solved(self) -> None:
        """One more of the job's pieces is done, here or on a worker."""

    def workers_ready(self, count: int) -> None:
        """This many items or pieces will be under way at once."""

    def batch_begins(self, items: int) -> None:
        """Several items are about to run; only their outcomes will be told."""

    def item_ended(self, item: "Item", outcome: "Outcome") -> None:
        """An item has been restored, skipped or given up."""
