"""What a picture means, as JSON, for formats that have room for text but no field of their own."""

import json
from dataclasses import dataclass, field, fields, replace

from pydantic import TypeAdapter, ValidationError

from nqrestore.formats.geometry import Placement
from nqrestore.formats.meaning import Optics, Transfer, ValueScale
from nqrestore.formats.picture import Picture

#: The key or attribute that holds the text.
NOTES = "nqrestore"


@dataclass(frozen=True)
class _Notes:
    """A stored format. All but the channel names are fields of a picture."""

    placement: Placement | None = None
    interval: float | None = None
    values: ValueScale = field(default_factory=ValueScale)
    transfer: Transfer | None = None
    optics: Optics | None = None
    modality: str | None = None
    channels: tuple[str, ...] = ()


_FIELDS = [each.name for each in fields(_Notes) if each.name != "channels"]


def notes_of(picture: Picture) -> dict[str, str]:
    """The text under its key, in ASCII without an equals sign; empty if there is nothing to say."""
    own = {name: getattr(picture, name) for name in _FIELDS}
    notes = _Notes(**own, channels=tuple(picture.headers.get("channels", ())))
    if notes == _Notes():
        return {}
    values = TypeAdapter(_Notes).dump_python(notes, mode="json", exclude_defaults=True)
    return {NOTES: json.dumps(values).replace("=", r"\u003d")}


def with_notes(picture: Picture, text: object) -> Picture:
    """The picture with what the text says, if it is such a text."""
    if not isinstance(text, str) or not text.startswith("{"):
        return picture
    try:
        notes = TypeAdapter(_Notes).validate_json(text)
    except ValidationError:
        return picture
    headers = {**picture.headers, **({"channels": notes.channels} if notes.channels else {})}
    said = {name: getattr(notes, name) for name in _FIELDS}
    said = {name: value for name, value in said.items() if value not in (None, ValueScale())}
    return replace(picture, headers=headers, **said)
