"""What a file's name says: a member such as scan.mat:rawdata, half of a pair, a number."""

import os
import re
from pathlib import Path

_MEMBER = re.compile(r"(.+\.(?:npz|mat|h5|hdf5?|he5|nxs?|mrd|fits?|fts|fz|gz)):(.+)", re.IGNORECASE)


def split_name(name: str | Path) -> tuple[Path, str | None]:
    """The file, and the member named after a colon. A colon in a real file's name is kept."""
    text = os.fspath(name)
    match = _MEMBER.fullmatch(text)
    if match is None or os.path.lexists(text):
        return Path(text), None
    return Path(match[1]), match[2]


def is_bart(path: Path) -> bool:
    return path.suffix.lower() in (".cfl", ".hdr")


def files_of(path: Path) -> list[Path]:
    """Both halves of a BART pair, or else the file alone."""
    return [path.with_suffix(".hdr"), path.with_suffix(".cfl")] if is_bart(path) else [path]


def natural_order(name: str | Path) -> tuple[list[str | int], str]:
    """A key for sorting that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", str(name))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)
