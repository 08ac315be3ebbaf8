"""Units of length and time, as the formats spell them."""

from collections.abc import Mapping
from unicodedata import normalize

from nqrestore.formats.geometry import MILLIMETRES, length_ratio

_MU = "\N{GREEK SMALL LETTER MU}"
# Each as a multiple of a unit that pictures use, with its spellings.
_LENGTHS = {
    (1.0, "m"): "m meter metre",
    (1e3, "m"): "km kilometer",
    (10.0, "cm"): "dm decimeter",
    (1.0, "cm"): "cm centimeter centimetre",
    (25.4, "mm"): "in inch inche",
    (1.0, "mm"): "mm millimeter millimetre",
    (1.0, "um"): f"um {_MU}m micron micrometer micrometre",
    (1.0, "nm"): "nm nanometer nanometre",
    (0.1, "nm"): "\N{LATIN SMALL LETTER A WITH RING ABOVE} a angstrom",
    (1e-3, "nm"): "pm picometer",
}
_SECONDS = {
    1e-9: "ns nanosecond",
    1e-6: f"us {_MU}s usec microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second",
    60.0: "min minute",
    3600.0: "h hr hour",
    86400.0: "d day",
}


def _is_among(name: object, spellings: str) -> bool:
    plain = normalize("NFKC", str(name)).strip().lower()
    return bool({plain, plain.removesuffix("s")} & set(spellings.split()))


def standard_length(name: object) -> tuple[float, str | None]:
    """A unit as a multiple of a key of `MILLIMETRES`. One that is no length stays as it is."""
    if not isinstance(name, str) or _is_among(name, "pixel px unknown") or not name:
        return 1.0, None
    return next((unit for unit, names in _LENGTHS.items() if _is_among(name, names)), (1.0, name))


def convert(length: float, name: object, wanted: str | None) -> float:
    """A length in another unit; 0 if the two cannot be compared."""
    factor, unit = standard_length(name)
    if unit == wanted:
        return length * factor
    return length * factor * length_ratio(unit, wanted) if wanted in MILLIMETRES else 0.0


def seconds(time: float | str | None, name: object) -> float | None:
    """A time in seconds; None for none, for 0, and for a unit that is no time."""
    factor = next((factor for factor, names in _SECONDS.items() if _is_among(name, names)), 0)
    return abs(float(time or 0)) * factor or None


def known_steps(steps: Mapping[str, float], axes: str) -> dict[str, float]:
    """The spacings that are usable numbers, along axes that the picture has."""
    sizes = {letter: abs(float(step)) for letter, step in steps.items() if letter in axes}
    return {letter: size for letter, size in sizes.items() if 0 < size < float("inf")}
