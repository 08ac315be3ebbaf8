"""The public interface as lines of text, so that a release's lines can be looked for later."""

import inspect
from typing import Literal, get_args, get_origin

import click

import nqrestore
from nqrestore.cli.main import cli
from nqrestore.config.kinds import section_kinds
from nqrestore.config.schema import Config, Expectations
from nqrestore.config.simulation import NoiseSettings, Simulation
from nqrestore.sections import by_kind


def commands():
    for name, command in cli.commands.items():
        yield name
        for option in command.params:
            if isinstance(option, click.Option):
                value = "" if option.is_flag else " VALUE"
                key = f" sets {option.key}" if hasattr(option, "key") else ""
                for flag in (*option.opts, *option.secondary_opts):
                    yield f"{name} {flag}{value}{key}"


def _words(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _words(part)]


def config_keys():
    sections = {"": Config, "expect.": Expectations, "simulate.": Simulation}
    for key, kinds in {**section_kinds(), "simulate.noise": by_kind(NoiseSettings)}.items():
        sections |= {f"{key}[{kind}].": section for kind, section in kinds.items()}
    for prefix, section in sections.items():
        for name, field in section.model_fields.items():
            yield prefix + name
            yield from (f"{prefix}{name}: {word}" for word in _words(field.annotation))
            if not field.is_required():
                yield f"{prefix}{name} is optional"


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            yield f"{name} takes any keyword"
            continue
        yield f"{name} takes {each.name}"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {each.name} at {place}"
        if each.default is not each.empty:
            yield f"{name} can do without {each.name}"


def python_names():
    for name in nqrestore.__all__:
        value = getattr(nqrestore, name)
        yield name
        if inspect.isfunction(value) or name in ("Algorithm", "Step"):
            yield from _parameters(name, value)
        if inspect.isclass(value):
            own = [*vars(value), *getattr(value, "__annotations__", ())]
            yield from (f"{name}.{each}" for each in own if not each.startswith(("_", "model_")))


def survey():
    parts = {"command": commands(), "config": config_keys(), "python": python_names()}
    return {f"{part} {line}" for part, lines in parts.items() for line in lines}
