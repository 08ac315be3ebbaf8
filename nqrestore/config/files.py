"""The files that a config names, and those that go beside its outputs."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from nqrestore.formats.names import files_of, split_name
from nqrestore.sections import File, Keys, Section

LOG, RECORD, REGIONS = ".log.csv", ".run.yaml", ".regions.csv"
#: A PSF that was measured from the data, and one for each channel or frame.
PSF, PSFS = ".psf.npy", ".psf.tif"
SUMMARY = "summary.csv"

Settings = TypeVar("Settings", bound=Section)


class NamedFile(NamedTuple):
    keys: Keys
    name: str
    written: bool


@cache
def _file_fields(kind: type[Section]) -> list[tuple[str, File]]:
    fields = kind.model_fields.items()
    return [(key, mark) for key, field in fields for mark in field.metadata if type(mark) is File]


def rename_files(
    section: Settings, rename: Callable[[NamedFile], str], keys: Keys = ()
) -> Settings:
    """A copy in which every file's name, at any depth, has been through `rename`."""

    def renamed(value: object, mark: File, place: Keys) -> object:
        if isinstance(value, tuple):
            return tuple(renamed(item, mark, (*place, i)) for i, item in enumerate(value))
        if not mark.names_file(value):
            return value
        return rename(NamedFile(place, str(value), mark.written))

    changes: dict[str, object] = {
        key: rename_files(value, rename, (*keys, key))
        for key, value in section
        if isinstance(value, Section)
    }
    for key, mark in _file_fields(type(section)):
        changes[key] = renamed(getattr(section, key), mark, (*keys, key))
    return section.but(**{key: new for key, new in changes.items() if new != getattr(section, key)})


def named_files(section: Section) -> list[NamedFile]:
    found: list[NamedFile] = []

    def note(file: NamedFile) -> str:
        found.append(file)
        return file.name

    rename_files(section, note)
    return found


def identity(name: str) -> str:
    """The same text for all names of one file, and for both halves of a BART pair."""
    return os.path.normcase(os.path.realpath(files_of(split_name(name)[0])[-1]))


def beside(name: str | Path, ending: str) -> Path:
    """The log, the run record or the table of regions that goes with an output."""
    return Path(f"{Path(name)}{ending}")
