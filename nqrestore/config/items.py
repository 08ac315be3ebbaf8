"""The jobs that configs stand for, and the check that they keep out of each other's files."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from nqrestore.config.files import NamedFile, named_files
from nqrestore.config.patterns import label
from nqrestore.config.schema import Config
from nqrestore.formats.names import files_of, split_name
from nqrestore.sections import Keys


@dataclass(frozen=True)
class Item:
    """One input under one choice of a sweep's values."""

    config: Config
    #: The config file that it came from, if any.
    origin: str = ""
    #: Its value of each swept key.
    swept: Mapping[str, object] = field(default_factory=dict)
    #: Whether it came from a glob, a list or a sweep, however few items those gave.
    batched: bool = False
    #: The files that it shares with other items, by key: summary, junit, report and plot.
    overviews: Mapping[str, str] = field(default_factory=dict)

    @property
    def choices(self) -> list[str]:
        return [f"{key}={label(value)}" for key, value in self.swept.items()]

    @property
    def name(self) -> str:
        """What tells it from the other items, in messages and reports."""
        config, values = self.config, ", ".join(self.choices)
        plain = config.input if self.batched else self.origin or config.input
        return config.main_output or (f"{plain} ({values})" if values else plain)


def with_overviews(items: Sequence[Item]) -> list[Item]:
    """The items, with each report or plot that several name turned into an overview of them."""
    items = list(items)
    for key in ("report", "plot"):
        groups: dict[str, list[int]] = {}
        for index, item in enumerate(items):
            if name := item.overviews.get(key) or getattr(item.config, key):
                groups.setdefault(identity(name), []).append(index)
        for indices in groups.values():
            for index in indices:
                if len(indices) > 1 and key not in items[index].overviews:
                    items[index] = _with_overview(items[index], key)
    return items


def _with_overview(item: Item, key: str) -> Item:
    """Each item keeps a page or a figure of its own, in a folder beside the overview."""
    shared = Path(getattr(item.config, key))
    # Named after the item alone, so that more inputs do not move the pages of the others.
    name = item.config.main_output or item.config.input
    places = [os.path.relpath(each, shared.parent) for each in (name, item.origin) if each]
    mark = hashlib.sha256(ascii((places, item.swept)).encode()).hexdigest()[:8]
    stem = str(label(Path(name).name))[:50]
    own = str(shared.with_name(f"{shared.stem}_items") / f"{stem}.{mark}{shared.suffix}")
    overviews = {**item.overviews, key: str(shared)}
    return replace(item, config=item.config.but(**{key: own}), overviews=overviews)


def identity(name: str) -> str:
    """The same text for all names of one file, and for both halves of a BART pair."""
    return os.path.normcase(os.path.realpath(files_of(split_name(name)[0])[-1]))


def collisions(items: Sequence[Item]) -> Iterator[tuple[Keys, str]]:
    """The first clash of each key that names an output."""
    readers: dict[str, NamedFile] = {}
    outputs: list[tuple[Item, NamedFile]] = []
    shared: dict[tuple[str, str], tuple[Item, NamedFile]] = {}
    for item in items:
        for file in named_files(item.config):
            if file.written:
                outputs.append((item, file))
            else:
                readers[identity(file.name)] = file
        for key, name in item.overviews.items():
            shared[key, identity(name)] = item, NamedFile((key,), name, True)

    writers: dict[str, tuple[Item, NamedFile]] = {}
    clashes: dict[Keys, str] = {}
    for item, file in [*outputs, *shared.values()]:
        place = identity(file.name)
        first, earlier = writers.setdefault(place, (item, file))
        if read := readers.get(place):
            role = ".".join(map(str, read.keys))
            clash = f"writing {file.name} would overwrite the {role}. Choose another name."
        elif earlier.keys != file.keys:
            clash = f"{file.name} is the {earlier.keys[0]} too. Give each its own name."
        elif first is not item:
            clash = _both_write(first, item, file.name)
        else:
            continue
        clashes.setdefault(file.keys, clash)
    yield from clashes.items()


def _both_write(first: Item, second: Item, name: str) -> str:
    inputs = first.config.input, second.config.input
    varied = [key for key, value in first.swept.items() if second.swept.get(key) != value]
    if first.origin != second.origin:
        who, fix = f"{first.origin} and {second.origin}", "Give each its own name"
    elif varied:
        who, fix = f"two values of {varied[0]}", f"Put {{{varied[0]}}} in the name"
    elif inputs[0] == inputs[1]:
        who, fix = f"two items of {inputs[0]}", "List it once, or put {index} in the name"
    else:
        alike = Path(inputs[0]).stem == Path(inputs[1]).stem
        part = "{stem} with {parent} or {suffix}, or {index}," if alike else "{stem}"
        who, fix = " and ".join(inputs), f"Put {part} in the name"
    return f"{who} would both write {name}, so the outputs collide. {fix}."
