"""What a file's name says: a member such as scan.mat:rawdata, half of a pair, a number."""

import os
import re
from pathlib import Path

_MEMBER = re.compile(
    r"(.+\.(?:npz|mat|h5|hdf5?|he5|nxs?|mrd|fits?|fts|fz|gz|lif)):(.+)", re.IGNORECASE
)
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def split_name(name: str | Path) -> tuple[Path, str | None]:
    """The file, and the member named after a colon. A colon in a real file's name is kept."""
    text = os.fspath(name)
    match = _MEMBER.fullmatch(text)
    if match is None or os.path.lexists(text):
        return Path(text), None
    return Path(match[1]), match[2]


def is_bart(path: Path) -> bool:
    return path.suffix.lower() in (".cfl", ".hdr")


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in _ZARR_MARKS)  # noqa: PTH113


def files_of(path: Path) -> list[Path]:
    """The header and the data of a BART or Analyze pair, or else the file alone."""
    if not is_bart(path) and path.suffix.lower() != ".img":
        return [path]
    header, bart, analyze = (path.with_suffix(suffix) for suffix in (".hdr", ".cfl", ".img"))
    is_analyze = path == analyze or (
        path == header and os.path.lexists(analyze) and not os.path.lexists(bart)
    )
    return [header, analyze if is_analyze else bart]


def natural_order(name: str | Path) -> tuple[list[str | int], str]:
    """A key for sorting that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", str(name))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)
