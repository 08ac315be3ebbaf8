"""What is in a file, and how a job would read it, as labelled lines of text."""

from collections.abc import Mapping

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.description import describe_container, describe_meaning
from nqrestore.formats.limits import describe_shape
from nqrestore.formats.members import Member, choose_member
from nqrestore.formats.names import split_name
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import list_members, read_picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.noise.description import describe_noise

_AXES = {"x": "columns", "y": "rows", "z": "slices", "c": "colours", "t": "times", "k": "channels"}


def describe(name: str, axes: str | None = None) -> dict[str, str]:
    path, member = split_name(name)
    facts, members = describe_container(name), list_members(path)
    if members:
        try:
            facts["array"] = choose_member(path, members, member)
        except InputError:
            if "arrays" not in facts:
                raise
            return facts | {"array": f"name one, as in {path}:{_largest(members)}"}
        if members[facts["array"]].sparse:
            return facts | {"shape": f"{describe_shape(members[facts['array']].shape)}, sparse"}
        name = f"{path}:{facts['array']}" if members[facts["array"]].default else name
    return facts | _describe_picture(read_picture(name, axes), given=axes is not None)


def _largest(members: Mapping[str, Member]) -> str:
    return max(members, key=lambda name: np.prod(members[name].shape, dtype=float))


def _describe_picture(picture: Picture, *, given: bool) -> dict[str, str]:
    meanings = ", ".join(_AXES.get(letter, "separate images") for letter in picture.axes)
    origin = "from the file" if picture.described else "guessed from the shape; see --axes"
    facts = {
        "shape": describe_shape(picture.pixels.shape),
        "axes": f"{picture.axes} ({meanings}), {'as given' if given else origin}",
        "values": _describe_values(picture.pixels),
    }
    facts |= describe_noise(picture) | describe_meaning(picture)
    layout = Layout(picture)
    kind = {1: "signal", 2: "image", 3: "volume"}[len(layout.spatial)]
    count = f"one {kind}" if layout.count == 1 else f"{layout.count} separate {kind}s"
    jointly = f", with {picture.sizes['c']} colours jointly" if "c" in picture.axes else ""
    return facts | {"restored as": f"{count} of {describe_shape(layout.shape)}{jointly}"}


def _describe_values(pixels: Array) -> str:
    known = pixels if pixels.dtype.kind in "iu" else pixels[np.isfinite(pixels)]
    if known.size == 0:
        return f"{pixels.dtype}, all missing"
    is_complex = np.iscomplexobj(known)
    known = np.abs(known) if is_complex else known
    text = f"{pixels.dtype}, {'magnitudes ' * is_complex}{known.min():.6g} to {known.max():.6g}"
    missing = pixels.size - known.size
    return f"{text}; {missing:,} missing (NaN or infinite)" if missing else text
