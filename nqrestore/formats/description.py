"""A file's format, its arrays and what they mean, as labelled lines of text."""

from collections.abc import Mapping

import numpy as np

from nqrestore.formats.carried import carried
from nqrestore.formats.geometry import Placement
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.meaning import Optics
from nqrestore.formats.members import Member
from nqrestore.formats.names import split_name
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import identify, list_members

_SIDES = (("right", "left"), ("anterior", "posterior"), ("inferior", "superior"))
# Metadata that has a line of its own.
_SHOWN = ("spacing", "placement", "calibration", "optics", "channels", "inverted")


def describe_container(name: str) -> dict[str, str]:
    path, member = split_name(name)
    facts, members = {"format": identify(path).title}, list_members(path)
    return facts | {"arrays": _list(members)} if len(members) > 1 and member is None else facts


def _list(members: Mapping[str, Member]) -> str:
    width = max(map(len, members))
    return "\n".join(
        f"{name:<{width}}  {describe_shape(each.shape)} {'sparse ' * each.sparse}{each.dtype}"
        for name, each in members.items()
    )


def describe_meaning(picture: Picture) -> dict[str, str]:
    """What the file says of where the pixels lie, what their values mean and how they were made."""
    scale, placement = picture.values, picture.placement
    steps = (f"{a} {picture.spacing[a]:.5g}" for a in picture.axes if a in picture.spacing)
    line = "" if scale.is_identity else f"{scale.slope:g} x stored {scale.offset:+g} "
    facts = {
        "spacing": picture.spacing and f"{', '.join(steps)} {picture.unit or ''}",
        "position": placement and _position(placement, picture),
        "interval": picture.interval and f"{picture.interval:.5g} s",
        "value unit": line + (scale.unit or ""),
        "encoding": {"srgb": "sRGB or a like curve", "linear": "linear"}.get(
            picture.transfer or ""
        ),
        "mosaic": picture.mosaic and f"Bayer {picture.mosaic}",
        "channels": ", ".join(picture.headers.get("channels", ())),
        "optics": picture.optics and _optics(picture.optics),
        "display": picture.headers.get("inverted")
        and "the lowest value is white; values are read as stored",
        "carries over": ", ".join(t for key, t in carried(picture).items() if key not in _SHOWN),
        "not kept": ", ".join(picture.headers.get("unread", ())),
    }
    return {label: str(text).strip() for label, text in facts.items() if text}


def _position(placement: Placement, picture: Picture) -> str:
    origin = ", ".join(f"{at + 0:.6g}" for at in placement.origin)
    text = f"first pixel at ({origin}) {picture.unit or ''}".strip()
    if not placement.patient:
        return text
    directions = {a: placement.direction(a) for a in picture.axes if a in "xyz"}
    nearest = {a: int(np.abs(each).argmax()) for a, each in directions.items()}
    sides = (f"{a} to {_SIDES[i][int(directions[a][i] > 0)]}" for a, i in nearest.items())
    return f"{text} in the patient's LPS; {', '.join(sides)}"


def _optics(optics: Optics) -> str:
    lengths = ", ".join(f"{each:.3g}" if each else "unknown" for each in optics.wavelengths)
    parts = (
        optics.kind,
        optics.numerical_aperture and f"NA {optics.numerical_aperture:g}",
        optics.immersion_index and f"immersion index {optics.immersion_index:g}",
        lengths and f"emission at {lengths} um",
    )
    return ", ".join(str(part) for part in parts if part)
