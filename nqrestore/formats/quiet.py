"""Silencing a library's remarks on harmless oddities, for one thread and only while it reads.

`warnings.catch_warnings` and a logger's level would both reach the caller's other threads, and
the first can leave its filter behind when two threads overlap.
"""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from nqrestore.errors import InputWarning

# They log every odd tag and every interlaced PNG. What would spoil the pixels, they raise.
_LOGGERS = ("imagecodecs", "tifffile", "nibabel.global", "liffile", "imageio")


@contextmanager
def quietly() -> Iterator[None]:
    """Drop this thread's warnings, except our own, and what the decoders log."""
    thread = threading.get_ident()

    class InThisThread(type):
        def __subclasscheck__(cls, category: type) -> bool:
            return threading.get_ident() == thread and not issubclass(category, InputWarning)

    class Remark(Warning, metaclass=InThisThread):
        """Counts as the base class of any other package's warning from this thread."""

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    warnings.simplefilter("ignore", Remark)
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(from_elsewhere)
    try:
        yield
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(from_elsewhere)
        with suppress(ValueError):  # The caller may have reset the filters meanwhile.
            warnings.filters.remove(("ignore", None, Remark, None, 0))  # type: ignore[attr-defined]
