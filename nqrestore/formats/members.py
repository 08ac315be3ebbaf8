"""The arrays inside a container, and which of them a name means."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from nqrestore.errors import InputError, suggest, warn
from nqrestore.formats.limits import check_size, describe_shape

_MOST_LISTED = 12


class Member(NamedTuple):
    """A numeric array in a container, known without loading it."""

    shape: tuple[int, ...]
    dtype: str
    sparse: bool = False
    #: Whether it accompanies the data, as an error map does, and so is read only by name.
    auxiliary: bool = False
    #: Whether it is read, with a warning, when there are several and none is named.
    default: bool = False

    @property
    def rank(self) -> int:
        """How many of its axes are longer than one."""
        return sum(size > 1 for size in self.shape)


def choose_member(path: Path, members: Mapping[str, Member], wanted: str | None) -> str:
    """The member that was named, or else the one candidate: pictures beat lists beat numbers."""
    if not members:
        raise InputError(f"{path} holds no numeric array. Check that it is the right file.")
    name = _only_candidate(path, members) if wanted is None else _named(path, members, wanted)
    if not members[name].sparse:
        check_size(path, members[name].shape)
    return name


def _named(path: Path, members: Mapping[str, Member], wanted: str) -> str:
    if wanted in members:
        return wanted
    for name in members:
        if _plain(name) == _plain(wanted):
            return name
    raise InputError(f"{path} has no numeric array '{wanted}'. {suggest(wanted, members)}")


def _plain(name: str) -> str:
    return name.strip("/").replace("/", ".").lower()


def _only_candidate(path: Path, members: Mapping[str, Member]) -> str:
    members = {name: each for name, each in members.items() if not each.auxiliary} or members
    rank = min(2, max(member.rank for member in members.values()))
    names = [name for name, member in members.items() if member.rank >= rank]
    if len(names) == 1:
        return names[0]
    listed = [f"{name} ({describe_shape(members[name].shape)})" for name in names[:_MOST_LISTED]]
    more = " and more" if len(names) > _MOST_LISTED else ""
    for name in names:
        if members[name].default:
            warn(
                f"{path} holds several images: {', '.join(listed)}{more}. The first is read. "
                f"Name another as in {path}:{names[-1]}"
            )
            return name
    raise InputError(
        f"{path} holds several arrays: {', '.join(listed)}{more}. Name one, as in {path}:{names[0]}"
    )
