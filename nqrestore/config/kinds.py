"""The sections of a config that have kinds, and the class that each kind stands for."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from nqrestore.config.degradations import DegradationSettings
from nqrestore.energy.settings import FidelitySettings, TermSettings
from nqrestore.sections import Section, by_kind, find_kind, read_kind
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.registry import algorithms, find_algorithm

_UNIONS = {
    "degradation": DegradationSettings,
    "fidelity": FidelitySettings,
    "regularizer": TermSettings,
}
SECTIONS = (*_UNIONS, "algorithm")


def section_kinds() -> dict[str, dict[str, type[Section]]]:
    """The class of every kind of each section. Unlike `kind_class`, it loads the plug-ins."""
    kinds = {section: by_kind(union) for section, union in _UNIONS.items()}
    methods = {each.name: each.parameters for each in algorithms()}
    return kinds | {"algorithm": {"auto": Parameters, **methods}}


def kind_class(section: str, kind: str) -> type[Section]:
    """Raises a ValueError that suggests another, if the section has no such kind."""
    if section == "algorithm":
        return Parameters if kind == "auto" else find_algorithm(kind).parameters
    return find_kind(_UNIONS[section], kind)


def implied_kind(section: str, given: object) -> str:
    """The kind of a section that names none."""
    if section == "regularizer" and isinstance(given, Mapping) and "q" in given:
        return "tvq"
    return "identity" if section == "degradation" else "auto"


def read_section(section: str, given: object) -> Any:
    return read_kind(given, partial(kind_class, section), implied_kind(section, given))
