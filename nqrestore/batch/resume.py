"""Receipts: what a finished item was made from and what it wrote, so that --resume can skip it.

Each item has a file of its own, written last and all at once. A kill therefore leaves either a
true receipt or none, and workers on different machines need no lock.
"""

import hashlib
import os
import pickle
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from nqrestore import __version__
from nqrestore.batch.outcome import Outcome
from nqrestore.config.files import NamedFile, rename_files
from nqrestore.config.schema import Config
from nqrestore.formats.atomic import replacing
from nqrestore.formats.names import files_of, split_name
from nqrestore.modalities.inputs import Inputs
from nqrestore.pipeline.outputs import written_paths

# They do not change the result. The files that some of them ask for are looked for by name.
_INCIDENTAL = {"threads", "report", "plot", "sweep_sheet"}


class Receipt(BaseModel):
    """A stored format: a reader takes any other version for no receipt."""

    version: Literal[1]
    #: Of the release, the settings and the content of every file that was read.
    fingerprint: str
    #: The digest of each file written, by its path from the main output's folder.
    files: dict[str, str]
    summary: dict[str, Any]
    misses: list[str]
    seconds: float
    thumbnail: str | None


def receipt_path(config: Config) -> Path:
    main = Path(str(config.main_output))
    return main.parent / ".nqrestore" / f"{main.name}.json"


class Ledger:
    """Keeps the receipt of one item. Make it before the item runs, while its inputs are as read."""

    def __init__(self, config: Config, inputs: Inputs) -> None:
        main = Path(str(config.main_output))
        self._path = receipt_path(config)
        self._written = {_key(path, main.parent): path for path in written_paths(config)}
        self._fingerprint = _fingerprint(config, inputs)

    def earlier_outcome(self) -> Outcome | None:
        """How the item ended before, if nothing that it read or wrote has changed since."""
        try:
            receipt = Receipt.model_validate_json(self._path.read_bytes())
        except (OSError, ValidationError):
            return None
        if receipt.fingerprint != self._fingerprint or any(
            receipt.files.get(key) != _digest(path) for key, path in self._written.items()
        ):
            return None
        return Outcome(
            receipt.summary,
            receipt.misses,
            seconds=receipt.seconds,
            skipped=True,
            thumbnail=receipt.thumbnail,
        )

    def record(self, outcome: Outcome) -> None:
        receipt = Receipt(
            version=1,
            fingerprint=self._fingerprint,
            files={key: _digest(path) for key, path in self._written.items()},
            summary={**outcome.summary, "output": None},
            misses=list(outcome.misses),
            seconds=outcome.seconds,
            thumbnail=outcome.thumbnail,
        )
        with replacing(self._path) as temporary:
            temporary.write_text(receipt.model_dump_json(indent=1), "utf-8")


def _key(path: Path, folder: Path) -> str:
    return ascii(Path(os.path.relpath(path, folder)).as_posix())[1:-1]


def _fingerprint(config: Config, inputs: Inputs) -> str:
    """Content stands in for names, so that a batch's folder can move and still resume."""
    # They may lie within an input folder.
    outputs = {path.resolve() for path in written_paths(config)}

    def content(file: NamedFile) -> str:
        path, member = split_name(file.name)
        return "" if file.written else f"{_digest(path, outputs)}:{member}"

    settings = rename_files(config, content).model_dump(exclude=_INCIDENTAL)
    digest = hashlib.sha256(ascii((__version__, settings)).encode())
    for name in sorted(inputs.arrays):
        digest.update(pickle.dumps(inputs.arrays[name]))
    return digest.hexdigest()


def _parts(path: Path) -> list[Path]:
    """The files behind a name: a folder's slices, both halves of a BART pair, or just itself."""
    if not path.is_dir():
        return files_of(path)
    # A CT scan may keep its frames in subfolders.
    frames = (each for each in path.glob("*/*") if each.suffix.lower() in (".tif", ".tiff"))
    return sorted([*path.iterdir(), *frames])


def _digest(path: Path, without: Container[Path] = ()) -> str:
    """What cannot be read adds nothing; the job itself will say what is wrong with it."""
    digest = hashlib.sha256()
    with suppress(OSError):
        for part in _parts(path):
            if part.is_file() and part.resolve() not in without:
                with part.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
