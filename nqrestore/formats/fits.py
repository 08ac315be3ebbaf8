"""FITS images. Rows keep the file's order, so that pixel coordinates and the WCS stay valid."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from nqrestore import __version__
from nqrestore.errors import InputError
from nqrestore.formats.atomic import replacing_gzipped
from nqrestore.formats.members import Member
from nqrestore.formats.picture import Picture, picture_from_array

# Cards that describe how the input was stored, and would be false of the output.
_STALE = ("BLANK", "BSCALE", "BZERO", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_GRID_CARD = re.compile(r"(CRPIX|CDELT|CD\d_)(\d)[A-Z]?")
_COMPANIONS = re.compile(r"(ERR|DQ|VAR|IVAR|WHT|WEIGHT|MASK|UNCERT)", re.IGNORECASE)


@contextmanager
def _images(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    """The image units by name, or by index where the name does not tell them apart."""
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # Most real headers bend the standard somewhere.
        with fits.open(file, memmap=False, ignore_missing_end=True) as units:
            names = [unit.name for unit in units]
            images = {
                unit.name if unit.name and names.count(unit.name) == 1 else str(index): unit
                for index, unit in enumerate(units)
                if unit.is_image and unit.shape
            }
            yield images, units[0]


def list_fits(path: Path) -> dict[str, Member]:
    """The images. Error and quality planes are read only when they are named."""
    with _images(path) as (images, _):
        return {
            name: Member(unit.shape, _type(unit), auxiliary=bool(_COMPANIONS.match(name)))
            for name, unit in images.items()
        }


def _type(unit: Any) -> str:
    bits = unit.header["BITPIX"]
    return f"float{-bits}" if bits < 0 else f"{bits}-bit integer"


def read_fits(path: Path, member: str) -> Picture:
    """One image in physical values, with blank pixels as NaN."""
    with _images(path) as (images, primary):
        unit = images[member]
        pixels, header = unit.data, unit.header.copy(strip=True)
        if unit is not primary:
            header.extend(primary.header, strip=True, unique=True)
    picture = picture_from_array(pixels, _axes(header, pixels.ndim))
    return Picture(picture.pixels, picture.axes, headers={"fits": (header, pixels.shape)})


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


def write_fits(path: Path, picture: Picture) -> None:
    """Write one image under the input's header, with a line of history."""
    pixels = picture.pixels
    header, shape = picture.headers.get("fits", (fits.Header(), pixels.shape))
    header = header.copy()
    for key in (*_STALE, "NQAXES"):
        header.remove(key, ignore_missing=True, remove_all=True)
    _regrid(header, [new / old for old, new in zip(shape, pixels.shape, strict=False)][::-1])
    if picture.axes != _axes({}, pixels.ndim):
        header["NQAXES"] = (picture.axes, "axes, slowest first")
    header.add_history(f"Restored with nqrestore {__version__}")
    with warnings.catch_warnings(action="ignore"), replacing_gzipped(path) as file:
        unit = fits.PrimaryHDU(np.ascontiguousarray(pixels), header)
        unit.writeto(file, output_verify="silentfix+ignore")


def _regrid(header: Any, factors: list[float]) -> None:
    """Keep the linear world coordinates true on a grid that is finer by a factor on each axis."""
    for key in header:
        match = _GRID_CARD.fullmatch(key)
        if match is None or not 1 <= int(match[2]) <= len(factors):
            continue
        factor = factors[int(match[2]) - 1]
        if factor != 1:
            value = header[key]
            header[key] = (value - 0.5) * factor + 0.5 if match[1] == "CRPIX" else value / factor
