"""The config as a JSON Schema.

Pydantic knows the keys and their types. The short forms that the loader accepts are added here.
"""

import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeAlias

from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import core_schema

from nqrestore.config.expansion import LISTED
from nqrestore.config.kinds import section_kinds
from nqrestore.config.schema import VERSION, Config, Expectations
from nqrestore.config.simulation import NoiseSettings, Simulation
from nqrestore.sections import Section, by_kind

Schema: TypeAlias = dict[str, Any]

_SWEPT = {"type": ["array", "object"], "minItems": 1}
_COMMENTED_KEY = re.compile(r"((?:^    #: .*\n)+)    (\w+):", re.MULTILINE)


def dotted_keys() -> list[str]:
    """Everything that --set can name."""
    within = {key: list(kinds.values()) for key, kinds in section_kinds().items()}
    within |= {"expect": [Expectations], "simulate": [Simulation]}
    inner = {
        f"{key}.{name}" for key in within for each in within[key] for name in each.model_fields
    }
    return sorted({*Config.model_fields, *inner})


def _comments(section: type) -> Iterator[tuple[str, str]]:
    """The `#:` comment of each key, the most specific last."""
    for each in reversed(section.__mro__):
        if issubclass(each, Section):
            with suppress(OSError, TypeError):  # A plug-in may come without its source.
                for comment, key in _COMMENTED_KEY.findall(inspect.getsource(each)):
                    yield key, " ".join(comment.replace("#:", "").split())


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> Schema:
        described = super().model_schema(schema)
        for key, comment in _comments(schema["cls"]):
            described["properties"][key]["description"] = comment
        return described


def json_schema() -> Schema:
    kinds = {**section_kinds(), "noise": by_kind(NoiseSettings)}
    classes: list[type[Section]] = [Config, *(c for key in kinds for c in kinds[key].values())]
    references, whole = models_json_schema(
        [(each, "validation") for each in dict.fromkeys(classes)], schema_generator=_Generator
    )
    definitions = whole["$defs"]

    def one_of(key: str, *implied: str) -> list[Schema]:
        """A kind alone, or a mapping; that may leave out its kind if it is an implied one."""
        words = [
            word
            for word, each in kinds[key].items()
            if not any(field.is_required() for field in each.model_fields.values())
        ]
        mappings = [
            {
                "allOf": [references[each, "validation"]],
                "properties": {"kind": {"const": word}},
                "required": [] if word in implied else ["kind"],
            }
            for word, each in kinds[key].items()
        ]
        return [{"enum": words}, *mappings]

    def allow(section: Schema, key: str, forms: list[Schema], *, listed: bool = False) -> None:
        comment = section["properties"][key].get("description", "")
        lists = [{"type": "array", "items": {"anyOf": forms}}] if listed else []
        section["properties"][key] = {"description": comment, "anyOf": forms + lists}

    config = definitions.pop("Config")
    allow(config, "degradation", one_of("degradation", "identity"))
    allow(config, "fidelity", one_of("fidelity", "auto"))
    allow(config, "regularizer", one_of("regularizer", "auto", "tvq"), listed=True)
    allow(config, "algorithm", one_of("algorithm", "auto"))
    allow(config, "max_memory", [{"type": ["string", "number"]}])
    allow(config, "version", [{"const": VERSION}])
    allow(config, "sweep", [{"type": ["object", "null"], "additionalProperties": _SWEPT}])
    for key in LISTED:
        allow(config, key, [{"type": ["string", "null"]}], listed=True)
    noises = [{"type": ["number", "null"]}, *one_of("noise", "gaussian")]
    allow(definitions["Simulation"], "noise", noises, listed=True)
    # A config for `-c` gets its input from the command line.
    del config["required"]
    return {
        "$schema": _Generator.schema_dialect,
        **config,
        "title": "nqrestore config",
        "$defs": definitions,
    }
