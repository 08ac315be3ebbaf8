"""A folder that holds one DICOM series."""

from collections import Counter
from pathlib import Path
from typing import Any

import pydicom

from nqrestore.errors import InputError
from nqrestore.formats.atomic import SERIES_FILE, replacing_folder
from nqrestore.formats.dicom.file import decode_planes
from nqrestore.formats.dicom.frames import Frame, frames_of
from nqrestore.formats.dicom.headers import save, series_uid
from nqrestore.formats.dicom.images import single_images
from nqrestore.formats.dicom.slices import check_slices, slices_of
from nqrestore.formats.dicom.volumes import assemble
from nqrestore.formats.identify import is_dicom
from nqrestore.formats.limits import check_size, decoding
from nqrestore.formats.names import natural_order
from nqrestore.formats.picture import Picture
from nqrestore.formats.quiet import quietly
from nqrestore.kernels.arrays import Array


def read_dicom_series(folder: Path) -> Picture:
    """The images as volumes, in order along their normal. Other files are passed over."""
    headers = {}
    for path in sorted(filter(is_dicom, folder.iterdir()), key=natural_order):
        with decoding(path, "DICOM"):
            header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
        if "Rows" in header:
            headers[path] = header
    _check_one_series(folder, list(headers.values()))
    first = next(iter(headers.values()))
    count = sum(int(header.get("NumberOfFrames") or 1) for header in headers.values())
    check_size(folder, (count, first.Rows, first.Columns))
    frames: list[Frame] = []
    planes: list[Array] = []
    for path in headers:
        with decoding(path, "DICOM"):
            dataset = pydicom.dcmread(path, force=True)
            planes += decode_planes(path, dataset)
            frames += frames_of(dataset)
    return assemble(folder, frames, planes)


def _check_one_series(folder: Path, headers: list[Any]) -> None:
    names = {
        (each.get("SeriesInstanceUID"), each.Rows, each.Columns): each.get("SeriesDescription")
        or f"number {each.get('SeriesNumber')}"
        for each in headers
    }
    if len(names) == 1:
        return
    counts = Counter((each.get("SeriesInstanceUID"), each.Rows, each.Columns) for each in headers)
    listed = [f"{names[key]} ({count} x {key[1]} x {key[2]})" for key, count in counts.items()]
    raise InputError(
        f"{folder} does not hold exactly one DICOM series, but {', '.join(listed[:8]) or 'none'}. "
        "Give each its own folder."
    )


def check_dicom_series(folder: Path, template: Picture) -> None:
    check_slices(folder, template, one_file=False)


def write_dicom_series(folder: Path, picture: Picture) -> list[str]:
    """Write a file for each slice, as a new series of the input's study, if it has one."""
    with quietly(), replacing_folder(folder) as temporary:
        slices = slices_of(folder, picture)
        series = series_uid(slices)
        for number, dataset in enumerate(single_images(folder, slices), 1):
            save(temporary / SERIES_FILE.format(number), dataset, series)
    return slices.left_out
