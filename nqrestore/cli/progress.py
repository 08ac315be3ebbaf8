"""Notes on stderr, and a progress bar when that is a terminal."""

import sys
from typing import TYPE_CHECKING, Self

from nqrestore.operators.compiled import on_first_compile
from nqrestore.pipeline.job import Listener

if TYPE_CHECKING:
    from rich.progress import Progress


def _new_bar() -> "Progress":
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
    )


class Console(Listener):
    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._bar = _new_bar() if sys.stderr.isatty() and not quiet else None
        self._pieces = self._max_iterations = 1

    def __enter__(self) -> Self:
        on_first_compile(lambda: self.note("Compiling kernels. Later runs reuse them."))
        if self._bar:
            self._bar.start()
            self._task = self._bar.add_task("Reading", total=None)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def note(self, message: str) -> None:
        if not self._quiet:
            print(message, file=sys.stderr)

    def choosing(self) -> None:
        if self._bar:
            self._bar.update(self._task, description="Choosing settings")

    def solving(self, pieces: int, max_iterations: int) -> None:
        self._pieces, self._max_iterations = pieces, max_iterations

    def tick(self, piece: int, iteration: int, stage: int) -> None:
        if self._bar:
            where = f"Part {piece + 1} of {self._pieces}, stage" if self._pieces > 1 else "Stage"
            self._bar.update(
                self._task,
                description=f"{where} {stage}, iteration {iteration}",
                total=self._pieces,
                completed=piece + iteration / self._max_iterations,
            )
