"""The jobs that configs stand for."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from nqrestore.config.files import identity
from nqrestore.config.patterns import label
from nqrestore.config.schema import Config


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
