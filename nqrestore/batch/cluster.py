"""Workers behind a Dask scheduler. They read and write the files themselves."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from nqrestore.batch.workers import Task, WorkerLostError, Workers, attempt
from nqrestore.config.files import rename_files
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.version import __version__

_CONNECT_SECONDS = 10
# While waiting: how often to look for a finished task, and to ask whether a worker is left.
_POLL_SECONDS, _WORKER_CHECK_SECONDS = 0.01, 1


class Cluster(Workers):
    remote = may_have_died = True

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        try:
            from distributed import Client, as_completed
        except ModuleNotFoundError:
            raise InputError(
                "--scheduler needs Dask. Install it with: pip install 'nqrestore[cluster]'"
            ) from None
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints, as tcp://HOST:PORT."
            ) from None
        self._running = as_completed(loop=self._client.loop)
        self._indices: dict[str, int] = {}
        try:
            with self._connected():
                self._check_workers(note)
        except BaseException:
            self.close()
            raise

    def submit(self, index: int, task: Task[Any]) -> None:
        with self._connected():
            future = self._client.submit(attempt, task, pure=False, priority=-index)
        self._indices[future.key] = index
        self._running.add(future)

    def collect(self) -> tuple[int, Any]:
        from distributed import KilledWorker

        with self._connected():
            self._wait()
            future = next(self._running)
            index = self._indices.pop(future.key)
            try:
                value = future.result()
            except KilledWorker:
                value = WorkerLostError()
            future.release()
            self._count_threads()
        return index, value

    def close(self) -> None:
        # A client that has lost its scheduler logs a traceback, after we have said it plainly.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close(timeout=_CONNECT_SECONDS)
        finally:
            log.disabled = was_disabled

    def portable(self, config: Config) -> Config:
        return rename_files(config, lambda file: str(Path(file.name).absolute()))

    def _wait(self) -> None:
        """Dask keeps a lost worker's tasks for the next to join, however long that takes."""
        deserted, census = False, time.monotonic() + _WORKER_CHECK_SECONDS
        while not self._running.has_ready():
            time.sleep(_POLL_SECONDS)
            if time.monotonic() < census:
                continue
            was_deserted, deserted = deserted, not self._client.nthreads()
            census = time.monotonic() + _WORKER_CHECK_SECONDS
            if deserted and not was_deserted:
                warn(
                    "The scheduler has no workers left, so the run is waiting. Start one with "
                    f"`dask worker {self._address}`, or press Ctrl-C and add --resume later."
                )

    def _check_workers(self, note: Callable[[str], None]) -> None:
        if not self._client.nthreads():
            note(f"Waiting for a worker. Start one with `dask worker {self._address}`.")
            self._client.wait_for_workers(1)
        for worker, release in self._client.run(_release(), on_error="ignore").items():
            if release != __version__:
                found = f"nqrestore {release}" if release else "no nqrestore"
                raise InputError(
                    f"The worker {worker} has {found}. Install {__version__} on every worker."
                )
        self.capacity = 1
        self._count_threads()

    def _count_threads(self) -> None:
        """Workers may join at any time."""
        hosts = Counter[str]()
        for worker, threads in self._client.nthreads().items():
            hosts[worker.rpartition(":")[0]] += threads
        self.count, self.sharing = hosts.total(), max(hosts.values(), default=1)
        # Twice over, so that each has its next task at hand.
        self.capacity = max(self.capacity, 2 * self.count)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (CancelledError, OSError, RuntimeError) as error:
            raise InputError(
                f"Lost the scheduler at {self._address} ({type(error).__name__}). "
                "Start it again, and add --resume to keep what is finished."
            ) from None


def _release() -> Callable[[], str | None]:
    """A nested function travels by value, so it runs even where this package is missing."""

    def release() -> str | None:
        try:
            return str(import_module("nqrestore").__version__)
        except ImportError:
            return None

    return release
