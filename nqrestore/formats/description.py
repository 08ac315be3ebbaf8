"""A file's format, and the arrays that it holds, as labelled lines of text."""

from collections.abc import Mapping

from nqrestore.formats.limits import describe_shape
from nqrestore.formats.members import Member
from nqrestore.formats.names import split_name
from nqrestore.formats.registry import identify, list_members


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
