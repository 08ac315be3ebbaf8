"""The PSFs that are named rather than read from a file, such as gaussian:1.5,size=7."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, TypeAlias

from pydantic import AfterValidator

from nqrestore.errors import suggest

_OPTICS = "[:na=1.4,wavelength=0.52,index=1.515], with lengths in micrometres"
_FORMS = {
    "gaussian": "gaussian:SIGMA[,SIGMA...][,size=N], such as gaussian:1.5",
    "disk": "disk:RADIUS, such as disk:3",
    "motion": "motion:LENGTH,DEGREES, such as motion:15,30",
    "point": "point",
    "auto": "auto",
    "stars": "stars",
    "beads": "beads:FILE",
    "widefield": f"widefield{_OPTICS}",
    "confocal": f"confocal{_OPTICS}",
}
_COUNTS = {"gaussian": (1, 2, 3), "disk": (1,), "motion": (2,)}
_MOST_PIXELS = 2000
# Each setting of a microscope: its range, and what it is.
_RANGES = {
    "na": (0.01, 1.8, "the numerical aperture"),
    "wavelength": (0.1, 3, "the emitted wavelength in micrometres, such as 0.52"),
    "index": (1, 2, "the immersion medium's refractive index"),
    "excitation": (0.1, 3, "the exciting wavelength in micrometres, such as 0.488"),
    "pinhole": (0, 20, "the pinhole's diameter in Airy units"),
}
_SETTINGS = {"widefield": ("na", "wavelength", "index"), "confocal": tuple(_RANGES)}
#: A word, alone or before numbers. Drive letters and container members do not match.
NAMED_PSF = rf"\s*(?:{'|'.join(_FORMS)}|[a-z]{{2,}}\s*:[^/\\]*)\s*"


@dataclass(frozen=True)
class NamedPsf:
    kind: str
    numbers: tuple[float, ...] = ()
    size: int | None = None
    #: A microscope's settings. Each has one value, or one for each channel.
    optics: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


def parse_psf(text: str) -> NamedPsf | None:
    """The PSF that the text names, or None if it is a file's name."""
    if not re.fullmatch(NAMED_PSF, text, re.IGNORECASE):
        return None
    kind, _, arguments = "".join(text.lower().split()).partition(":")
    if kind not in _FORMS:
        raise ValueError(f"'{kind}' is no kind of PSF. {suggest(kind, _FORMS)}")
    if kind in _SETTINGS:
        return NamedPsf(kind, optics=_parse_optics(kind, arguments))
    words, _, size = arguments.partition(",size=")
    try:
        numbers = tuple(float(word) for word in words.split(",")) if words else ()
        psf = NamedPsf(kind, numbers, int(size) if size else None)
    except ValueError:
        psf = None
    counts = _COUNTS.get(kind, (0,))
    if psf is None or len(psf.numbers) not in counts or (size and kind != "gaussian"):
        raise ValueError(f"cannot read the PSF '{text}'. Write {_FORMS[kind]}.")
    lengths = [*psf.numbers[: 1 if kind == "motion" else None], 1 if psf.size is None else psf.size]
    if not all(0 < n <= _MOST_PIXELS for n in lengths) or not all(map(math.isfinite, psf.numbers)):
        raise ValueError(
            f"the PSF '{text}' needs lengths above 0 and at most {_MOST_PIXELS} pixels. "
            f"Write {_FORMS[kind]}."
        )
    return psf


def _parse_optics(kind: str, arguments: str) -> dict[str, tuple[float, ...]]:
    optics = {}
    for setting in re.split(r",(?=[^,]*=)", arguments) if arguments else ():
        key, _, words = setting.partition("=")
        try:
            values = tuple(map(float, words.split(",")))
        except ValueError:
            raise ValueError(f"cannot read '{setting}'. Write {_FORMS[kind]}.") from None
        if key not in _SETTINGS[kind]:
            raise ValueError(f"{kind} has no setting '{key}'. {suggest(key, _SETTINGS[kind])}")
        if key in optics:
            raise ValueError(f"{key} is given twice. Keep one.")
        low, high, meaning = _RANGES[key]
        if not all(low <= value <= high for value in values):
            raise ValueError(f"{setting} is not between {low} and {high}. Give {meaning}.")
        optics[key] = values
    return optics


def _checked(text: str) -> str:
    parse_psf(text)
    return text


PsfName: TypeAlias = Annotated[str, AfterValidator(_checked)]
