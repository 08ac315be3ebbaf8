"""Single settings laid over a config: flags, --set, keyword arguments and sweeps."""

import re
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from nqrestore.config.kinds import SECTIONS, implied_kind, kind_class
from nqrestore.config.yaml_reader import parse_yaml
from nqrestore.errors import InputError
from nqrestore.sections import Keys

# File patterns that YAML would want quotes around.
_PATTERN = re.compile(r"\*|\{[\w.]+(:\w+)?\}\S")


@dataclass(frozen=True)
class Override:
    #: Dotted, such as regularizer.0.weight.
    key: str
    value: Any
    #: What the user typed, for messages.
    origin: str
    #: Whether it is one value of a sweep.
    swept: bool = False

    @property
    def keys(self) -> Keys:
        if self.key.startswith("sweep."):  # The keys of a sweep hold dots of their own.
            return tuple(self.key.split(".", 1))
        return tuple(int(part) if part.isdecimal() else part for part in self.key.split("."))

    def covers(self, keys: Keys) -> bool:
        """Whether it sets these keys, or a section that holds them."""
        return keys[: len(self.keys)] == self.keys

    def apply(self, values: dict[str, Any]) -> None:
        *parents, last = self.keys
        holder: Any = values
        for key in parents:
            inner = (
                holder[self._index(holder, key)] if isinstance(holder, list) else holder.get(key)
            )
            if not isinstance(inner, dict | list):
                inner = holder[key] = {"kind": inner} if isinstance(inner, str) else {}
            holder = inner
        if isinstance(holder, list) and last == "kind":
            holder = values[str(parents[0])] = {}
        if isinstance(holder, list):
            holder[self._index(holder, last)] = deepcopy(self.value)
            return
        if last == "kind" and self.keys[0] in SECTIONS:
            _drop_foreign_keys(holder, str(self.keys[0]), str(self.value).lower())
        holder[last] = deepcopy(self.value)

    def _index(self, items: list[Any], key: str | int) -> int:
        if isinstance(key, int) and key < len(items):
            return key
        raise InputError(
            f"{self.origin}: {self.keys[0]} is a list of {len(items)}, so say which is meant, "
            f"counting from 0: --set {self.keys[0]}.0.{self.keys[-1]}=VALUE"
        )


def _drop_foreign_keys(settings: dict[str, Any], section: str, kind: str) -> None:
    """When a section changes kind, keep of its settings those that the new kind has too."""
    former = str(settings.get("kind", implied_kind(section, settings))).lower()
    with suppress(ValueError):  # An unknown kind is reported by validation.
        before, after = (kind_class(section, each).model_fields for each in (former, kind))
        for key in before.keys() - after.keys():
            settings.pop(key, None)


def parse_override(text: str) -> Override:
    """What --set takes: key.path=value, with the value in YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as --set regularizer.q=0.7")
    origin = f"--set {key.strip()}"
    try:
        return Override(key.strip(), parse_yaml(value, origin).values, origin)
    except InputError:
        if not _PATTERN.match(value):
            raise
        return Override(key.strip(), value, origin)
