"""Running items here, on several processes or on a cluster, and writing what is said of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from nqrestore.batch.cluster import Cluster
from nqrestore.batch.listener import BatchListener
from nqrestore.batch.outcome import Outcome
from nqrestore.batch.overviews import shared_files, write_overview
from nqrestore.batch.processes import Processes
from nqrestore.batch.tasks import ItemTask, failure, spread_pieces
from nqrestore.batch.workers import Workers, attempt
from nqrestore.config.items import Item
from nqrestore.errors import InputError
from nqrestore.formats.atomic import check_replaceable, remove_leftovers


@dataclass(frozen=True)
class Schedule:
    """Where items run, and which. None of it changes an image."""

    jobs: int = 1
    scheduler: str | None = None
    resume: bool = False

    def workers(self, items: int, listener: BatchListener) -> Workers | None:
        if self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}.")
        if self.scheduler is None:
            count = self.jobs if items == 1 else min(self.jobs, items)
            return Processes(count) if count > 1 else None
        if self.jobs > 1:
            raise InputError("A scheduler's workers set the number of jobs. Leave out --jobs.")
        return Cluster(self.scheduler, listener.note)


def is_batch(items: Sequence[Item]) -> bool:
    return len(items) > 1 or items[0].batched


def run_items(
    items: Sequence[Item],
    schedule: Schedule,
    listener: BatchListener,
    arrays: Mapping[str, Any] | None = None,
    *,
    keep_results: bool = False,
) -> list[Outcome]:
    """An outcome for each item. A job that is no batch raises its error instead.

    The summary, the index and the JUnit file are written however the run ends.
    """
    overviews = shared_files(items)
    for _, path in overviews:
        check_replaceable(path)
    outcomes = [Outcome()] * len(items)
    receipt = schedule.resume or is_batch(items)
    task = ItemTask(items[0].config, arrays or {}, schedule.resume, receipt, keep_results)

    def finish() -> None:
        cut_short = any(each.status == "pending" for each in outcomes)
        if schedule.resume or (workers and (cut_short or workers.may_have_died)):
            _tidy(items, [path for _, path in overviews])
        for (key, path), indices in overviews.items():
            write_overview(key, path, [(items[index], outcomes[index]) for index in indices])

    workers = schedule.workers(len(items), listener)
    with ExitStack() as ending:
        ending.callback(finish)
        if workers:
            ending.enter_context(closing(workers))
            listener.workers_ready(workers.count)
        if len(items) == 1:
            ended = _run_alone(task, workers, listener)
        else:
            ended = _run_all(items, task, workers, listener)
        for index, value in ended:
            outcome = failure(value) if isinstance(value, Exception) else value
            if outcome.summary:  # A worker may know the file by another name.
                named = {**outcome.summary, "output": items[index].config.main_output}
                outcome = replace(outcome, summary=named)
            outcomes[index] = outcome
            if isinstance(value, Exception) and not is_batch(items):
                raise value
            listener.item_ended(items[index], outcome)
    return outcomes


def _run_alone(
    task: ItemTask, workers: Workers | None, listener: BatchListener
) -> Iterator[tuple[int, Outcome | Exception]]:
    """The workers, if any, share its pieces."""
    from nqrestore.pipeline.pieces import PieceSolver

    solve_pieces = partial(spread_pieces, workers) if workers else PieceSolver.solve_all
    yield 0, attempt(partial(task.run, listener, solve_pieces))


def _run_all(
    items: Sequence[Item], task: ItemTask, workers: Workers | None, listener: BatchListener
) -> Iterator[tuple[int, Outcome | Exception]]:
    listener.batch_begins(len(items))
    if workers is None:
        return enumerate(replace(task, config=item.config)(listener) for item in items)
    return workers.unordered(
        replace(task, config=workers.portable(item.config), sharing=workers.sharing)
        for item in items
    )


def _tidy(items: Sequence[Item], overviews: Sequence[Path]) -> None:
    """Remove the temporary files that a killed process left."""
    from nqrestore.batch.resume import receipt_path
    from nqrestore.pipeline.outputs import partial_name, written_paths

    paths = list(overviews)
    for config in (item.config for item in items):
        paths += written_paths(config)
        if config.main_output:
            paths += [receipt_path(config), Path(str(partial_name(config.main_output)))]
    remove_leftovers(paths)
