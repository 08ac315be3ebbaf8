"""What can go wrong in a way that the user can mend."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

OUT_OF_MEMORY = "out of memory. Set a lower --max-memory, or crop the input."

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Bad usage, config or input. The message names the cause and the fix."""


class DivergenceError(InputError):
    """The solver's iterate stopped being finite under the given settings."""


class InputWarning(UserWarning):
    """Something suspect about the input that does not stop the job."""


def warn(message: str) -> None:
    """Tell the user about suspect input; the command line prints it on stderr."""
    if (collected := _collected.get()) is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is told. Unlike `warnings.catch_warnings`, it is safe among threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest of the choices to a mistyped word, or all of them when none is near."""
    names = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."
