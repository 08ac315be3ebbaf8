"""The base of every group of settings, from a whole config down to one algorithm's parameters.

Nothing here imports NumPy, so that a config is checked in an instant.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from nqrestore.errors import suggest

Auto: TypeAlias = Literal["auto"]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Count: TypeAlias = Annotated[int, Field(ge=1)]
Share: TypeAlias = Annotated[float, Field(gt=0, le=1)]
Keys: TypeAlias = tuple[str | int, ...]

#: What a config holds in place of an array that was passed in from Python.
ARRAY_NAME = r"<\w+>"


@dataclass(frozen=True)
class File:
    """Marks a key whose text names a file, unless it matches the pattern of a built-in value."""

    unless: str = "(?!)"
    written: bool = False

    def names_file(self, value: object) -> bool:
        pattern = f"{ARRAY_NAME}|{self.unless}"
        return isinstance(value, str) and not re.fullmatch(pattern, value, re.IGNORECASE)


def complaint(keys: Keys, message: str, value: object = None) -> InitErrorDetails:
    """One entry of a ValidationError, in our own words."""
    error = PydanticCustomError("setting", "{message}", {"message": message})
    return InitErrorDetails(type=error, loc=keys, input=value)


def reject(complaints: list[InitErrorDetails]) -> ValidationError:
    return ValidationError.from_exception_data("config", complaints)


def _leaves(annotation: Any) -> Iterator[Any]:
    """The plain types and literal words within an annotation."""
    arguments = get_args(annotation)
    if get_origin(annotation) is Annotated:
        arguments = arguments[:1]
    if not arguments:
        yield annotation
    for argument in arguments:
        yield from _leaves(argument)


class Section(BaseModel):
    """Frozen settings that refuse unknown keys and take their fixed words in any letter case."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=False,
    )

    def but(self, **changes: object) -> Self:
        """A copy with some values changed."""
        return self.model_copy(update=changes)

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, Mapping):
            return handler(given)
        complaints, known = [], {}
        for key, value in given.items():
            if objection := cls._objection(str(key), value):
                complaints.append(complaint((key,), objection, value))
            else:
                words = _leaves(cls.model_fields[key].annotation)
                is_word = isinstance(value, str) and value.strip().lower() in words
                known[key] = value.strip().lower() if is_word else value
        try:
            section = handler(known)
        except ValidationError as error:
            if not complaints:
                raise
            complaints += [
                complaint(each["loc"], each["msg"], each["input"])
                if each["type"] == "setting"
                else InitErrorDetails(
                    type=each["type"], loc=each["loc"], input=each["input"], ctx=each.get("ctx", {})
                )
                for each in error.errors()
            ]
        if complaints:
            raise reject(complaints)
        return section

    @classmethod
    def _objection(cls, key: str, value: object) -> str | None:
        if key.isdigit():
            return "unknown key. If it is the end of a number, write a decimal point, not a comma."
        if key not in cls.model_fields:
            return f"unknown key. {suggest(key, cls.model_fields)}"
        leaves = list(_leaves(cls.model_fields[key].annotation))
        if isinstance(value, bool) and bool not in leaves and Any not in leaves:
            return f"is not a switch, so it cannot be {str(value).lower()}. Give it a value."
        return None


Kind = TypeVar("Kind", bound=Section)


def by_kind(union: Any) -> dict[str, type[Section]]:
    """The classes of a union of sections, by the words that their `kind` takes."""
    return {
        word: member
        for member in get_args(union)
        for word in get_args(member.model_fields["kind"].annotation)
    }


def find_kind(union: Any, kind: str) -> type[Section]:
    kinds = by_kind(union)
    if kind not in kinds:
        raise ValueError(f"unknown kind '{kind}'. {suggest(kind, kinds)}")
    return kinds[kind]


def read_kind(given: object, find: Callable[[str], type[Kind]], default: str) -> Kind:
    """Validate a section as the class that its kind names. The kind alone may stand for it."""
    if isinstance(given, Section):
        given = given.model_dump()
    settings = {"kind": given} if isinstance(given, str) else given
    if not isinstance(settings, Mapping):
        raise reject([complaint((), "must be a kind, or a mapping with a 'kind'.", given)])
    kind = str(settings.get("kind", default)).strip().lower()
    try:
        section = find(kind)
    except ValueError as error:
        raise reject([complaint(("kind",), str(error), kind)]) from None
    return section.model_validate({**settings, "kind": kind})


def read_each(given: object, read: Callable[[object], Kind]) -> tuple[Kind, ...]:
    """Validate one section or a list of them, and report the errors of all."""
    if not isinstance(given, list | tuple):
        return (read(given),)
    from pydantic import PlainValidator, TypeAdapter

    each = TypeAdapter(tuple[Annotated[Any, PlainValidator(read)], ...])
    return tuple(each.validate_python(given))
