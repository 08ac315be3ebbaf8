"""What a batch needs of the processes or the cluster that run its tasks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

from nqrestore.config.schema import Config
from nqrestore.errors import InputError

Value = TypeVar("Value")
#: Picklable, and safe to run twice.
Task: TypeAlias = Callable[[], Value]


class WorkerLostError(InputError):
    """A task took its worker down with it, and did so again when it was retried."""

    def __str__(self) -> str:
        return (
            "The worker died each time that it tried this, perhaps for lack of memory. "
            "Use fewer jobs, or a lower --max-memory."
        )


def attempt(task: Task[Value]) -> Value | Exception:
    """What the task returns, or what it raises."""
    try:
        return task()
    except Exception as error:
        return error


class Workers(ABC):
    #: How many tasks run at once.
    count: int
    #: How many may be handed out at once.
    capacity: int
    #: How many tasks may run side by side on one machine.
    sharing: int
    #: Whether the workers are worth using even for a single task.
    remote: bool = False
    #: Whether a task may have been cut short and run again.
    may_have_died: bool = False

    @abstractmethod
    def submit(self, index: int, task: Task[Any]) -> None:
        """Start a task. No more than `capacity` are ever uncollected."""

    @abstractmethod
    def collect(self) -> tuple[int, Any]:
        """Wait for any task, and give its index with what it returned or raised."""

    @abstractmethod
    def close(self) -> None:
        """Give up the tasks that remain, and let the workers go."""

    def portable(self, config: Config) -> Config:
        """The config with file names that the workers will find."""
        return config

    def unordered(self, tasks: Iterable[Task[Value]]) -> Iterator[tuple[int, Value | Exception]]:
        """Each task's index with its value or its error, as they end."""
        running = 0
        for index, task in enumerate(tasks):
            # Hand out the next task first, so that no worker waits for our caller.
            ended = [self.collect()] if running >= self.capacity else []
            self.submit(index, task)
            running += 1 - len(ended)
            yield from ended
        for _ in range(running):
            yield self.collect()

    def ordered(self, task: Callable[[int], Task[Value]], count: int) -> Iterator[Value]:
        """The values of tasks 0 to count - 1. Few wait for their turn, so memory stays flat."""
        early: dict[int, Value] = {}
        started = 0
        for wanted in range(count):
            while True:
                reach = min(count, wanted + 4 * self.capacity)
                while started < reach and started - wanted - len(early) < self.capacity:
                    self.submit(started, task(started))
                    started += 1
                if wanted in early:
                    break
                index, value = self.collect()
                if isinstance(value, Exception):
                    raise value
                early[index] = value
            yield early.pop(wanted)
