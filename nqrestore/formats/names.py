"""File names that may point inside a container, such as scan.mat:rawdata."""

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
