"""From a function's arguments to a config, and the arrays that it names."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nqrestore.config.items import Item
from nqrestore.config.loader import load_items
from nqrestore.config.overrides import Override
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, suggest
from nqrestore.sections import Section

Data: TypeAlias = ArrayLike | os.PathLike[str]
ConfigLike: TypeAlias = Config | Mapping[str, Any] | str | os.PathLike[str]

_SHORT_FORMS = {"weight": "regularizer.weight", "q": "regularizer.q"}
# Keys for which a nested list is an array, not a list of settings.
_ARRAY_KEYS = ("psf", "missing", "sampled", "maps", "trajectory", "matrix", "reference", "init")


def _plain(value: Any, key: str, arrays: dict[str, Any]) -> Any:
    """A setting as YAML could hold it; an array goes to `arrays` and leaves its name behind."""
    if isinstance(value, Section):
        value = value.model_dump(mode="json")
    if isinstance(value, Mapping) and key == "sweep":
        return {name: _tried(name, each, arrays) for name, each in value.items()}
    if isinstance(value, Mapping):
        return {name: _plain(item, name, arrays) for name, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and key in ("angles", "bounds", "pixel_size", "shape"):
        return value.tolist()
    if isinstance(value, list | tuple | range) and (key not in _ARRAY_KEYS or are_names(value)):
        return [_plain(item, key, arrays) for item in value]
    if isinstance(value, list | tuple) or hasattr(value, "shape"):
        arrays[f"<{key}>"] = value if hasattr(value, "tocsr") else np.asanyarray(value)
        return f"<{key}>"
    return value


def are_names(values: Iterable[object]) -> bool:
    return all(isinstance(each, str | os.PathLike) for each in values)


def _tried(key: str, values: Any, arrays: dict[str, Any]) -> Any:
    """A sweep's values for one key, for which an array is a list."""
    if isinstance(values, Mapping):
        return _plain(values, "sweep", arrays)
    plain = _plain(values.tolist() if isinstance(values, np.ndarray) else values, "", arrays)
    if "<>" in arrays:
        raise InputError(f"sweep.{key}: arrays cannot be swept. Save them, and list the files.")
    return plain


def _check_keywords(keywords: Iterable[str], own: Iterable[str]) -> None:
    known = {*Config.model_fields, *_SHORT_FORMS, *own}
    for word in keywords:
        if word in known or "." in word:
            continue
        from nqrestore.config.json_schema import dotted_keys

        homes = [key.partition(".")[0] for key in dotted_keys() if key.endswith(f".{word}")]
        nested = " or ".join(f"{home}={{'{word}': ...}}" for home in homes)
        hint = f"Did you mean {nested}?" if nested else suggest(word, known)
        raise InputError(f"{word}: unknown keyword. {hint}")


def load(
    config: ConfigLike, settings: dict[str, Any], own: Iterable[str] = ()
) -> tuple[list[Item], dict[str, Any]]:
    """The items, and the arrays that they name. `own` are the caller's other keywords."""
    _check_keywords(settings, own)
    arrays: dict[str, Any] = {}
    source = Path(config) if isinstance(config, str | os.PathLike) else _plain(config, "", arrays)
    # Short forms go last, into the sections that the other settings may replace.
    overrides = [
        Override(_SHORT_FORMS.get(key, key), _plain(value, key.rpartition(".")[2], arrays), key)
        for key, value in sorted(settings.items(), key=lambda item: item[0] in _SHORT_FORMS)
        if value is not None or key in ("bounds", "noise_model")
    ]
    return load_items(source, overrides), arrays
