"""The page about a batch: a card for each item, linked to the item's own page."""

import os
from collections import Counter
from pathlib import Path
from urllib.parse import quote

from nqrestore.batch.outcome import Outcome, Rows
from nqrestore.config.items import Item
from nqrestore.report.markup import escape, figures, listing, write_page


def write_index(path: Path, rows: Rows) -> None:
    """Items that went wrong come first."""
    counts = Counter(outcome.status for _, outcome in rows)
    cards = (_card(*row, path.parent) for row in sorted(rows, key=lambda row: row[1].passed))
    body = [
        listing((f"{count} {status}" for status, count in counts.items()), "figures"),
        '<div class="cards">',
        *cards,
        "</div>",
    ]
    write_page(path, f"Batch of {len(rows)} items", body)


def _card(item: Item, outcome: Outcome, folder: Path) -> str:
    heading = escape(item.name)
    if outcome.thumbnail:
        heading = f'<img alt="" src="data:image/jpeg;base64,{escape(outcome.thumbnail)}">{heading}'
    if outcome.summary and item.config.report:
        link = Path(os.path.relpath(item.config.report, folder)).as_posix()
        heading = f'<a href="{quote(os.fsencode(link))}">{heading}</a>'
    facts = [outcome.status, *figures(outcome.summary)[:2], *item.choices]
    faults = [outcome.error] if outcome.error else outcome.misses
    return (
        f'<figure class="card {outcome.status}">{heading}<figcaption>'
        f"{listing(facts, 'figures')}{listing(faults, 'faults')}</figcaption></figure>"
    )
