"""The files that a job writes, checked before it solves."""

from itertools import combinations, product
from pathlib import Path

import numpy as np

from nqrestore.config.files import LOG, RECORD, REGIONS, beside, named_files
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.atomic import check_replaceable
from nqrestore.formats.catalog import suffix_of
from nqrestore.formats.names import files_of, split_name
from nqrestore.formats.picture import Picture, blank
from nqrestore.formats.registry import check_writable, write_picture
from nqrestore.pipeline.labels import check_lossless, labels_over, write_segmentation
from nqrestore.pipeline.records import write_log, write_record
from nqrestore.pipeline.result import Result


def written_paths(config: Config) -> list[Path]:
    paths = [Path(file.name) for file in named_files(config) if file.written]
    if config.labels:
        paths.append(beside(config.labels, REGIONS))
    if main := config.main_output:
        paths += [beside(main, suffix) for suffix in config.sidecars]
    return paths


def _same_file(first: Path, second: Path) -> bool:
    """The halves of a BART pair count as one file."""
    first, second = files_of(first)[-1], files_of(second)[-1]
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def _lies_in(path: Path, folder: Path) -> bool:
    return folder.resolve() in path.resolve().parents


def check_paths(config: Config) -> None:
    """Refuse to write over an input, twice to one place, or where nothing can be written."""
    images = [Path(name) for name in (config.output, config.labels) if name is not None]
    paths = written_paths(config)
    for path in paths:
        check_writable(path) if path in images else check_replaceable(path)
        for file in named_files(config):
            read = split_name(file.name)[0]
            if not file.written and (_same_file(path, read) or _lies_in(read, path)):
                role = ".".join(map(str, file.keys))
                raise InputError(f"Writing {path} would overwrite the {role}. Choose another name.")
    for path, folder in product(paths, images):
        if _lies_in(path, folder):
            raise InputError(f"{path} would lie inside the output {folder}. Put it elsewhere.")
    for first, second in combinations(paths, 2):
        if _same_file(first, second):
            raise InputError(f"Two outputs would both be {first}. Give each its own name.")


def check_formats(config: Config, template: Picture) -> None:
    """Refuse a format that cannot hold the result."""
    if config.output:
        check_writable(Path(config.output), template)
    if config.labels:
        shape = [size for axis, size in template.sizes.items() if axis != "c"]
        labels = labels_over(template, blank(shape, np.uint8))
        check_lossless(Path(config.labels))
        check_writable(Path(config.labels), labels)


def partial_name(name: str | None) -> str | None:
    """out.png becomes out.partial.png."""
    if name is None:
        return None
    name = name.rstrip("/")
    cut = len(name) - len(suffix_of(Path(name)))
    # A folder's name must not gain an extension.
    return f"{name[:cut]}.partial{name[cut:]}" if name[cut:] else f"{name}-partial"


def write_outputs(result: Result, template: Picture) -> None:
    """Everything but a volume that has already gone to disk."""
    config = result.config
    if config.output and result.restored:
        write_picture(Path(config.output), result.restored, template.pixels.dtype)
    if config.labels:
        write_segmentation(Path(config.labels), result.segmentation)
    if main := config.main_output:
        if config.log:
            write_log(beside(main, LOG), result.history)
        write_record(beside(main, RECORD), config, result.reason)
