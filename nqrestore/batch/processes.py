"""Worker processes on this machine.

The standard pools either hang or fail every waiting task when one process dies, and leave their
processes behind when the parent is killed. Here each has a pipe of its own and one task at a time,
so a death points to its task, and costs no other.
"""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from nqrestore.batch.workers import Task, WorkerLostError, Workers, attempt

_MOST_TRIES = 2


@dataclass(frozen=True)
class _Assignment:
    index: int
    task: Task[Any]
    tries: int = 1


class Processes(Workers):
    """Each process starts when there is a task for it."""

    def __init__(self, count: int) -> None:
        self.count = self.capacity = self.sharing = count
        self._processes: dict[Connection, BaseProcess] = {}
        self._busy: dict[Connection, _Assignment] = {}

    def submit(self, index: int, task: Task[Any]) -> None:
        self._assign(_Assignment(index, task))

    def collect(self) -> tuple[int, Any]:
        while True:
            ready = wait(self._busy)
            pipe = next(each for each in self._busy if each in ready)
            assignment = self._busy.pop(pipe)
            with suppress(EOFError, OSError):
                return assignment.index, pipe.recv()
            self._end(pipe)
            self.may_have_died = True
            if assignment.tries == _MOST_TRIES:
                return assignment.index, WorkerLostError()
            self._assign(_Assignment(assignment.index, assignment.task, assignment.tries + 1))

    def close(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def _assign(self, assignment: _Assignment) -> None:
        idle = [pipe for pipe in self._processes if pipe not in self._busy]
        pipe = idle[0] if idle and assignment.tries == 1 else self._start()
        self._busy[pipe] = assignment
        with suppress(OSError):  # `collect` finds out that the process is dead.
            pipe.send(assignment.task)

    def _start(self) -> Connection:
        # Not forked: the parent may have threads, and a fork would copy their locks.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _end(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group, and the parent alone decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
