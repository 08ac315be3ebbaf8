"""Notes on stderr, a forecast for long work, and a progress bar when stderr is a terminal."""

import math
import sys
import time
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Self

from nqrestore.batch.listener import BatchListener
from nqrestore.batch.outcome import Outcome
from nqrestore.cli.forecast import LONG_WAIT, Forecast
from nqrestore.config.items import Item
from nqrestore.report.markup import ending

if TYPE_CHECKING:
    from rich.progress import Progress

    from nqrestore.solvers.step import Step

# What a solve takes, roughly, when its algorithm cannot say. A looser tolerance takes fewer.
_USUAL_ITERATIONS, _USUAL_TOLERANCE = 150, 1e-4
# Without a progress bar, choosing says what it is doing after this many seconds.
_LONG_SILENCE = 10


def _describe(item: Item, outcome: Outcome) -> str:
    """One line on an item that has a result."""
    summary, remark = outcome.summary, f" ({outcome.remark})" if outcome.remark else ""
    if outcome.skipped:
        return f"{item.name}: finished earlier, and unchanged{remark}"
    ended = f"{ending(summary)} in".replace("not converged in", "stopped unconverged at")
    line = "{} {iterations} iterations, {seconds:.2f} s, energy {energy:.6g}"
    if summary["psnr"] is not None and summary["ssim"] is not None:
        line += ", PSNR {psnr:.2f} dB, SSIM {ssim:.4f}"
    return f"{item.name}: {line.format(ended, **summary)}{remark}"


def _new_bar() -> "Progress":
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Console(BatchListener):
    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._bar = _new_bar() if sys.stderr.isatty() and not quiet else None
        self._listening: ExitStack | None = None
        self._forecast = Forecast()
        self._items, self._ended, self._workers = 1, 0, 1
        #: The ended items that say nothing of the pace.
        self._untimed = 0
        self._heard = time.perf_counter()
        self._pieces, self._solved = 1, 0
        self._iterations = self._expected = 1

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
            self._task = self._bar.add_task("Reading", total=None)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        if self._listening:
            self._listening.close()

    def note(self, message: str) -> None:
        # In a batch, the run records keep each item's notes.
        if not self._quiet and self._items == 1:
            _say(message)

    def reading(self) -> None:
        # Not before: a parent of workers has no need of numba.
        if not self._quiet and self._listening is None:
            from nqrestore.kernels.compiled import on_first_compile

            self._listening = ExitStack()
            announce = partial(_say, "Compiling kernels. Later runs reuse them.")
            self._listening.enter_context(on_first_compile(announce))

    def choosing(self) -> None:
        self._heard = time.perf_counter()
        if self._bar and self._items == 1:
            self._bar.update(self._task, description="Choosing settings")

    def trying(self, model: str, spent: float) -> None:
        if self._items > 1:
            return
        if self._bar:
            text = f"Choosing settings: trying {model}"
            self._bar.update(self._task, description=text, total=1, completed=spent)
        elif time.perf_counter() - self._heard > _LONG_SILENCE:
            self._heard = time.perf_counter()
            self.note(f"Still choosing settings: trying {model} ({spent:.0%} of the budget).")

    def solving(self, pieces: int, max_iterations: int, tolerance: float) -> None:
        self._pieces, self._solved = pieces, 0
        looseness = max(tolerance / _USUAL_TOLERANCE, 1)
        self._expected = min(max_iterations, math.ceil(_USUAL_ITERATIONS / looseness**0.4))
        if self._items == 1:
            self._forecast = Forecast()

    def tick(self, iteration: int, step: "Step") -> None:
        if iteration == 1 and not self._solved and self._ended == self._untimed:
            from nqrestore.kernels.compiled import working_clock

            # Tuning, compiling and setting up happen once, so the pace is taken from here.
            self._forecast = Forecast(working_clock)
        self._iterations = iteration
        where = f"Part {self._solved + 1} of {self._pieces}, stage" if self._pieces > 1 else "Stage"
        piece = min((iteration - 1) / (step.planned or self._expected), 1)
        self._advance(piece, f"{where} {step.stage}, iteration {iteration}")

    def piece_solved(self) -> None:
        self._solved, self._expected = self._solved + 1, self._iterations
        self._advance(0, f"Part {self._solved} of {self._pieces}")

    def workers_ready(self, count: int) -> None:
        self._workers = count

    def batch_begins(self, items: int) -> None:
        self._items, self._forecast = items, Forecast()

    def item_ended(self, item: Item, outcome: Outcome) -> None:
        self._ended, self._solved = self._ended + 1, 0
        count = f"[{self._ended}/{self._items}] " if self._items > 1 else ""
        for warning in outcome.warnings:
            _say(f"Warning: {item.name}: {warning.removeprefix(f'{item.name}: ')}")
        if outcome.error is not None:
            _say(f"{count}Error: {item.name}: {outcome.error}")
        elif not self._quiet:
            _say(count + _describe(item, outcome))
        for miss in outcome.misses:
            _say(f"Expectation missed: {item.name}: {miss}")
        if self._is_starting():
            self._forecast, self._untimed = Forecast(), self._ended
        else:
            self._untimed += outcome.skipped
        self._advance(0, "")

    def _is_starting(self) -> bool:
        """A batch's first seconds go to loading code, which is no guide to the rest."""
        return self._items > 1 and self._untimed == 0 and self._forecast.elapsed < LONG_WAIT

    def _advance(self, piece: float, text: str) -> None:
        done = self._ended + (self._solved + piece) / self._pieces
        if self._bar:
            if self._items > 1:
                text = f"{self._ended} of {self._items} done"
            self._bar.update(self._task, description=text, total=self._items, completed=done)
        # Workers end their first tasks together, so the first to end is no guide.
        early = not piece and self._ended - self._untimed + self._solved < self._workers
        if self._quiet or early or self._is_starting() or self._untimed == self._items:
            return
        if message := self._forecast.update((done - self._untimed) / (self._items - self._untimed)):
            _say(message)
