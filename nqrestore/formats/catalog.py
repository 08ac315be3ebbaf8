"""The file formats, known without importing any of them, or numpy.

A format is a module NAME with `read_NAME(path)`, which returns a picture or a bare array, and
`write_NAME(path, picture)`. A container's reader also takes a member, and it has `list_NAME`.
`check_NAME(path, template)` may refuse a picture early, and `stream_NAME` may write by planes.
"""

import importlib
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
    #: What its files may start with, `offset` bytes in.
    signatures: tuple[bytes, ...] = ()
    offset: int = 0
    #: For a format made for display, which holds one flat picture: its greatest depth.
    bits: int | None = None
    complex: bool = False
    container: bool = False
    #: Whether its writer takes the array alone, which is never rounded to the input's depth.
    bare: bool = False

    def function(self, verb: str) -> Any:
        """The module's function VERB_NAME, or None where it has none."""
        module = importlib.import_module(f"nqrestore.formats.{self.module}")
        return getattr(module, f"{verb}_{self.module}", None)

    def matches(self, head: bytes) -> bool:
        """Whether the first bytes of a file mark it as this format."""
        return head.startswith(self.signatures, self.offset)


_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

FORMATS = (
    Format("PNG", "png", ".png", (b"\x89PNG",), bits=16),
    Format("JPEG", "photo", ".jpg .jpeg .jpe .jfif", (b"\xff\xd8\xff",), bits=8),
    Format("WebP", "photo", ".webp", (b"WEBP",), offset=8, bits=8),
    Format("BMP", "photo", ".bmp", (b"BM",), bits=8),
    Format("GIF", "photo", ".gif", (b"GIF8",), bits=8),
    Format("Netpbm", "netpbm", ".pgm .ppm .pbm .pnm", bits=16),
    Format("DICOM", "dicom", ".dcm .dicom .ima", (b"DICM",), offset=128),
    Format("TIFF", "tiff", ".tif .tiff .btf .lsm", _TIFF_SIGNATURES, complex=True),
    Format("NIfTI", "nifti", ".nii .nii.gz", complex=True),
    Format("FITS", "fits", ".fits .fit .fts .fits.gz .fz", (b"SIMPLE  =",), container=True),
    Format("MRC", "mrc", ".mrc .map .mrcs .rec .st .ali .ccp4", complex=True),
    Format("NumPy", "npy", ".npy", (b"\x93NUMPY",), complex=True, bare=True),
    Format("NumPy archive", "npz", ".npz", complex=True, container=True, bare=True),
    Format("MATLAB", "mat", ".mat", (b"MATLAB",), complex=True, container=True, bare=True),
    Format("HDF5", "hdf5", ".h5 .hdf5 .hdf .he5 .nx .nxs .mrd", (b"\x89HDF",),
           complex=True, container=True),
    Format("BART", "cfl", ".cfl .hdr", complex=True, bare=True),
    Format("Matrix Market", "mtx", ".mtx .mtx.gz", (b"%%MatrixMarket",)),
    Format("text", "table", ".txt .csv .tsv .dat .tlt .rawtlt", bare=True),
)  # fmt: skip

SUFFIXES = {suffix: each for each in FORMATS for suffix in each.suffixes.split()}


def suffix_of(path: Path) -> str:
    """The extension in lower case, both parts of it for a name such as head.nii.gz."""
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in SUFFIXES else path.suffix.lower()


def output_format(path: Path) -> Format:
    """The format that an output's extension asks for."""
    suffix = suffix_of(path)
    if suffix not in SUFFIXES:
        hint = suggest(suffix, (each.suffixes.split()[0] for each in FORMATS))
        cause = f"the extension '{suffix}' is unknown" if suffix else "it has no extension"
        raise InputError(f"Cannot write {path}: {cause}. {hint}")
    return SUFFIXES[suffix]
