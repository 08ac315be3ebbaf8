"""The page about a batch: a card for each item, linked to the item's own page."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nqrestore.report.markup import escape, figures, listing, write_page


@dataclass(frozen=True)
class Card:
    """What an overview says of one item."""

    name: str
    status: str
    passed: bool
    #: What --json prints; empty without a result.
    summary: Mapping[str, Any]
    #: Its swept values, as key=value.
    choices: Sequence[str]
    #: Its error, or the expectations that it missed.
    faults: Sequence[str]
    #: A JPEG in base 64.
    thumbnail: str | None
    #: The file of its own report.
    page: str | None


def write_index(path: Path, cards: Sequence[Card]) -> None:
    """Items that went wrong come first."""
    counts = Counter(card.status for card in cards)
    body = [
        listing((f"{count} {status}" for status, count in counts.items()), "figures"),
        '<div class="cards">',
        *(_markup(card, path.parent) for card in sorted(cards, key=lambda card: card.passed)),
        "</div>",
    ]
    write_page(path, f"Batch of {len(cards)} items", body)


def _markup(card: Card, folder: Path) -> str:
    heading = escape(card.name)
    if card.thumbnail:
        heading = f'<img alt="" src="data:image/jpeg;base64,{escape(card.thumbnail)}">{heading}'
    if card.page:
        link = Path(os.path.relpath(card.page, folder)).as_posix()
        heading = f'<a href="{quote(os.fsencode(link))}">{heading}</a>'
    facts = [card.status, *figures(card.summary)[:2], *card.choices]
    return (
        f'<figure class="card {card.status}">{heading}<figcaption>'
        f"{listing(facts, 'figures')}{listing(card.faults, 'faults')}</figcaption></figure>"
    )
