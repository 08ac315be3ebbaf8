"""Writing a file so that it is either complete or not there."""

import errno
import gzip
import hashlib
import os
import re
import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from nqrestore.errors import InputError
from nqrestore.formats.names import is_zarr

#: The name of each file of a DICOM series, by which an earlier output is known.
SERIES_FILE = "nqrestore-{:05}.dcm"
_SERIES_ENTRY = re.compile(r"nqrestore-\d+\.dcm")
_ZARR_ENTRY = re.compile(r"\.zattrs|\.zgroup|0")
_DESKTOP_FILES = (".DS_Store", "Thumbs.db")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary sibling to write to, which takes the place of `path` if the block succeeds.

    Missing folders are made. Until the block ends, an earlier file at `path` is untouched. The
    temporary name ends in .tmp, so that one left by a kill matches no pattern for pictures.
    """
    with _writing(path):
        target = _target(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = _create_temporary(target.parent, target)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def replacing_gzipped(path: Path) -> Iterator[BinaryIO | gzip.GzipFile]:
    """The same as an open file, which compresses if the name ends in .gz."""
    with replacing(path) as temporary, temporary.open("wb") as raw:
        # With no name and no date in it, equal content gives equal bytes.
        compressed = path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 1, raw, mtime=0) if compressed else nullcontext(raw) as file:
            yield file


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """The same for a folder, which may only take the place of an empty one or an earlier output."""
    with _writing(path):
        target = _target_folder(path)
        temporary, earlier = (_temporary_name(target.parent, target) for _ in range(2))
        temporary.mkdir(parents=True)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
                target.rename(earlier)
            temporary.rename(target)
        finally:
            if earlier.exists() and not target.exists():
                earlier.rename(target)
            for leftover in (temporary, earlier):
                shutil.rmtree(leftover, ignore_errors=True)


def check_replaceable(path: Path, *, folder: bool = False) -> None:
    """Refuse a file or folder that could not be written, leaving nothing behind."""
    with _writing(path):
        target = _target_folder(path) if folder else _target(path)
        existing = next(parent for parent in target.parents if parent.exists())
        _create_temporary(existing, target).unlink()


def remove_leftovers(paths: Iterable[Path]) -> None:
    """Delete the temporary files that a kill left while writing these paths, and no others."""
    marks = defaultdict(set)
    for path in paths:
        target = Path(os.path.realpath(path))
        marks[target.parent].add(_mark(target))
    for folder, wanted in marks.items():
        for leftover in folder.glob(".nqrestore-*.tmp"):
            if leftover.name.rpartition("-")[0] in wanted:
                with suppress(OSError):
                    shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()


def _target(path: Path) -> Path:
    """Where the bytes go: a link stays a link, and the file behind it is replaced."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
    return target


def _target_folder(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_dir():
        raise InputError(f"Cannot write {path}: it is a file, and the output is a folder.")
    if target == Path.cwd():
        raise InputError(f"Cannot write {path}: it is the working folder. Name a new one.")
    own = _ZARR_ENTRY if path.suffix.lower() == ".zarr" and is_zarr(target) else _SERIES_ENTRY
    for entry in sorted(target.iterdir()) if target.exists() else ():
        if not own.fullmatch(entry.name) and entry.name not in _DESKTOP_FILES:
            raise InputError(
                f"Cannot write {path}: the folder would be replaced, and it holds {entry.name}. "
                "Name a new or empty folder."
            )
    return target


def _temporary_name(folder: Path, target: Path) -> Path:
    return folder / f"{_mark(target)}-{secrets.token_hex(4)}.tmp"


def _mark(target: Path) -> str:
    # A hash, because the name itself may already be as long as the file system allows.
    return f".nqrestore-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:12]}"


def _create_temporary(folder: Path, target: Path) -> Path:
    # Not tempfile, whose files only their owner may read.
    temporary = _temporary_name(folder, target)
    temporary.touch(exist_ok=False)
    return temporary


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else str(error)
        full = error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space or write elsewhere" if full else "Choose another place"
        raise InputError(f"Cannot write {path}: {cause}. {fix}.") from error
