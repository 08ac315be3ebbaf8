"""Globs among the inputs, and placeholders such as {stem} in the other file names."""

import glob
import os
import re
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from nqrestore.config.files import LOG, RECORD, REGIONS, SUMMARY
from nqrestore.errors import suggest
from nqrestore.formats.catalog import suffix_of
from nqrestore.formats.names import natural_order, split_name

_PLACEHOLDER = re.compile(r"\{([A-Za-z_][\w.]*)(?::([^{}]*))?\}")


class Match(NamedTuple):
    """One input of a batch."""

    name: str
    #: The folders between the fixed start of its glob and the input.
    folder: str = "."

    def placeholders(self) -> dict[str, object]:
        path = Path(os.path.abspath(split_name(self.name)[0]))  # noqa: PTH100
        stem = path.name if path.is_dir() else path.name[: -len(suffix_of(path)) or None]
        return {
            "stem": stem,
            "suffix": path.name[len(stem) :],
            "name": path.name,
            "parent": path.parent.name,
            "folder": self.folder,
        }


def exists(name: str) -> bool:
    """Whether there is such a file or folder; a member is not looked for."""
    return os.path.exists(split_name(name)[0])  # noqa: PTH110


def is_glob(name: str, folder: str) -> bool:
    """A file whose real name holds brackets is a file."""
    pattern = os.path.expanduser(split_name(name)[0])  # noqa: PTH111
    return glob.has_magic(pattern) and not exists(str(Path(folder, pattern)))


def find_matches(name: str, folder: str) -> list[Match]:
    """The files that a glob matches, in natural order; folders only if it matches no file."""
    path, member = split_name(name)
    pattern = os.path.expanduser(path)  # noqa: PTH111
    fixed = Path(*takewhile(lambda part: not glob.has_magic(part), Path(pattern).parts))
    found = set(glob.glob(pattern, root_dir=folder or None, recursive=True))  # noqa: PTH207
    folders = {each for each in found if Path(folder, each).is_dir()}
    files = {
        each
        for each in found - folders
        if not each.endswith((LOG, RECORD, REGIONS, SUMMARY))
        and not (each.endswith(".hdr") and f"{each[:-3]}cfl" in found)
    }
    matched = files if files and not name.endswith("/") else folders
    return [
        Match(
            str(Path(folder, each)) + (f":{member}" if member else ""),
            os.path.relpath(Path(each).parent, fixed),
        )
        for each in sorted(matched, key=natural_order)
    ]


def fixed_folder(name: str) -> str:
    """The folder that a pattern names before its first placeholder."""
    return os.path.dirname(_PLACEHOLDER.split(name)[0])  # noqa: PTH120


def fill(name: str, values: Mapping[str, object], *, strict: bool) -> str:
    """The name with its placeholders replaced. Unless strict, unknown ones are left as text."""

    def replacement(match: re.Match[str]) -> str:
        key, form = match[1], match[2]
        if key not in values:
            if strict:
                raise ValueError(f"{match[0]} is no placeholder. {suggest(key, values)}")
            return match[0]
        try:
            return format(values[key], form or "")
        except ValueError:
            raise ValueError(f"'{form}' is no format for {values[key]!r}, in {match[0]}.") from None

    # At the top of its glob, an input has no folder.
    top = values.get("folder") == "."
    return _PLACEHOLDER.sub(replacement, name.replace("{folder}/", "") if top else name)


def label(value: object) -> object:
    """A swept value as part of a file's name. Numbers stay numbers, for formats."""
    if isinstance(value, Mapping | list):
        parts = value.values() if isinstance(value, Mapping) else value
        return "-".join(str(label(part)) for part in parts)
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return re.sub(r"[^\w.,+-]+", "_", value) if isinstance(value, str) else value
