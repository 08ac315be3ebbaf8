"""From a config's inputs and the variants of its sweep to items with plain file names."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from nqrestore.config.files import (
    RECORD,
    SUMMARY,
    NamedFile,
    beside,
    identity,
    named_files,
    rename_files,
)
from nqrestore.config.items import Item
from nqrestore.config.origins import Faults, Origins
from nqrestore.config.patterns import (
    Match,
    exists,
    fill,
    find_matches,
    fixed_folder,
    is_glob,
    label,
)
from nqrestore.config.schema import Config
from nqrestore.config.simulation import PHANTOM
from nqrestore.sections import File, Keys

#: The keys that may be lists, with a name for each input.
LISTED = ("input", "reference")


@dataclass(frozen=True)
class Variant:
    """A config under one combination of its sweep, with its file names as they were written."""

    config: Config
    origins: Origins
    swept: Mapping[str, object]

    def placeholders(self) -> dict[str, object]:
        """A swept key goes by its last word too: {regularizer.q} is {q}."""
        full = {key: label(value) for key, value in self.swept.items()}
        short = {key.removesuffix(".kind").rpartition(".")[2]: full[key] for key in full}
        return {"config": (self.origins.path or Path("config")).stem, **short, **full}


class Expansion:
    def __init__(self, values: Mapping[str, Any], origins: Origins, faults: Faults) -> None:
        self._origins, self._faults = origins, faults
        self._batched = isinstance(values.get("input"), list) or bool(values.get("sweep"))
        self._matches = list(self._find_inputs(self._names(values, "input")))
        listed = isinstance(values.get("reference"), list)
        self._references = self._names(values, "reference") if listed else []

    def items(self, variants: Sequence[Variant]) -> list[Item]:
        """Every variant of the first input, then of the next."""
        items = self._combine(variants)
        if earlier := _earlier_outputs(items):
            self._matches = [each for each in self._matches if identity(each.name) not in earlier]
            items = self._combine(variants)
        if self._references and len(self._references) != len(self._matches):
            counts = f"{len(self._references)} files for {len(self._matches)} inputs"
            self._fault(("reference",), f"lists {counts}. Give one each, or use {{stem}}.")
        return items

    def _fault(self, keys: Keys, message: str) -> None:
        self._faults.add(self._origins, [(keys, message)])

    def _names(self, values: Mapping[str, Any], key: str) -> list[str]:
        given = values.get(key)
        if not isinstance(given, list):
            return [given] if isinstance(given, str) else []
        if not given:
            self._fault((key,), "the list is empty. Name a file.")
        for index, name in enumerate(given):
            if not isinstance(name, str):
                self._fault((key, index), f"must be a file's name, not {name!r}.")
        return [name for name in given if isinstance(name, str)]

    def _find_inputs(self, names: Sequence[str]) -> Iterator[Match]:
        folder = self._origins.folder_of(("input",))
        for name in names:
            located = self._origins.locate(NamedFile(("input",), name, False))
            if not File(PHANTOM).names_file(name):
                yield Match(name)
            elif not is_glob(name, folder):
                yield Match(located)
            elif matches := find_matches(name, folder):
                self._batched = True
                yield from matches
            else:
                self._fault(("input",), f"no file matches {located}. Check the name and folder.")

    def _combine(self, variants: Sequence[Variant]) -> list[Item]:
        # With no input to be found, the other files can still be checked.
        matches = self._matches or [Match("<input>")]
        references = dict(enumerate(self._references))
        pairs = product(enumerate(matches), variants)
        return [
            self._item(index, match, references.get(place), variant)
            for index, ((place, match), variant) in enumerate(pairs)
        ]

    def _item(self, index: int, match: Match, reference: str | None, variant: Variant) -> Item:
        origins, config = variant.origins, variant.config
        values = {**match.placeholders(), "index": index, **variant.placeholders()}

        def filled(file: NamedFile) -> str:
            if file.keys == ("input",) or (not file.written and exists(origins.locate(file))):
                return origins.locate(file)
            try:
                name = fill(file.name, values, strict=self._batched)
            except ValueError as error:
                self._faults.add(origins, [(file.keys, str(error))])
                name = file.name
            return origins.locate(file._replace(name=name))

        own = rename_files(config.but(reference=reference) if reference else config, filled)
        summary = own.summary
        if summary is None and self._batched and config.main_output:
            name = os.path.join(fixed_folder(config.main_output), SUMMARY)  # noqa: PTH118
            key = "output" if config.output else "labels"
            summary = origins.locate(NamedFile((key,), name, True))
        tables = {key: name for key, name in (("summary", summary), ("junit", own.junit)) if name}
        own = own.but(input=match.name, summary=None, junit=None)
        return Item(own, str(origins.path or ""), variant.swept, self._batched, tables)


def _earlier_outputs(items: Sequence[Item]) -> set[str]:
    """What an earlier run of the batch wrote among its inputs, known by its run record."""
    written = {
        identity(file.name)
        for item in items
        if len(items) > 1 and beside(str(item.config.main_output), RECORD).exists()
        for file in named_files(item.config)
        if file.written and identity(file.name) != identity(item.config.input)
    }
    return written and written & {identity(item.config.input) for item in items}
