"""What can go wrong in a way that the user can mend."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad usage, config or input. The message names the cause and the fix."""


class DivergenceError(InputError):
    """The solver's iterate stopped being finite under the given settings."""


class InputWarning(UserWarning):
    """Something suspect about the input that does not stop the job."""


def warn(message: str) -> None:
    """Tell the user about suspect input; the command line prints it on stderr."""
    warnings.warn(message, InputWarning, stacklevel=2)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest of the choices to a mistyped word, or all of them when none is near."""
    names = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."
