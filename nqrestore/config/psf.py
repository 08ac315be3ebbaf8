"""The PSFs that are named rather than read from a file, such as gaussian:1.5,size=7."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from pydantic import AfterValidator

from nqrestore.errors import suggest

_FORMS = {
    "gaussian": "gaussian:SIGMA[,SIGMA...][,size=N], such as gaussian:1.5",
    "disk": "disk:RADIUS, such as disk:3",
    "motion": "motion:LENGTH,DEGREES, such as motion:15,30",
    "point": "point",
}
_MOST_PIXELS = 2000
#: A word, alone or before numbers. Drive letters and container members do not match.
NAMED_PSF = r"\s*(?:gaussian|disk|motion|point|[a-z]{2,}\s*:[^/\\]*)\s*"


@dataclass(frozen=True)
class NamedPsf:
    kind: str
    numbers: tuple[float, ...]
    size: int | None = None


def parse_psf(text: str) -> NamedPsf | None:
    """The PSF that the text names, or None if it is a file's name."""
    if not re.fullmatch(NAMED_PSF, text, re.IGNORECASE):
        return None
    kind, _, arguments = "".join(text.lower().split()).partition(":")
    if kind not in _FORMS:
        raise ValueError(f"'{kind}' is no kind of PSF. {suggest(kind, _FORMS)}")
    words, _, size = arguments.partition(",size=")
    try:
        numbers = tuple(float(word) for word in words.split(",")) if words else ()
        psf = NamedPsf(kind, numbers, int(size) if size else None)
    except ValueError:
        psf = None
    counts = {"gaussian": (1, 2, 3), "disk": (1,), "motion": (2,), "point": (0,)}[kind]
    if psf is None or len(psf.numbers) not in counts or (size and kind != "gaussian"):
        raise ValueError(f"cannot read the PSF '{text}'. Write {_FORMS[kind]}.")
    lengths = [*psf.numbers[: 1 if kind == "motion" else None], 1 if psf.size is None else psf.size]
    if not all(0 < n <= _MOST_PIXELS for n in lengths) or not all(map(math.isfinite, psf.numbers)):
        raise ValueError(
            f"the PSF '{text}' needs lengths above 0 and at most {_MOST_PIXELS} pixels. "
            f"Write {_FORMS[kind]}."
        )
    return psf


def _checked(text: str) -> str:
    parse_psf(text)
    return text


PsfName: TypeAlias = Annotated[str, AfterValidator(_checked)]
