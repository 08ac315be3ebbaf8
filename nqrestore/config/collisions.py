"""The check that items keep out of each other's files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from nqrestore.config.files import NamedFile, identity, named_files
from nqrestore.config.items import Item
from nqrestore.sections import Keys


def collisions(items: Sequence[Item]) -> Iterator[tuple[Keys, str]]:
    """The first clash of each key that names an output."""
    readers: dict[str, NamedFile] = {}
    outputs: list[tuple[Item, NamedFile]] = []
    shared: dict[tuple[str, str], tuple[Item, NamedFile]] = {}
    for item in items:
        for file in named_files(item.config):
            if file.written:
                outputs.append((item, file))
            else:
                readers[identity(file.name)] = file
        for key, name in item.overviews.items():
            shared[key, identity(name)] = item, NamedFile((key,), name, True)

    writers: dict[str, tuple[Item, NamedFile]] = {}
    clashes: dict[Keys, str] = {}
    for item, file in [*outputs, *shared.values()]:
        place = identity(file.name)
        first, earlier = writers.setdefault(place, (item, file))
        if read := readers.get(place):
            role = ".".join(map(str, read.keys))
            clash = f"writing {file.name} would overwrite the {role}. Choose another name."
        elif earlier.keys != file.keys:
            clash = f"{file.name} is the {earlier.keys[0]} too. Give each its own name."
        elif first is not item:
            clash = _both_write(first, item, file.name)
        else:
            continue
        clashes.setdefault(file.keys, clash)
    yield from clashes.items()


def _both_write(first: Item, second: Item, name: str) -> str:
    inputs = first.config.input, second.config.input
    varied = [key for key, value in first.swept.items() if second.swept.get(key) != value]
    if first.origin != second.origin:
        who, fix = f"{first.origin} and {second.origin}", "Give each its own name"
    elif varied:
        who, fix = f"two values of {varied[0]}", f"Put {{{varied[0]}}} in the name"
    elif inputs[0] == inputs[1]:
        who, fix = f"two items of {inputs[0]}", "List it once, or put {index} in the name"
    else:
        alike = Path(inputs[0]).stem == Path(inputs[1]).stem
        part = "{stem} with {parent} or {suffix}, or {index}," if alike else "{stem}"
        who, fix = " and ".join(inputs), f"Put {part} in the name"
    return f"{who} would both write {name}, so the outputs collide. {fix}."
