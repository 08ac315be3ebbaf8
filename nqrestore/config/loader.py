"""From files and overrides to valid jobs, or to a list of everything that is wrong."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from nqrestore.config.checks import absent_files, conflicts, unknown_formats
from nqrestore.config.collisions import collisions
from nqrestore.config.expansion import LISTED, Expansion, Variant
from nqrestore.config.items import Item, with_overviews
from nqrestore.config.messages import explain_errors
from nqrestore.config.origins import Faults, Origins
from nqrestore.config.overrides import Override
from nqrestore.config.schema import Config
from nqrestore.config.sweeps import combinations, in_order, sweep_faults
from nqrestore.config.yaml_reader import Document, read_yaml
from nqrestore.errors import InputError
from nqrestore.sections import Keys

ConfigSource: TypeAlias = Path | Mapping[str, Any] | None


def load_items(
    source: ConfigSource, overrides: Sequence[Override] = (), *, every_file: bool = False
) -> list[Item]:
    """The jobs of a config file or mapping, with the overrides laid over it in order.

    A file that only some items of a batch lack is a fault only with `every_file`.
    """
    origins, faults = _read(source, overrides), Faults()
    for keys, line in origins.document.repeats:
        repeat = f"repeats line {origins.line_of(keys)}. Keep one of the two."
        faults.add(origins, [(keys, repeat)], line)
    values = origins.values()
    variants = list(_variants(values.get("sweep"), origins, faults))
    items = with_overviews(Expansion(values, origins, faults).items(variants))
    faults.add(variants[0].origins, absent_files(items, every=every_file))
    faults.add(origins, collisions(items))
    for item in items:
        faults.add(origins, unknown_formats(item.config))
    faults.raise_any()
    return items


def load_config(source: ConfigSource, overrides: Sequence[Override] = ()) -> Config:
    """The same, where only a single job will do."""
    first, *others = load_items(source, overrides)
    if others:
        raise InputError(
            f"This is a batch of {len(others) + 1} items, which only `run` takes. "
            "Give one input, and no sweep."
        )
    return first.config


def load_each(
    paths: Sequence[Path], overrides: Sequence[Override], *, every_file: bool = False
) -> list[list[Item]]:
    """The items of each config, or the faults of all of them at once."""
    loaded, errors = [], []
    for path in paths:
        try:
            loaded.append(load_items(path, overrides, every_file=every_file))
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(dict.fromkeys(errors)))
    return loaded


def load_together(paths: Sequence[Path], overrides: Sequence[Override]) -> list[Item]:
    """The items of several configs, as one batch."""
    items = with_overviews([item for each in load_each(paths, overrides) for item in each])
    if len(paths) > 1:
        faults = Faults()
        faults.add(Origins(None, Document(), overrides), collisions(items))
        faults.raise_any()
    return items


def _read(source: ConfigSource, overrides: Sequence[Override]) -> Origins:
    path = source if isinstance(source, Path) else None
    document = read_yaml(path) if path else Document(source or {})
    if document.values is None:  # An empty file, which flags may yet complete.
        document.values = {}
    if not isinstance(document.values, Mapping):
        raise InputError(
            f"{path}:1: a config is a list of `key: value` lines, such as `input: a.png`."
            if path
            else f"A config is a mapping or a file's name, not {type(source).__name__}."
        )
    return Origins(path, document, overrides)


def _variants(sweep: Any, origins: Origins, faults: Faults) -> Iterator[Variant]:
    wrong = [] if sweep is None else list(sweep_faults(sweep))
    faults.add(origins, wrong)
    for swept in combinations({} if wrong or not sweep else sweep, origins):
        varied = replace(origins, overrides=in_order(origins.overrides, swept))
        config = _validate(varied, faults)
        yield Variant(config, varied, {each.key: each.value for each in swept})


def _validate(origins: Origins, faults: Faults) -> Config:
    """The config; after a fault, its sound keys, so that the files they name are checked too."""
    values = origins.values()
    values.pop("sweep", None)
    values |= {key: f"<{key}>" for key in LISTED if isinstance(values.get(key), list)}
    sound = True
    while True:
        try:
            config = Config.model_validate(values)
        except ValidationError as error:
            found = list(explain_errors(error, values))
            faults.add(origins, found if sound else ())
            values, sound = {"input": "<input>"} | _without(values, [k for k, _ in found]), False
        else:
            faults.add(origins, conflicts(config) if sound else ())
            return config


def _without(values: Mapping[str, Any], faulty: Sequence[Keys]) -> dict[str, Any]:
    """The values without the faulty keys. A section goes whole if the key it lacks is at fault."""
    kept = {}
    for key, value in values.items():
        within = [keys[1:] for keys in faulty if keys[:1] in ((key,), ())]
        if not within:
            kept[key] = value
        elif isinstance(value, Mapping) and all(keys and keys[0] in value for keys in within):
            kept[key] = _without(value, within)
    return kept
