"""Which format an existing file or folder is in."""

import re
from pathlib import Path
from typing import NamedTuple

from nqrestore.errors import InputError
from nqrestore.formats.catalog import (
    DICOM,
    DICOM_SERIES,
    FORMATS,
    LAST_RESORT,
    NIFTI_PAIR,
    SUFFIXES,
    ZARR,
    Format,
    suffix_of,
)
from nqrestore.formats.limits import decoding, require_file
from nqrestore.formats.names import files_of, is_zarr


class _Unsupported(NamedTuple):
    title: str
    suffixes: str
    signature: bytes | None
    advice: str


_SLICER = "Convert it to NIfTI, for example with 3D Slicer."
_FIJI = "Convert it to OME-TIFF, for example with Bio-Formats in Fiji."
_EXPORT = "Export it as TIFF or PNG."
_UNSUPPORTED = (
    _Unsupported("NRRD", ".nrrd .nhdr", rb"NRRD\d", _SLICER),
    _Unsupported("MetaImage", ".mha .mhd", rb"ObjectType *=", _SLICER),
    _Unsupported("MINC", ".mnc", None, "Convert it to NIfTI with mnc2nii."),
    _Unsupported("FreeSurfer MGH", ".mgh .mgz", None, "Convert it to NIfTI with mri_convert."),
    _Unsupported("Philips PAR/REC", ".par", None, "Convert it to NIfTI with dcm2niix."),
    _Unsupported("Gatan DigitalMicrograph", ".dm3 .dm4", None, _FIJI),
    _Unsupported("Olympus OIB, OIR or VSI", ".oib .oif .oir .vsi", rb"OLYMPUSRAW", _FIJI),
    _Unsupported("Zeiss ZVI or Xradia", ".zvi .txm .txrm .xrm", None, _FIJI),
    _Unsupported("Image Cytometry Standard", ".ics .ids", None, _FIJI),
    _Unsupported("ENVI", "", rb"ENVI\s", "Convert it to GeoTIFF with gdal_translate."),
    _Unsupported("XISF", ".xisf", rb"XISF0100", "Save it as FITS."),
    _Unsupported("OpenEXR", ".exr", rb"\x76\x2f\x31\x01", "Export it as a floating-point TIFF."),
    _Unsupported("PDF", ".pdf", rb"%PDF-", _EXPORT),
    _Unsupported("PostScript", ".eps .ps", rb"%!PS|\xc5\xd0\xd3\xc6", _EXPORT),
    _Unsupported("SVG", ".svg", None, _EXPORT),
    _Unsupported("video", ".mp4 .mov .avi .mkv .webm .ser", None, "Export its frames as TIFF."),
    _Unsupported("spreadsheet", ".xlsx .xls .ods", None, "Save it as CSV."),
    _Unsupported("archive", ".zip .tar .tgz .7z", None, "Unpack it."),
)


def identify(path: Path) -> Format:
    """A file's first bytes overrule a wrong or missing extension."""
    with decoding(path, "a folder"):
        if is_zarr(path):
            return ZARR
        if path.is_dir() and any(map(is_dicom, path.iterdir())):
            return DICOM_SERIES
    require_file(path)
    head, suffix = _head(path), suffix_of(path)
    if not head:
        raise InputError(f"{path} is empty. Copy or export it again.")
    header = files_of(path)[0]
    if suffix in (".hdr", ".img") and header.is_file() and NIFTI_PAIR.matches(_head(header)):
        return NIFTI_PAIR
    named = SUFFIXES.get(suffix)
    if suffix == ".hdr" and head.startswith((b"#?", b"ENVI")):
        named = None  # Radiance and ENVI share BART's extension.
    if named and (not named.signature or named.matches(head)):
        return named
    found = next((each for each in FORMATS if each.matches(head)), None)
    if found is None:
        _refuse_by_name(path, suffix, head)
    elif named and (named.module, found.module) == ("raw", "tiff"):
        return named
    return found or named or LAST_RESORT


def is_dicom(path: Path) -> bool:
    return path.is_file() and DICOM.matches(_head(path))


def _head(path: Path) -> bytes:
    with decoding(path, "a file"), path.open("rb") as file:
        return file.read(256)


def _refuse_by_name(path: Path, suffix: str, head: bytes) -> None:
    for title, suffixes, signature, advice in _UNSUPPORTED:
        if suffix in suffixes.split() or (signature and re.match(signature, head)):
            raise InputError(f"{path} is in a format that is not supported: {title}. {advice}")
