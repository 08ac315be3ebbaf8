"""Validation errors in the user's terms."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from nqrestore.errors import suggest
from nqrestore.sections import Keys

_PLAINER = {
    "a valid number, unable to parse string as a number": "a number",
    "a valid integer, unable to parse string as an integer": "a whole number",
    "a valid integer, got a number with a fractional part": "a whole number",
    "a valid boolean, unable to interpret input": "true or false",
    "a valid number": "a number",
    "a valid integer": "a whole number",
    "a valid boolean": "true or false",
    "a valid string": "text",
    "a valid tuple": "a list",
}


def _place(error: ErrorDetails, values: Any) -> Keys:
    """The error's keys, without the names that pydantic gives to the branches of a union."""
    keys: list[str | int] = []
    for key in error["loc"]:
        in_list = isinstance(values, list | tuple) and isinstance(key, int) and key < len(values)
        if in_list or (isinstance(values, Mapping) and key in values):
            keys.append(key)
            values = values[key]
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        keys.append(error["loc"][-1])
    return tuple(keys)


def _explain(errors: list[ErrorDetails]) -> str:
    """One sentence for all the ways in which a value failed."""
    for error in errors:
        if error["type"] in ("setting", "value_error"):
            return error["msg"].removeprefix("Value error, ")
        if error["type"] == "missing":
            whole = isinstance(error["loc"][-1], str)
            return "is required. Add it." if whole else "has too few items."
    wanted = [
        "a mapping of keys to values"
        if error["type"] == "model_type"
        else re.sub(r"^\w+ should (be )?", "", error["msg"])
        for error in errors
    ]
    value = errors[0]["input"]
    shown = "empty" if value is None else repr(value)[:60]
    message = f"must be {' or '.join(dict.fromkeys(_PLAINER.get(w, w) for w in wanted))}"
    message = f"{message.replace('be have', 'have')}, not {shown}."
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", value, re.IGNORECASE):
        return f"{message} Write a decimal point, not a comma: {value.replace(',', '.')}"
    words = re.findall(r"'([^']+)'", " ".join(wanted))
    if isinstance(value, str) and words and (hint := suggest(value, words)).startswith("Did"):
        return f"{message} {hint}"
    return message


def explain_errors(error: ValidationError, values: Any) -> Iterator[tuple[Keys, str]]:
    """Each faulty key among the values, with what is wrong with it."""
    places: dict[Keys, list[ErrorDetails]] = {}
    for each in error.errors():
        places.setdefault(_place(each, values), []).append(each)
    for keys, errors in places.items():
        deeper = any(other[: len(keys)] == keys and other != keys for other in places)
        if not deeper:
            yield keys, _explain(errors)
