"""A DICOM file of one frame or many. Values are in the modality's units, such as Hounsfield's."""

from pathlib import Path
from typing import Any

import pydicom
from pydicom import uid

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing
from nqrestore.formats.dicom.frames import frames_of
from nqrestore.formats.dicom.headers import save, series_uid
from nqrestore.formats.dicom.images import one_image
from nqrestore.formats.dicom.pixels import PIXEL_DATA, decoded
from nqrestore.formats.dicom.slices import check_slices, slices_of
from nqrestore.formats.dicom.volumes import assemble
from nqrestore.formats.limits import check_size
from nqrestore.formats.picture import Picture
from nqrestore.formats.quiet import quietly
from nqrestore.kernels.arrays import Array


def read_dicom_file(path: Path) -> Picture:
    dataset = pydicom.dcmread(path, force=True)
    if "Rows" not in dataset:
        raise InputError(f"{path} holds no DICOM image, or is cut short. Check the file.")
    planes = decode_planes(path, dataset)
    return assemble(path, frames_of(dataset), planes)


def decode_planes(path: Path, dataset: Any) -> list[Array]:
    """Decode a file's frames, and leave its header without them."""
    sides = (dataset.Rows, dataset.Columns, dataset.get("SamplesPerPixel") or 1)
    check_size(path, (dataset.get("NumberOfFrames") or 1, *sides))
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, little_endian = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little_endian else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    planes = list(decoded(path, dataset))
    for keyword in PIXEL_DATA:
        dataset.pop(keyword, None)
    return planes


def check_dicom_file(path: Path, template: Picture) -> None:
    check_slices(path, template, one_file=True)


def write_dicom_file(path: Path, picture: Picture) -> list[str]:
    """Write a derived image in a new series of the input's study, if it has one."""
    with quietly(), replacing(path) as temporary:  # Most real headers bend the standard.
        slices = slices_of(path, picture)
        save(temporary, one_image(path, slices), series_uid(slices))
    return slices.left_out
