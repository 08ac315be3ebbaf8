"""What can be wrong with a config whose every key is valid."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from nqrestore.config.files import NamedFile, named_files
from nqrestore.config.items import Item
from nqrestore.config.patterns import exists
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, suggest
from nqrestore.formats.catalog import output_format
from nqrestore.formats.limits import require_file
from nqrestore.formats.names import split_name
from nqrestore.sections import Keys
from nqrestore.solvers.registry import check_pairing, find_algorithm

_FIGURES = (".png", ".pdf", ".svg", ".jpg")
_SUFFIXES = {"report": (".html", ".htm"), "plot": _FIGURES, "sweep_sheet": _FIGURES}


def conflicts(config: Config) -> Iterator[tuple[Keys, str]]:
    """Settings that do not go together."""
    if config.algorithm.kind != "auto":
        try:
            check_pairing(find_algorithm(config.algorithm.kind), config.energy_model)
        except InputError as error:
            yield ("algorithm",), str(error)
    if not (expect := config.expect):
        return
    for key in ("min_psnr", "min_snr", "min_ssim"):
        if getattr(expect, key) is not None and not (config.reference or config.simulate):
            yield ("expect", key), "needs an image to compare with. Add `reference: FILE`."
    if expect.max_distance is not None and expect.baseline is None:
        yield ("expect", "max_distance"), "needs a stored result. Add `baseline: FILE` beside it."
    if expect.baseline is not None and expect.max_distance is None:
        yield ("expect", "baseline"), "needs a limit. Add one beside it: `max_distance: 1e-3`."


def unknown_formats(config: Config) -> Iterator[tuple[Keys, str]]:
    for file in named_files(config):
        key, suffix = str(file.keys[0]), Path(file.name).suffix.lower()
        if key in _SUFFIXES and suffix not in _SUFFIXES[key]:
            yield file.keys, f"cannot be a '{suffix}' file. {suggest(suffix, _SUFFIXES[key])}"
        elif key in ("output", "labels"):
            try:
                output_format(Path(file.name))
            except InputError as error:
                yield file.keys, str(error)


def absent_files(items: Sequence[Item], *, every: bool) -> Iterator[tuple[Keys, str]]:
    """A file that only some items lack costs only those, so it counts only if `every` is set."""
    files = Counter(file for item in items for file in named_files(item.config) if not file.written)
    absent = [file for file in files if not exists(file.name)]
    lacking = Counter[Keys]()
    for file in absent:
        lacking[file.keys] += files[file]
    for file in absent:
        if every or lacking[file.keys] == len(items):
            yield file.keys, _absence(file)


def _absence(file: NamedFile) -> str:
    """What to say of a file that is not there."""
    if "*" in file.name:
        return f"{file.name} does not exist. Only `input` takes a glob: write {{stem}} for the *."
    try:
        require_file(split_name(file.name)[0])
    except InputError as error:
        return str(error)
    return f"{file.name} does not exist."
