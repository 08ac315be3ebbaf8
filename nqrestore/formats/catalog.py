"""The file formats, known without importing any of them, or numpy.

A format is a module NAME with `read_NAME(path)`, which returns a picture or a bare array, and
`write_NAME(path, picture)`, which may return the names of metadata that it had to leave out. A
container's reader also takes a member, and it has `list_NAME`. `check_NAME(path, template)` may
refuse a picture early, and `stream_NAME` may write by planes. A dot in NAME becomes `_`.
"""

import importlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nqrestore.errors import InputError, suggest


@dataclass(frozen=True)
class Format:
    """What the registry knows of a format without importing it."""

    title: str
    module: str
    #: Separated by spaces.
    suffixes: str
    #: A regular expression for the first bytes of its files.
    signature: bytes | None = None
    #: For a format made for display, which holds one flat picture: its greatest depth.
    bits: int | None = None
    complex: bool = False
    container: bool = False
    #: Whether its writer takes the array alone, which is never rounded to the input's depth.
    bare: bool = False
    writable: bool = True
    #: Whether what it writes is a folder.
    folder: bool = False
    #: The metadata that its writer keeps, as keys of `carried.TITLES` separated by spaces.
    keeps: str = ""

    def function(self, verb: str) -> Any:
        """The module's function VERB_NAME, or None where it has none."""
        module = importlib.import_module(f"nqrestore.formats.{self.module}")
        return getattr(module, f"{verb}_{self.module}".replace(".", "_"), None)

    def matches(self, head: bytes) -> bool:
        """Whether the first bytes of a file mark it as this format."""
        return bool(self.signature and re.match(self.signature, head, re.DOTALL))


_NOTES = "spacing placement calibration optics channels"
_MEDICAL = "spacing placement calibration"
_RAW_SUFFIXES = (
    ".dng .cr2 .cr3 .crw .nef .nrw .arw .srf .sr2 .orf .rw2 .rwl .raf .pef .srw .3fr .fff .iiq "
    ".erf .kdc .dcr .mos .mrw"
)

DICOM = Format(
    "DICOM", "dicom.file", ".dcm .dicom .ima",
    # Old files have no preamble, and start with a low element of group 2 or 8.
    rb".{128}DICM|[\x02\x08]\0[\0-\x16]\0(?:[CU][SLI]|OB|[\x02-\x40]\0\0\0)",
    keeps=f"{_MEDICAL} dicom inverted",
)  # fmt: skip
DICOM_SERIES = Format("DICOM series", "dicom.series", "", folder=True, keeps=DICOM.keeps)
NIFTI_PAIR = Format(
    "NIfTI or Analyze pair", "nifti", ".img", rb"(?:\x5c\x01|\x1c\x02)\0\0|\0\0\x01\x5c",
    writable=False,
)  # fmt: skip
ZARR = Format("OME-Zarr", "ngff", ".zarr .ome.zarr", complex=True, folder=True, keeps=_NOTES)
#: For a file that no other format claims.
LAST_RESORT = Format("another format, through imageio", "other", "", writable=False)

