"""The `sweep` section: every combination of its values, as overrides."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from nqrestore.config.origins import Origins
from nqrestore.config.overrides import Override
from nqrestore.sections import Keys

MOST_COMBINATIONS = 100_000
_NOT_SWEPT = ("input", "junit", "summary", "sweep", "version")


def _axes(sweep: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Keys may be dotted or nested."""
    for key, values in sweep.items():
        if isinstance(values, Mapping) and values:
            yield from _axes(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", values


def sweep_faults(sweep: object) -> Iterator[tuple[Keys, str]]:
    if not isinstance(sweep, Mapping):
        yield ("sweep",), "must give each key a list, such as {regularizer.q: [0.3, 0.7]}."
        return
    for key, values in _axes(sweep):
        if key.partition(".")[0] in _NOT_SWEPT:
            yield ("sweep", key), "cannot be swept. For several inputs, make `input` a list."
        elif not isinstance(values, list) or not values:
            yield ("sweep", key), "must be a list of the values to try, such as [0.3, 0.7]."
    count = math.prod(len(values) for _, values in _axes(sweep) if isinstance(values, list))
    if count > MOST_COMBINATIONS:
        yield ("sweep",), f"has {count:,} combinations; the limit is {MOST_COMBINATIONS:,}."


def combinations(sweep: Mapping[str, Any], origins: Origins) -> Iterator[Sequence[Override]]:
    """The last key varies fastest. A flag for a swept key holds it at the flag's value."""
    flags = {each.key: each for each in origins.overrides}
    axes = []
    for key, values in _axes(sweep):
        origin = origins.place(("sweep", key))
        tried = [Override(key, value, origin, swept=True) for value in values]
        axes.append([flags[key]] if key in flags else tried)
    return product(*axes)


def in_order(overrides: Sequence[Override], swept: Sequence[Override]) -> list[Override]:
    """A swept section goes before the keys within it, be they swept too or given as flags."""
    within = [each for each in overrides if any(outer.covers(each.keys) for outer in swept)]
    others = [each for each in overrides if each not in within]
    outer_first = sorted(swept, key=lambda each: (len(each.keys), each.keys[-1] != "kind"))
    return [*others, *outer_first, *within]
