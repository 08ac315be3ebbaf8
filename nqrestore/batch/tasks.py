"""The work that is handed out: a whole item, or one piece of a large input.

The pipeline is imported only where a task runs, so that a parent starts its workers at once.
"""

import os
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from nqrestore.batch.outcome import Outcome
from nqrestore.batch.workers import Workers
from nqrestore.config.schema import Config
from nqrestore.errors import OUT_OF_MEMORY, InputError, collected_warnings, warn
from nqrestore.pipeline.listener import Listener

if TYPE_CHECKING:
    from nqrestore.pipeline.job import SolvePieces
    from nqrestore.pipeline.pieces import Piece, PieceSolver

# The input that this thread of a worker has open.
_opened = threading.local()


@dataclass(frozen=True)
class ItemTask:
    config: Config
    #: Those that were passed in from Python.
    arrays: Mapping[str, Any] = field(default_factory=dict)
    #: Skip the item if its receipt still holds.
    resume: bool = False
    #: Leave a receipt.
    receipt: bool = False
    keep_result: bool = False
    #: How many tasks run side by side on the machine.
    sharing: int = 1

    def run(self, listener: Listener, solve_pieces: "SolvePieces") -> Outcome:
        from nqrestore.batch.resume import Ledger
        from nqrestore.modalities.inputs import Inputs
        from nqrestore.pipeline.job import run_job

        began, inputs = time.perf_counter(), Inputs(self.arrays)
        ledger = Ledger(self.config, inputs) if self.receipt and self.config.main_output else None
        remark = ""
        if ledger and self.resume:
            earlier = ledger.earlier_outcome()
            if isinstance(earlier, Outcome):
                return earlier
            if earlier:
                remark = f"redone: {earlier}"
                listener.note(f"Running it again: {earlier}.")
        result = run_job(share_machine(self.config, self.sharing), inputs, listener, solve_pieces)
        outcome = Outcome(
            result.summary,
            result.misses,
            seconds=time.perf_counter() - began,
            remark=remark,
            thumbnail=result.thumbnail,
            result=result if self.keep_result else None,
        )
        if ledger:
            ledger.record(outcome)
        return outcome

    def __call__(self, listener: Listener | None = None) -> Outcome:
        """As one of a batch: whatever goes wrong costs only this item."""
        began = time.perf_counter()
        with collected_warnings() as warnings:
            try:
                outcome = self.run(listener or Listener(), _all_or_nothing)
            except Exception as error:
                outcome = replace(failure(error), seconds=time.perf_counter() - began)
        if outcome.result and self.config.output:  # Its image is read back when it is wanted.
            outcome = replace(outcome, result=replace(outcome.result, restored=None))
        return replace(outcome, warnings=warnings)


def failure(error: Exception) -> Outcome:
    if isinstance(error, MemoryError):
        return Outcome(error=OUT_OF_MEMORY)
    known = isinstance(error, InputError)
    return Outcome(error=str(error) if known else f"{type(error).__name__}: {error}")


def _all_or_nothing(solver: "PieceSolver") -> Iterator["Piece"]:
    """Ctrl-C saves no unfinished image among a batch's finished ones."""
    for index in range(solver.source.count):
        piece = solver.solve(index)
        if piece.interrupted:
            raise KeyboardInterrupt
        yield piece


def share_machine(config: Config, sharing: int) -> Config:
    """The config with its share of the cores and the memory, where it does not set them."""
    from nqrestore.kernels.compiled import available_threads
    from nqrestore.modalities.budget import default_budget

    if sharing == 1:
        return config
    automatic = config.max_memory == "auto"
    return config.but(
        threads=config.threads or max(1, available_threads() // sharing),
        max_memory=default_budget() // sharing if automatic else config.max_memory,
    )


def spread_pieces(workers: Workers, solver: "PieceSolver") -> Iterator["Piece"]:
    """Each worker opens the input for itself, so only solved pixels travel."""
    count = solver.source.count
    if solver.inputs.arrays or (count == 1 and not workers.remote):
        yield from solver.solve_all()
        return
    config, token = workers.portable(solver.config), os.urandom(16)
    task = partial(_solve_piece, config, solver.source.estimates, workers.sharing, token)
    for piece, warnings in workers.ordered(lambda index: partial(task, index), count):
        for message in warnings:
            warn(message)
        yield piece


def _solve_piece(
    config: Config, estimates: object, sharing: int, token: bytes, index: int
) -> tuple["Piece", list[str]]:
    """The config is resolved. The token tells this run from others, when the files may differ."""
    from nqrestore.kernels.compiled import set_threads
    from nqrestore.modalities.inputs import Inputs
    from nqrestore.modalities.registry import open_source
    from nqrestore.pipeline.pieces import PieceSolver
    from nqrestore.pipeline.reference import load_reference

    set_threads(share_machine(config, sharing).threads)
    if getattr(_opened, "token", None) != token:
        with collected_warnings():  # The parent has opened the input too, and given its warnings.
            source = open_source(config, inputs := Inputs())
            reference = load_reference(source, inputs)
            source.estimates = estimates
            source.calibrate()
        _opened.solver, _opened.token = PieceSolver(source, config, inputs, reference), token
    with collected_warnings() as warnings:
        return _opened.solver.solve(index), warnings
