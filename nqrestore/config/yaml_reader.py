"""YAML to plain values, with the line of every key.

PyYAML only parses here. Its constructors follow YAML 1.1, where 1e-3 is text, 010 is 8, 10:50 is
650 and a repeated key wins silently; the values are built below by the rules of YAML 1.2.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from nqrestore.errors import InputError
from nqrestore.formats.text import read_text
from nqrestore.sections import Keys

MOST_BYTES = 256 * 1024
MOST_DEPTH = 20
#: Counted with every alias written out.
MOST_VALUES = 50_000

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# Text pasted from a web page has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \N{NO-BREAK SPACE}]+", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?\.inf|\.nan")


@dataclass
class Document:
    values: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)
    #: Keys that stand twice in a mapping, each with the line of the repeat.
    repeats: list[tuple[Keys, int]] = field(default_factory=list)


class _Composer(yaml.SafeLoader):
    """Refuses deep nesting and tags while parsing, before either can cost anything."""

    depth = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None):
            raise yaml.MarkedYAMLError(None, None, "tags are not allowed", event.start_mark)
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise _too_deep(event.start_mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _too_deep(mark: Any) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(None, None, f"nesting is limited to {MOST_DEPTH} levels", mark)


def _scalar(node: yaml.ScalarNode) -> object:
    text: str = node.value
    word = text.lower()
    if node.style:
        return text
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word):
        return float(word.replace(".inf", "inf").replace(".nan", "nan"))
    return _WORDS.get(word, text)


class _Builder:
    def __init__(self) -> None:
        self.document = Document()
        self._count = 0

    def build(self, node: yaml.Node, keys: Keys, depth: int = 0) -> Any:
        self._count += 1
        if self._count > MOST_VALUES:
            problem = f"a config is limited to {MOST_VALUES} values, with aliases written out"
            raise yaml.MarkedYAMLError(None, None, problem, node.start_mark)
        if depth > MOST_DEPTH:
            raise _too_deep(node.start_mark)
        self.document.lines.setdefault(keys, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*keys, i), depth + 1) for i, item in enumerate(node.value)]
        return self._mapping(node, keys, depth + 1)

    def _mapping(self, node: yaml.Node, keys: Keys, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                problem = "a key must be a word. Put quotes around a value that holds braces"
                raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
            name, line = key.value, key.start_mark.line + 1
            if name == "<<" and isinstance(value, yaml.MappingNode):
                merged |= self.build(value, keys, depth)
            elif name in mapping:
                self.document.repeats.append(((*keys, name), line))
            else:
                self.document.lines[(*keys, name)] = line
                mapping[name] = self.build(value, (*keys, name), depth)
        return merged | mapping


def parse_yaml(text: str, name: str) -> Document:
    """`name` says in messages where the text came from."""
    builder = _Builder()
    try:
        if root := yaml.compose(text, _Composer):
            builder.document.values = builder.build(root, ())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = str(error.problem)
        if "\\t" in problem:
            problem = "YAML allows no tab here. Use spaces"
        elif error.context or "not allowed here" in problem:
            problem += ". Check the indentation, brackets and quotes near this line"
        raise InputError(f"{name}:{line}: {problem}.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{name}: {reason}. Save it as plain UTF-8 text.") from None
    return builder.document


def read_yaml(path: Path) -> Document:
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), read_text(path, MOST_BYTES))
    return parse_yaml(text, str(path))
