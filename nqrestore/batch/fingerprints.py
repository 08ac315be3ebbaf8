"""What an item's image is made from. Content stands in for names, so that a folder can move."""

import hashlib
import json
import pickle
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from nqrestore.config.files import NamedFile, rename_files
from nqrestore.config.schema import Config
from nqrestore.formats.names import files_of, split_name
from nqrestore.modalities.inputs import Inputs
from nqrestore.pipeline.outputs import written_paths
from nqrestore.sections import Section
from nqrestore.version import __version__

_RELEASED_INCIDENTAL = {"threads", "report", "plot", "sweep_sheet"}
# A finished image stands whatever these are; the files that some ask for are looked for by name.
# Another `max_memory` could give other tiles, but so could another day's free memory.
_INCIDENTAL = _RELEASED_INCIDENTAL | {"max_memory", "log", "summary", "junit"}


def ingredients(config: Config, inputs: Inputs) -> dict[str, str]:
    """The release, each setting by its dotted key, and the digest of each array from Python."""
    settings = _by_content(config).model_dump(exclude=_INCIDENTAL, exclude_none=True)
    arrays = {
        name: hashlib.sha256(pickle.dumps(array)).hexdigest()
        for name, array in inputs.arrays.items()
    }
    return {"release": __version__, **dict(_flattened(settings)), **arrays}


def _flattened(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", ascii(value)


def released_fingerprints(config: Config, inputs: Inputs) -> Iterator[str]:
    """What release 0.1.0 would have put in the receipt, under this memory limit or under none."""
    keys = json.loads(files("nqrestore.batch").joinpath("released_keys.json").read_text())

    def dumped(value: Any, place: str) -> Any:
        if isinstance(value, tuple):
            return tuple(dumped(each, place) for each in value)
        if not isinstance(value, Section):
            return value
        fields = type(value).model_fields
        kind = getattr(value, "kind", None)
        known = keys.get(f"{place}:{kind}" if kind else place, "").split()
        # A later key that is in use spoils the match, as it should.
        later = [key for key, each in value if key not in known and each != fields[key].default]
        names = [key for key in (*known, *later) if key not in _RELEASED_INCIDENTAL]
        return {key: dumped(getattr(value, key), key) for key in names}

    settings = dumped(_by_content(config), "")
    for limit in (config.max_memory, "auto"):
        text = ascii((__version__, settings | {"max_memory": limit}))
        fingerprint = hashlib.sha256(text.encode())
        for name in sorted(inputs.arrays):
            fingerprint.update(pickle.dumps(inputs.arrays[name]))
        yield fingerprint.hexdigest()


def _by_content(config: Config) -> Config:
    # They may lie within an input folder.
    outputs = {path.resolve() for path in written_paths(config)}

    def content(file: NamedFile) -> str:
        path, member = split_name(file.name)
        return "" if file.written else f"{digest(path, outputs)}:{member}"

    return rename_files(config, content)


def digest(path: Path, without: Container[Path] = ()) -> str:
    """What cannot be read adds nothing; the job itself will say what is wrong with it."""
    whole = hashlib.sha256()
    with suppress(OSError):
        for part in _parts(path):
            if part.is_file() and part.resolve() not in without:
                with part.open("rb") as file:
                    whole.update(hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()


def _parts(path: Path) -> list[Path]:
    """The files behind a name: a folder's slices, both halves of a pair, or just itself."""
    if not path.is_dir():
        return files_of(path)
    if path.suffix.lower() == ".zarr":
        return sorted(path.rglob("*"))
    # A scan may keep its frames in subfolders.
    frames = (each for each in path.glob("*/*") if each.suffix.lower() in (".tif", ".tiff"))
    return sorted([*path.iterdir(), *frames])
