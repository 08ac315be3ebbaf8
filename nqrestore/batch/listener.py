"""Callbacks for a batch's progress."""

from nqrestore.batch.outcome import Outcome
from nqrestore.config.items import Item
from nqrestore.pipeline.listener import Listener


class BatchListener(Listener):
    """Called for the items as well as for the current job. This base class does nothing."""

    def workers_ready(self, count: int) -> None:
        """This many items or pieces will be under way at once."""

    def batch_begins(self, items: int) -> None:
        """Several items are about to run; only their outcomes will be told."""

    def item_ended(self, item: Item, outcome: Outcome) -> None:
        """An item has been restored, skipped or given up."""
