"""The files that summarise several items: the summary, the JUnit file, the index and the plot."""

from collections.abc import Sequence
from pathlib import Path

from nqrestore.batch.outcome import Outcome, Rows
from nqrestore.batch.tables import write_junit, write_summary
from nqrestore.config.files import identity
from nqrestore.config.items import Item
from nqrestore.report.index import Card, write_index


def shared_files(items: Sequence[Item]) -> dict[tuple[str, Path], list[int]]:
    """Each such file with its key, and the items that it covers."""
    paths: dict[str, Path] = {}
    overviews: dict[tuple[str, Path], list[int]] = {}
    for index, item in enumerate(items):
        for key, name in item.overviews.items():
            path = paths.setdefault(identity(name), Path(name))
            overviews.setdefault((key, path), []).append(index)
    return overviews


def write_overview(key: str, path: Path, rows: Rows) -> None:
    if key == "summary":
        write_summary(path, rows)
    elif key == "junit":
        write_junit(path, rows)
    elif key == "report":
        write_index(path, [_card(*row) for row in rows])
    else:
        from nqrestore.report.plots import write_thumbnails

        write_thumbnails(path, [_card(*row) for row in rows])


def _card(item: Item, outcome: Outcome) -> Card:
    return Card(
        name=item.name,
        status=outcome.status,
        passed=outcome.passed,
        summary=outcome.summary,
        choices=item.choices,
        faults=[outcome.error] if outcome.error else outcome.misses,
        thumbnail=outcome.thumbnail,
        page=item.config.report if outcome.summary else None,
    )
