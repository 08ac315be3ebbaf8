"""Receipts: what a finished item was made from and what it wrote, so that --resume can skip it.

Each item has a file of its own, written last and all at once. A kill therefore leaves either a
true receipt or none, and workers on different machines need no lock.
"""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from nqrestore.batch.fingerprints import digest, ingredients, released_fingerprints
from nqrestore.batch.outcome import Outcome
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.modalities.inputs import Inputs
from nqrestore.pipeline.illustrations import illustrate_saved
from nqrestore.pipeline.outputs import check_paths, written_paths


class Receipt(BaseModel):
    """A stored format: a reader takes any other version for no receipt."""

    version: Literal[1]
    #: Of the release, the settings and the content of every file that was read.
    fingerprint: str
    #: The same one by one, to say which has changed. Release 0.1.0 did not write them.
    ingredients: dict[str, str] | None = None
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
        self._config, self._inputs = config, inputs
        self._main, self._path = Path(str(config.main_output)), receipt_path(config)
        self._ingredients = ingredients(config, inputs)

    def earlier_outcome(self) -> Outcome | str:
        """How the item ended before, if that still holds. Otherwise why not; "" if it is new."""
        try:
            receipt = Receipt.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return "its output has no receipt" if self._main.exists() else ""
        except (OSError, ValidationError):
            return "its receipt is damaged, or of a later release"
        if change := self._change_since(receipt):
            return change
        config = self._config
        pictures = {Path(name) for name in (config.report, config.plot, config.sweep_sheet) if name}
        stale = [p for p in written_paths(config) if receipt.files.get(self._key(p)) != digest(p)]
        if spoilt := [path for path in stale if path not in pictures]:
            return f"{spoilt[0]} {'has changed' if spoilt[0].exists() else 'is missing'}"
        outcome = Outcome(
            receipt.summary,
            receipt.misses,
            seconds=receipt.seconds,
            skipped=True,
            thumbnail=receipt.thumbnail,
        )
        return self._illustrated(outcome) if stale else outcome

    def record(self, outcome: Outcome) -> None:
        receipt = Receipt(
            version=1,
            fingerprint=hashlib.sha256(ascii(self._ingredients).encode()).hexdigest(),
            ingredients=self._ingredients,
            files={self._key(path): digest(path) for path in written_paths(self._config)},
            summary={**outcome.summary, "output": None},
            misses=list(outcome.misses),
            seconds=outcome.seconds,
            thumbnail=outcome.thumbnail,
        )
        with replacing(self._path) as temporary:
            temporary.write_text(receipt.model_dump_json(indent=1), "utf-8")

    def _change_since(self, receipt: Receipt) -> str:
        then, now = receipt.ingredients, self._ingredients
        if then is None:
            same = receipt.fingerprint in released_fingerprints(self._config, self._inputs)
            return "" if same else "the release, a setting or an input has changed"
        changed = [key for key in {**now, **then} if then.get(key) != now.get(key)]
        if "release" in changed:
            return f"it was made by nqrestore {then.get('release')}"
        # A section of another kind has other keys too.
        kinds = tuple(key.removesuffix("kind") for key in changed if key.endswith(".kind"))
        changed = [key for key in changed if key.endswith(".kind") or not key.startswith(kinds)]
        return f"{', '.join(changed)} changed" if changed else ""

    def _illustrated(self, outcome: Outcome) -> Outcome | str:
        """The image is finished, and only a report or a figure of it is wanted."""
        check_paths(self._config)
        try:
            thumbnail = illustrate_saved(
                self._config, self._inputs, outcome.summary, outcome.misses
            )
        except InputError as error:
            return f"its report cannot be drawn from the saved files. {error}".rstrip(".")
        outcome = replace(outcome, thumbnail=thumbnail, remark="illustrated from the saved output")
        self.record(outcome)
        return outcome

    def _key(self, path: Path) -> str:
        return ascii(Path(os.path.relpath(path, self._main.parent)).as_posix())[1:-1]
