"""FITS images. Rows keep the file's order, so that pixel coordinates and the WCS stay valid."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing_gzipped
from nqrestore.formats.carried import TITLES
from nqrestore.formats.fits_wcs import read_spacing, regrid, write_spacing
from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.meaning import ValueScale
from nqrestore.formats.members import Member
from nqrestore.formats.picture import Picture, arranged, calibrated, picture_from_array
from nqrestore.formats.quiet import quietly
from nqrestore.version import __version__

# Cards that describe how the input was stored, and would be false of the output.
_STALE = ("BLANK", "BSCALE", "BZERO", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_MOSAIC_CARDS = ("BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF")
_MOSAICS = ("RGGB", "GRBG", "GBRG", "BGGR")
_COMPANIONS = re.compile(r"(ERR|DQ|VAR|IVAR|WHT|WEIGHT|MASK|UNCERT)", re.IGNORECASE)


@contextmanager
def _units(path: Path) -> Iterator[dict[str, Any]]:
    """The units by name, or by index where the name does not tell them apart."""
    with path.open("rb") as file, fits.open(file, memmap=False, ignore_missing_end=True) as units:
        names = [unit.name for unit in units]
        yield {
            unit.name if unit.name and names.count(unit.name) == 1 else str(index): unit
            for index, unit in enumerate(units)
        }


def _is_image(unit: Any) -> bool:
    return bool(unit.is_image and unit.shape)


def list_fits(path: Path) -> dict[str, Member]:
    """The images. Error and quality planes are read only when they are named."""
    with _units(path) as units:
        return {
            name: Member(unit.shape, _type(unit), auxiliary=bool(_COMPANIONS.match(name)))
            for name, unit in units.items()
            if _is_image(unit)
        }


def _type(unit: Any) -> str:
    bits = unit.header["BITPIX"]
    return f"float{-bits}" if bits < 0 else f"{bits}-bit integer"


def read_fits(path: Path, member: str) -> Picture:
    """One image in physical values, with blank pixels as NaN."""
    with _units(path) as units:
        unit, primary = units.pop(member), next(iter(units.values()), None)
        pixels, header = unit.data, unit.header.copy(strip=True)
        if isinstance(primary, fits.PrimaryHDU):
            header.extend(primary.header, strip=True, unique=True)
        others = [name for name, each in units.items() if not each.is_image or each.shape]
    picture = picture_from_array(pixels, _axes(header, pixels.ndim))
    spacing, length = read_spacing(header, picture.axes)
    unread = (f"the FITS units {' and '.join(others)}",) if others else ()
    return replace(
        picture,
        spacing=spacing,
        unit=length if spacing else None,
        headers={"fits": (header, pixels.shape), "unread": unread},
        values=ValueScale(unit=str(header.get("BUNIT", "")) or None),
        transfer=None if "c" in picture.axes else "linear",
        mosaic=_mosaic(header, picture),
    )


def _mosaic(header: Any, picture: Picture) -> str | None:
    """The pattern at the first pixel, as capture programs for colour cameras record it."""
    pattern = str(header.get("BAYERPAT", header.get("COLORTYP"))).strip().upper()
    if (
        pattern not in _MOSAICS
        or picture.sizes.get("k") == 3
        or not picture.axes.endswith("yx")
        or set(picture.axes) & set("zc")
    ):
        return None  # Programs leave the card in when they develop the picture to three planes.
    shifts = [int(header.get(f"{letter}BAYROFF", 0)) for letter in "YX"]
    return "".join(np.roll(np.reshape(list(pattern), (2, 2)), shifts, (0, 1)).flat)


def _axes(header: Any, rank: int) -> str:
    """A cube's planes are bands or frames, each restored alone, unless we wrote it otherwise."""
    recorded = header.get("NQAXES")
    if isinstance(recorded, str) and len(recorded) == rank:
        return recorded
    return "mntkyx"[-rank:]


def check_fits(path: Path, template: Picture) -> None:
    """Refuse the tile-compressed kind, which is only read."""
    if path.suffix.lower() == ".fz":
        raise InputError(f"Cannot write {path}: .fz is only read. Use .fits or .fits.gz.")


def write_fits(path: Path, picture: Picture) -> list[str]:
    """Write one image under the input's header, with a line of history."""
    picture = calibrated(picture)
    header, shape = picture.headers.get("fits", (fits.Header(), ()))
    header = header.copy()
    if picture.described and not shape:
        picture = arranged(picture, "tzkcyx")
    elif picture.axes.endswith("yxc") and shape[-1:] != (
        3,
    ):  # Viewers take the first two axes for the picture.
        picture = arranged(picture, "cyx")
    stale = [*_STALE, "NQAXES", *(() if picture.mosaic else _MOSAIC_CARDS)]
    for key in stale + ["BUNIT"] * ("labels" in picture.headers):
        header.remove(key, ignore_missing=True, remove_all=True)
    pixels = picture.pixels
    sides = zip(reversed(shape), reversed(pixels.shape), strict=False)
    regrid(header, {axis: new / old for axis, (old, new) in enumerate(sides, 1)})
    placed = "CTYPE1" in header and not read_spacing(header, picture.axes)[0]
    if not placed:
        write_spacing(header, picture)
    if picture.values.unit and picture.values.unit.isascii():
        header["BUNIT"] = picture.values.unit
    if picture.described and not shape and "nifti" not in picture.headers:
        header["ROWORDER"] = "TOP-DOWN"
    if picture.axes != _axes({}, pixels.ndim):
        header["NQAXES"] = (picture.axes, "axes, slowest first")
    header.add_history(f"Restored with nqrestore {__version__}")
    with quietly(), replacing_gzipped(path) as file:
        unit = fits.PrimaryHDU(np.ascontiguousarray(pixels), header)
        unit.writeto(file, output_verify="silentfix+ignore")
    has_length = picture.unit in MILLIMETRES and not placed
    return [TITLES["spacing"]] if picture.spacing and not has_length else []
