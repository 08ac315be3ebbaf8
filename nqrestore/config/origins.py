"""Where each setting came from, for messages and for relative file names."""

import os
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nqrestore.config.files import NamedFile
from nqrestore.config.overrides import Override
from nqrestore.config.yaml_reader import Document
from nqrestore.errors import InputError
from nqrestore.sections import Keys

_MOST_SHOWN = 30


@dataclass(frozen=True)
class Origins:
    path: Path | None
    document: Document
    #: Weakest first.
    overrides: Sequence[Override]

    def values(self) -> dict[str, Any]:
        """The document with the overrides laid over it."""
        values = deepcopy(dict(self.document.values))
        for override in self.overrides:
            override.apply(values)
        return values

    def override_of(self, keys: Keys) -> Override | None:
        return next((each for each in reversed(self.overrides) if each.covers(keys)), None)

    def line_of(self, keys: Keys) -> int:
        prefixes = (keys[:length] for length in range(len(keys), -1, -1))
        return next((self.document.lines[p] for p in prefixes if p in self.document.lines), 1)

    def place(self, keys: Keys, line: int | None = None) -> str:
        """The flag, or the file, line and key."""
        dotted = ".".join(map(str, keys)) or "config"
        if override := self.override_of(keys):
            return override.origin if override.keys == keys else f"{override.origin}: {dotted}"
        return f"{self.path}:{line or self.line_of(keys)}: {dotted}" if self.path else dotted

    def folder_of(self, keys: Keys) -> str:
        """A name from the file is relative to the file; one from the shell, to the shell."""
        override = self.override_of(keys)
        if keys == ("degradation", "beads"):  # It may come from `psf: beads:FILE`.
            override = override or self.override_of(("degradation", "psf"))
        if override and override.swept:
            return self.folder_of(("sweep", override.key))
        return "" if override or self.path is None else os.path.dirname(self.path)  # noqa: PTH120

    def locate(self, file: NamedFile) -> str:
        name = os.path.expanduser(file.name)  # noqa: PTH111
        located = os.path.join(self.folder_of(file.keys), name)  # noqa: PTH118
        # configs/../out reads better as out, unless a link makes it another place.
        tidy = os.path.normpath(located) if ".." in name else located
        same = tidy == located or os.path.realpath(tidy) == os.path.realpath(located)
        return tidy if same else located


class Faults:
    """Everything that is wrong with a config, each fault once."""

    def __init__(self) -> None:
        self._lines: dict[str, int] = {}

    def add(
        self, origins: Origins, faults: Iterable[tuple[Keys, str]], line: int | None = None
    ) -> None:
        for keys, message in faults:
            self._lines[f"{origins.place(keys, line)}: {message}"] = line or origins.line_of(keys)

    def raise_any(self) -> None:
        faults = sorted(self._lines, key=self._lines.__getitem__)
        if len(faults) == 1:
            raise InputError(faults[0])
        if faults:
            shown = [f"{len(faults)} problems in the config:", *faults[:_MOST_SHOWN]]
            more = [f"and {len(faults) - _MOST_SHOWN} more."] if faults[_MOST_SHOWN:] else []
            raise InputError("\n  ".join(shown + more))
