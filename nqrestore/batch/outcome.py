"""How an item ended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from nqrestore.config.items import Item

if TYPE_CHECKING:
    from nqrestore.pipeline.result import Result

Status: TypeAlias = Literal["ok", "skipped", "missed", "failed", "pending"]


@dataclass(frozen=True)
class Outcome:
    """Small enough to keep for every item of a batch, unless it holds the result."""

    #: What --json prints; empty for an item that has no result.
    summary: Mapping[str, Any] = field(default_factory=dict)
    #: The expectations that the result does not meet.
    misses: Sequence[str] = ()
    #: Why there is no result.
    error: str | None = None
    warnings: Sequence[str] = ()
    #: From reading to writing.
    seconds: float = 0.0
    #: Whether an earlier run had finished the item.
    skipped: bool = False
    #: Under --resume: why the item was redone, or what was added to a skipped one.
    remark: str = ""
    #: A small JPEG in base 64, where a report or a plot was asked for.
    thumbnail: str | None = None
    #: Kept only for `nqrestore.run`.
    result: "Result | None" = field(default=None, repr=False)

    @property
    def status(self) -> Status:
        if not self.summary:
            return "pending" if self.error is None else "failed"
        if self.misses:
            return "missed"
        return "skipped" if self.skipped else "ok"

    @property
    def passed(self) -> bool:
        return self.status in ("ok", "skipped")

    @property
    def message(self) -> str:
        """What went wrong, if anything."""
        return self.error or "; ".join(self.misses)


#: The items that a table or an index covers.
Rows: TypeAlias = Sequence[tuple[Item, Outcome]]
