"""A folder of frames: which are the projections, flats and darks, and in what order."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.names import natural_order
from nqrestore.modalities.ct.readers.frames import TIFF_SUFFIXES, frame_stack
from nqrestore.modalities.ct.readers.scan import Scan

_FLAT_WORDS = {"flat", "flats", "flatfield", "white", "whites", "bright", "ref", "ob", "io", "ff"}
_DARK_WORDS = {"dark", "darks", "darkfield", "dk", "di", "df"}
# A folder's frames are of the first of these kinds that it holds, so that previews do not count.
_SUFFIXES = (TIFF_SUFFIXES, (".png",), (".fits", ".fit"))
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")


def frame_files(folder: Path) -> list[Path]:
    """Those in the folder and one level down, with numbers in order: 2 comes before 10."""
    paths = [path for path in (*folder.glob("*"), *folder.glob("*/*")) if path.name[0] != "."]
    for suffixes in _SUFFIXES:
        if found := [path for path in paths if path.suffix.lower() in suffixes]:
            return sorted(found, key=natural_order)
    raise InputError(
        f"{folder} holds no TIFF, PNG or FITS files. Name the folder of the projections."
    )


def read_folder(folder: Path) -> Scan:
    """Flats and darks are told from the projections by a word in their file or folder name."""
    names = {path: str(path.relative_to(folder)) for path in frame_files(folder)}
    words = {path: set(re.findall("[a-z]+", name.lower())) for path, name in names.items()}
    # A word that every file has names the sample.
    common = set.intersection(*words.values())
    darks = [path for path in names if (words[path] - common) & _DARK_WORDS]
    flats = [path for path in names if (words[path] - common) & _FLAT_WORDS and path not in darks]
    fields = {*flats, *darks}
    views = _projections(folder, [name for path, name in names.items() if path not in fields])
    return Scan(
        "folder of frames",
        frame_stack([folder / name for name in views]),
        frame_stack(flats) if flats else None,
        frame_stack(darks) if darks else None,
    )


def _projections(folder: Path, names: Sequence[str]) -> list[str]:
    """The longest numbered series, so that an earlier result is not taken for a view."""
    patterns: dict[str, list[str]] = {}
    for name in names:
        patterns.setdefault(_NUMBER.sub("#", name), []).append(name)
    series = [each for alike in patterns.values() for each in _series(alike)]
    if not series:
        raise InputError(f"{folder} holds only flats and darks. Name the projections' folder.")
    views, *others = sorted(series, key=len, reverse=True)
    if others and len(others[0]) > max(len(views) // 2, 1):
        raise InputError(
            f"{folder} holds two series, from {views[0]} and from {others[0][0]}. "
            "Move each scan into a folder of its own."
        )
    if others:
        left_out = ", ".join(each[0] for each in others[:3])
        warn(f"The projections are {views[0]} and on. Left out: {left_out}.")
    return views


def _series(names: Sequence[str]) -> list[list[str]]:
    """Names that differ only in their numbers, in order, and split where a counter starts again."""
    matches = [list(_NUMBER.finditer(name)) for name in names]
    numbers = np.array([[float(each[0]) for each in found] for found in matches])
    for place, first in enumerate(matches[0]):
        # A dash that joins every name's number to a word or a digit is no minus sign.
        if names[0][: first.start()][-1:].isalnum() and np.signbit(numbers[:, place]).all():
            numbers[:, place] *= -1
    varying = numbers[:, np.ptp(numbers, axis=0) > 0]
    order = sorted(range(len(names)), key=lambda index: tuple(varying[index]))
    has_counter = any(len(set(column)) == len(names) for column in varying.T)
    series: dict[tuple[float, ...], list[str]] = {}
    for index in order:
        scan = () if has_counter or varying.shape[1] < 2 else (varying[index, 0],)
        series.setdefault(scan, []).append(names[index])
    # Names such as a time of day have many short runs, and are one series.
    is_split = len(series) ** 2 < len(names)
    return list(series.values()) if is_split else [[names[index] for index in order]]