FORMATS = (
    Format("PNG", "png", ".png", rb"\x89PNG", bits=16,
           keeps="alpha spacing icc exif xmp iptc comment png_text"),
    Format("JPEG", "photo", ".jpg .jpeg .jpe .jfif", rb"\xff\xd8\xff", bits=8,
           keeps="spacing icc exif xmp iptc comment"),
    Format("WebP", "photo", ".webp", rb"RIFF....WEBP", bits=8, keeps="alpha icc exif xmp"),
    Format("BMP", "photo", ".bmp", rb"BM", bits=8, keeps="spacing"),
    Format("GIF", "photo", ".gif", rb"GIF8", bits=8, keeps="comment"),
    Format("AVIF", "avif", ".avif", rb"....ftyp(?:avi[fs]|mif1.{4,24}avif)", bits=8,
           keeps="alpha icc exif xmp"),
    Format("HEIC", "heic", ".heic .heif .hif", rb"....ftyp(?:he[iv][cxms]|m[is]f1)",
           writable=False),
    Format("JPEG XL", "jpeg_xl", ".jxl", rb"\xff\x0a|\0\0\0\x0cJXL ", bits=16, keeps="alpha"),
    Format("JPEG 2000", "jpeg_2000", ".jp2 .j2k .j2c .jpx .jpf",
           rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", bits=16, keeps="alpha"),
    Format("Netpbm", "netpbm", ".pgm .ppm .pbm .pnm", bits=16),
    DICOM,
    # Most raw files start like TIFF, whose reader hands them on.
    Format("camera raw", "raw", _RAW_SUFFIXES,
           rb"II\*\0....CR|....ftypcrx|II.{4}HEAPCCDR|IIR[OS]|MMOR|IIU\0|FUJIFILM|\0MRM",
           writable=False),
    Format("TIFF", "tiff", ".tif .tiff .btf .lsm", rb"II[*+]\0|MM\0[*+]", complex=True,
           keeps=f"{_NOTES} alpha icc xmp iptc comment inverted tiff geotiff imagej ome"),
    Format("NIfTI", "nifti", ".nii .nii.gz", complex=True, keeps=f"{_MEDICAL} nifti_text"),
    Format("FITS", "fits", ".fits .fit .fts .fits.gz .fz", rb"SIMPLE  =", container=True,
           keeps="spacing calibration fits"),
    Format("Zeiss CZI", "czi", ".czi", rb"ZISRAWFILE", writable=False),
    Format("Nikon ND2", "nikon", ".nd2", rb"\xda\xce\xbe\x0a|\0\0\0\x0cjP  ", writable=False),
    Format("Leica LIF", "lif", ".lif", rb"\x70\0\0\0....\x2a", container=True, writable=False),
    Format("MRC", "mrc", ".mrc .map .mrcs .rec .st .ali .ccp4", complex=True,
           keeps="spacing calibration"),
    ZARR,
    Format("NumPy", "npy", ".npy", rb"\x93NUMPY", complex=True, bare=True),
    Format("NumPy archive", "npz", ".npz", complex=True, container=True, bare=True),
    Format("MATLAB", "mat", ".mat", rb"MATLAB", complex=True, container=True, bare=True),
    Format("HDF5", "hdf5", ".h5 .hdf5 .hdf .he5 .nx .nxs .mrd", rb"\x89HDF",
           complex=True, container=True, keeps=_NOTES),
    Format("BART", "cfl", ".cfl .hdr", complex=True, bare=True),
    Format("Matrix Market", "mtx", ".mtx .mtx.gz", rb"%%MatrixMarket", writable=False),
    Format("text", "table", ".txt .csv .tsv .dat .tlt .rawtlt", bare=True),
)  # fmt: skip

SUFFIXES = {suffix: each for each in FORMATS for suffix in each.suffixes.split()}


def suffix_of(path: Path) -> str:
    """The extension in lower case, both parts of it for a name such as head.nii.gz."""
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in SUFFIXES else path.suffix.lower()


def output_format(path: Path) -> Format:
    """The format that an output's extension asks for. A folder takes a DICOM series."""
    suffix = suffix_of(path)
    if suffix in SUFFIXES:
        found = SUFFIXES[suffix]
        if not found.writable:
            raise InputError(f"Cannot write {path}: {found.title} is only read. Use .tif or .npy.")
        return found
    # Series are often named by their UID, which ends in a dot and digits.
    if not suffix or suffix[1:].isdecimal() or os.path.isdir(path):  # noqa: PTH112
        return DICOM_SERIES
    raise InputError(f"Cannot write {path}: the extension '{suffix}' is unknown. {hint(suffix)}")


def hint(suffix: str) -> str:
    """The writable extension that was probably meant."""
    return suggest(suffix, (each.suffixes.split()[0] for each in FORMATS if each.writable))
