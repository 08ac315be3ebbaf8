"""Amounts of memory as people write them, such as 4GB or 512MiB."""

import re
from typing import Annotated, TypeAlias

from pydantic import BeforeValidator

from nqrestore.sections import Auto

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", re.IGNORECASE)
# A smaller number is sure to have lost its unit.
_LEAST = 1_000_000


def _read_size(given: object) -> object:
    if given == "auto":
        return given
    if not (match := _SIZE.fullmatch(str(given).strip())):
        raise ValueError(f"must be a size such as 4GB or 500MB, or 'auto', not {given!r}.")
    power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
    size = round(float(match[1][:20]) * (1024 if match[3] else 1000) ** power)
    if size < _LEAST:
        raise ValueError(f"{given} is only {size} bytes. Give at least 1MB, with the unit.")
    return size


#: In bytes.
Memory: TypeAlias = Annotated[int | Auto, BeforeValidator(_read_size)]
