"""From a file and overrides to a valid config, or to a list of everything that is wrong."""

import copy
import glob
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from nqrestore.config.files import NamedFile, named_files, rename_files
from nqrestore.config.messages import explain_errors
from nqrestore.config.overrides import Override
from nqrestore.config.schema import Config
from nqrestore.config.yaml_reader import Document, read_yaml
from nqrestore.errors import InputError
from nqrestore.formats.names import split_name
from nqrestore.sections import Keys
from nqrestore.solvers.registry import check_pairing, find_algorithm


@dataclass(frozen=True)
class _Origins:
    """Where each setting came from."""

    path: Path | None
    document: Document
    overrides: Sequence[Override]

    def override_of(self, keys: Keys) -> Override | None:
        later_first = reversed(self.overrides)
        return next((each for each in later_first if keys[: len(each.keys)] == each.keys), None)

    def line_of(self, keys: Keys) -> int:
        prefixes = (keys[:length] for length in range(len(keys), -1, -1))
        return next((self.document.lines[p] for p in prefixes if p in self.document.lines), 1)

    def describe(self, keys: Keys, message: str, line: int | None = None) -> str:
        dotted = ".".join(map(str, keys)) or "config"
        if override := self.override_of(keys):
            where = override.origin if override.keys == keys else f"{override.origin}: {dotted}"
        else:
            where = f"{self.path}:{line or self.line_of(keys)}: {dotted}" if self.path else dotted
        return f"{where}: {message}"

    def locate(self, file: NamedFile) -> str:
        """A name from the file is relative to the file; one from the shell, to the shell."""
        name = os.path.expanduser(file.name)  # noqa: PTH111
        if self.path is None or self.override_of(file.keys):
            return name
        return os.path.join(os.path.dirname(self.path), name)  # noqa: PTH118, PTH120


def load_config(
    source: Path | Mapping[str, Any] | None,
    overrides: Sequence[Override] = (),
    *,
    check_files: bool = True,
) -> Config:
    """Validate a config file or mapping, with the overrides laid over it in order."""
    path = source if isinstance(source, Path) else None
    document = read_yaml(path) if path else Document(source or {})
    if not isinstance(document.values, Mapping):
        raise InputError(
            f"{path}:1: a config is a list of `key: value` lines, such as `input: a.png`."
        )
    origins = _Origins(path, document, overrides)
    values = copy.deepcopy(dict(document.values))
    for override in overrides:
        override.apply(values)

    faults = [
        origins.describe(keys, f"repeats line {origins.line_of(keys)}. Keep one of the two.", line)
        for keys, line in document.repeats
    ]
    try:
        config = rename_files(Config.model_validate(values), origins.locate)
    except ValidationError as error:
        found = sorted(explain_errors(error, values), key=lambda fault: origins.line_of(fault[0]))
        raise _refusal(faults + [origins.describe(*fault) for fault in found]) from None
    found = [*_conflicts(config), *(_absent_files(config) if check_files else ())]
    if faults := faults + [origins.describe(*fault) for fault in found]:
        raise _refusal(faults)
    return config


def revise(config: Config, overrides: Iterable[Override]) -> Config:
    """A config with more overrides laid over it, validated again."""
    values = config.model_dump(mode="json", exclude_defaults=False)
    return load_config(values, list(overrides), check_files=False)


def _refusal(faults: list[str]) -> InputError:
    if len(faults) == 1:
        return InputError(faults[0])
    return InputError("\n  ".join([f"{len(faults)} problems in the config:", *faults]))


def _conflicts(config: Config) -> Iterator[tuple[Keys, str]]:
    """Settings that are each valid but do not go together."""
    if config.algorithm.kind != "auto":
        try:
            check_pairing(find_algorithm(config.algorithm.kind), config.energy_model)
        except InputError as error:
            yield ("algorithm",), str(error)
    if config.expect and not (config.reference or config.simulate):
        for key in ("min_psnr", "min_snr", "min_ssim"):
            if getattr(config.expect, key) is not None:
                yield ("expect", key), "needs an image to compare with. Add `reference: FILE`."


def _absent_files(config: Config) -> Iterator[tuple[Keys, str]]:
    for file in named_files(config):
        if file.written or split_name(file.name)[0].exists():
            continue
        # A batch's patterns are checked when it is expanded, and a BART name may lack its suffix.
        if not (glob.has_magic(file.name) or "{" in file.name or Path(f"{file.name}.cfl").exists()):
            yield file.keys, f"no such file: {file.name}. Check the name and the folder."
