"""Running jobs at the terminal: what is printed, and the exit code."""

import json
import signal
import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from nqrestore.batch.outcome import Outcome
from nqrestore.batch.runner import Schedule, is_batch, run_items
from nqrestore.cli.exit_codes import FAILED
from nqrestore.cli.progress import Console
from nqrestore.config.items import Item
from nqrestore.errors import InputError


def run_at_terminal(items: Sequence[Item], flags: Mapping[str, Any]) -> None:
    for item in items:
        _check_purpose(item)
    schedule = Schedule(flags["jobs"], flags["scheduler"], flags["resume"])
    try:
        with _stopping_as_interrupt(), Console(quiet=flags["quiet"]) as console:
            outcomes = run_items(items, schedule, console)
    except KeyboardInterrupt:
        if len(items) > 1:
            raise KeyboardInterrupt("Add --resume to keep what is finished.") from None
        raise
    passed = all(outcome.passed for outcome in outcomes)
    if is_batch(items) and not (flags["quiet"] and passed):
        click.echo(_closing_line(items, outcomes), err=True)
    if flags["json"]:
        summary = _batch_summary(items, outcomes) if is_batch(items) else outcomes[0].summary
        click.echo(json.dumps(summary))
    if not passed:
        click.get_current_context().exit(FAILED)


def _check_purpose(item: Item) -> None:
    config, where = item.config, f"{item.origin}: " if item.origin else ""
    uses = (config.expect, config.reference, config.simulate, config.illustrated)
    if not (config.main_output or item.overviews or any(uses)):
        raise InputError(
            f"{where}The result would go nowhere. Give -o FILE, or `output` in the config."
        )


@contextmanager
def _stopping_as_interrupt() -> Iterator[None]:
    """A queue's time limit arrives as SIGTERM, and should leave things as tidy as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _closing_line(items: Sequence[Item], outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    line = ", ".join(f"{count} {status}" for status, count in counts.items())
    files = dict.fromkeys(name for item in items for name in item.overviews.values())
    return f"{line}. See {', '.join(files)}" if 0 < len(files) <= 4 else f"{line}."


def _batch_summary(items: Sequence[Item], outcomes: Sequence[Outcome]) -> dict[str, Any]:
    rows = [
        {
            "input": item.config.input,
            "output": item.config.main_output,
            "status": outcome.status,
            **outcome.summary,
            "sweep": item.swept,
            "message": outcome.message,
        }
        for item, outcome in zip(items, outcomes, strict=True)
    ]
    return {"passed": all(outcome.passed for outcome in outcomes), "items": rows}
