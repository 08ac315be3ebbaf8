"""A TIFF's tags, and the choice among its dialects: plain, ImageJ, OME and Zeiss LSM."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from tifffile import PHOTOMETRIC, RESUNIT

from nqrestore.formats.carried import TITLES
from nqrestore.formats.flat import dots_per_inch
from nqrestore.formats.geotiff import copied_tags, geotiff_tags
from nqrestore.formats.imagej import DEPTHS, imagej_options, read_imagej
from nqrestore.formats.microscopy import optics_of, positive
from nqrestore.formats.notes import NOTES, notes_of, with_notes
from nqrestore.formats.ome import ome_options, read_ome
from nqrestore.formats.photo_metadata import profile_transfer, upright_xmp, with_headers
from nqrestore.formats.picture import Picture, in_unit
from nqrestore.formats.units import known_steps

_PROFILE_TAG, _XMP_TAG, _IPTC_TAG = 34675, 700, 33723
# The document's name, the camera's make and model, the artist and the copyright.
_DESCRIPTIVE_TAGS = (269, 271, 272, 315, 33432)
_UNREAD_TAGS = {
    34412: "LSM settings",
    34665: "EXIF",
    34682: "FEI settings",
    34853: "GPS position",
    50844: "RPC coefficients",
    51123: "Micro-Manager settings",
}
_CLASSIC_BYTES = 2**32 - 2**25


def read_metadata(file: Any, page: Any, picture: Picture) -> Picture:
    """The picture with the spacing and headers that its file gives."""
    profile = page.photometric != PHOTOMETRIC.SEPARATED and page.tags.valueof(_PROFILE_TAG)
    described = file.is_ome or file.is_imagej or file.is_shaped
    picture = with_headers(
        replace(picture, transfer=profile_transfer(profile)),
        icc=profile,
        xmp=upright_xmp(_bytes_of(page, _XMP_TAG)),
        iptc=_bytes_of(page, _IPTC_TAG),
        comment=not described and page.description.encode(),
        tiff=copied_tags(page, _DESCRIPTIVE_TAGS),
        unread=tuple(title for code, title in _UNREAD_TAGS.items() if code in page.tags),
    )
    steps = {"x": _step(page, "XResolution"), "y": _step(page, "YResolution")}
    if file.is_ome:
        return read_ome(file.ome_metadata, picture)
    if file.is_imagej:
        return read_imagej(file.imagej_metadata, page, steps, picture)
    if file.is_lsm:
        return _read_lsm(file.lsm_metadata, picture)
    shaped = (file.shaped_metadata or [{}])[0]
    picture = with_notes(picture, shaped.get(NOTES))
    if "nqrestore_spacing" in shaped:
        return _with_spacing(picture, shaped["nqrestore_spacing"], shaped.get("unit"))
    if page.resolutionunit == RESUNIT.CENTIMETER:
        return _with_spacing(picture, steps, "cm")
    # Dots per inch are far more often a print setting than a measurement.
    if page.resolutionunit == RESUNIT.INCH and all(steps.values()):
        return with_headers(picture, dpi=(1 / steps["x"], 1 / steps["y"]))
    return picture


def _bytes_of(page: Any, code: int) -> bytes:
    """A tag's bytes, whichever type its writer declared them to be."""
    if code not in page.tags:
        return b""
    tag, file = page.tags[code], page.parent.filehandle
    file.seek(tag.valueoffset)
    return bytes(file.read(tag.valuebytecount))


def _step(page: Any, tag: str) -> float:
    pixels, length = page.tags.valueof(tag, (0, 0))[:2]
    return float(length / pixels) if pixels else 0.0


def _with_spacing(picture: Picture, steps: dict[str, float], unit: str | None) -> Picture:
    spacing = known_steps(steps, picture.axes)
    return replace(picture, spacing=spacing, unit=unit if spacing else None)


def _read_lsm(notes: dict[str, Any], picture: Picture) -> Picture:
    # The objective is known by its name alone, such as Plan-Apochromat 63x/1.40 Oil.
    objective = str(notes.get("ScanInformation", {}).get("Objective"))
    aperture = re.search(r"/\s*(\d\.\d+)", objective)
    optics = optics_of(aperture and aperture[1], objective, "confocal")
    interval = positive(notes.get("TimeIntervall"))
    steps = {letter: 1e6 * notes.get(f"VoxelSize{letter.upper()}", 0) for letter in "zyx"}
    picture = replace(picture, optics=optics, interval=interval, transfer="linear")
    return _with_spacing(picture, steps, "um")


def write_options(path: Path, template: Picture) -> tuple[dict[str, Any], list[str]]:
    """tifffile's arguments for axes that end in yx or yxc, and what their dialect leaves out."""
    pixels, axes, headers = template.pixels, template.axes, template.headers
    shape, has_alpha = pixels.shape, template.alpha is not None
    colours = shape[-1] if axes.endswith("c") else 1
    if has_alpha:
        shape, axes = (*shape[: len(axes.rstrip("c"))], colours + 1), axes.rstrip("c") + "c"
    planar = axes.endswith("cyx") and (shape[-3] == 3 or "rgb_first" in headers)
    colours = shape[-3] if planar else colours
    rgb = colours == 3 or (colours > 3 and "rgb_first" in headers)
    grey = "miniswhite" if headers.get("inverted") else "minisblack"
    extras = ["unspecified"] * (colours - (3 if rgb else 1)) + ["unassalpha"] * has_alpha
    options: dict[str, Any] = {
        "shape": shape,
        "dtype": pixels.dtype,
        "photometric": "rgb" if rgb else grey,
        "planarconfig": "separate" if planar else "contig" if axes.endswith("c") else None,
        "extrasamples": extras or None,
        "bigtiff": pixels.nbytes > _CLASSIC_BYTES,
        "software": "nqrestore",
        "ome": False,
        "extratags": [*headers.get("tiff", {}).values(), *geotiff_tags(template)],
    }
    for key, code, kind in (("icc", _PROFILE_TAG, 7), ("xmp", _XMP_TAG, 1), ("iptc", _IPTC_TAG, 7)):
        if data := headers.get(key):
            options["extratags"].append((code, kind, len(data), data, True))
    codes = axes.replace("c", "s" if planar or axes.endswith("c") else "k")
    codes = codes.upper().replace("K", "C")
    # In the other dialects, tifffile would take a width of one pixel for the samples.
    standard = set(axes) <= set("tzkyxc") and len(set(codes)) == len(codes) and shape[-1] > 1
    wants_ome = ".ome." in path.name.lower() or "ome" in headers
    if standard and wants_ome and pixels.dtype.name not in ("int64", "uint64"):
        dialect, options = "ome", options | ome_options(template, codes, shape)
    elif standard and _suits_imagej(template, codes):
        dialect, options = "imagej", options | imagej_options(template, codes)
    else:
        dialect = "comment"
        options |= _plain_options(template, axes, codes if standard else None)
    lost = [key for key in ("ome", "imagej", "comment") if key != dialect and headers.get(key)]
    if dialect == "ome" and template.spacing and not in_unit(template, "um").spacing:
        lost.append("spacing")
    return options, [TITLES[key] for key in lost]


def _suits_imagej(template: Picture, codes: str) -> bool:
    pixels = template.pixels
    calibrated = template.spacing or not template.values.is_identity
    if codes in ("YX", "YXS") and not calibrated and "imagej" not in template.headers:
        return False
    if template.alpha is not None or pixels.nbytes > _CLASSIC_BYTES:
        return False
    if "S" in codes and (pixels.dtype.name != "uint8" or pixels.shape[-1] != 3):
        return False
    return pixels.dtype in DEPTHS and list(codes) == sorted(codes, key="TZCYXS".index)


def _plain_options(template: Picture, axes: str, codes: str | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": codes} if codes else {"nqrestore_axes": axes}
    options: dict[str, Any] = {"metadata": metadata | notes_of(template)}
    if template.spacing:
        options["metadata"] |= {"nqrestore_spacing": dict(template.spacing), "unit": template.unit}
    if (dpi := dots_per_inch(template)) and max(dpi) < 2**31:
        options |= {"resolution": dpi, "resolutionunit": RESUNIT.INCH}
    if comment := template.headers.get("comment"):
        options["description"] = comment
    return options
