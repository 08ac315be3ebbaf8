"""Where the dialects of TIFF keep axes, voxel spacing and colour."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import PHOTOMETRIC, RESUNIT

from nqrestore.formats.flat import dots_per_inch
from nqrestore.formats.geometry import MILLIMETRES
from nqrestore.formats.picture import Picture

_PROFILE_TAG = 34675
_CLASSIC_BYTES = 2**32 - 2**25
_MICRONS = ("micron", "microns", "\N{MICRO SIGN}m", "\N{GREEK SMALL LETTER MU}m", "\\u00b5m")
_IMAGEJ_DEPTHS = (np.uint8, np.uint16, np.float32)
_IMAGEJ_KEPT = ("finterval", "fps", "tunit", "mode", "Info", "Labels", "LUTs")


def read_metadata(file: Any, page: Any, picture: Picture) -> Picture:
    """The picture with the spacing and headers that its file gives."""
    headers = dict(picture.headers)
    if (profile := page.tags.valueof(_PROFILE_TAG)) and page.photometric != PHOTOMETRIC.SEPARATED:
        headers["icc"] = bytes(profile)
    steps = {"x": _step(page, "XResolution"), "y": _step(page, "YResolution")}
    shaped = (file.shaped_metadata or [{}])[0]
    unit = None
    if file.is_ome:
        steps, unit, headers["ome"] = _read_ome(file.ome_metadata)
    elif file.is_imagej:
        notes = file.imagej_metadata
        headers["imagej"] = {key: notes[key] for key in _IMAGEJ_KEPT if key in notes}
        headers["colormap"] = page.colormap
        unit = _unit(notes.get("unit"))
        # ImageJ leaves out a spacing of 1.
        steps = steps | {"z": notes.get("spacing", 1)} if unit or "spacing" in notes else {}
    elif "nqrestore_spacing" in shaped:
        steps, unit = shaped["nqrestore_spacing"], shaped.get("unit")
    elif page.resolutionunit == RESUNIT.CENTIMETER:
        unit = "cm"
    else:
        # Dots per inch are a wish about printing far more often than a measurement.
        if page.resolutionunit == RESUNIT.INCH and all(steps.values()):
            headers["dpi"] = (1 / steps["x"], 1 / steps["y"])
        steps = {}
    spacing = {
        letter: abs(float(step))
        for letter, step in steps.items()
        if letter in picture.axes and 0 < abs(float(step)) < np.inf
    }
    return replace(picture, spacing=spacing, unit=unit if spacing else None, headers=headers)


def _step(page: Any, tag: str) -> float:
    pixels, length = page.tags.valueof(tag, (0, 0))[:2]
    return float(length / pixels) if pixels else 0.0


def _unit(name: object) -> str | None:
    if not isinstance(name, str) or name.lower() in ("", "pixel", "pixels"):
        return None
    return "um" if name.lower() in _MICRONS else name


def _read_ome(xml: str) -> tuple[dict[str, float], str, dict[str, Any]]:
    """The voxel size in microns, and the attributes that the output keeps."""
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None:
        return {}, "um", {}
    steps = {}
    for letter in "zyx":
        key = f"PhysicalSize{letter.upper()}"
        millimetres = MILLIMETRES.get(_unit(pixels.get(f"{key}Unit")) or "um", 0)
        steps[letter] = float(pixels.get(key, 0)) * (millimetres / MILLIMETRES["um"])
    kept: dict[str, Any] = {
        key: value for key, value in pixels.attrib.items() if key.startswith("TimeIncrement")
    }
    names = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    if names and all(names):
        kept["Channel"] = {"Name": names}
    return steps, "um", kept


def write_options(path: Path, template: Picture) -> dict[str, Any]:
    """tifffile's arguments for a picture whose axes end in yx or yxc."""
    pixels, axes, headers = template.pixels, template.axes, template.headers
    shape, has_alpha = pixels.shape, template.alpha is not None
    colours = shape[-1] if axes.endswith("c") else 1
    if has_alpha:
        shape, axes = (*shape[: len(axes.rstrip("c"))], colours + 1), axes.rstrip("c") + "c"
    grey = "miniswhite" if headers.get("inverted") else "minisblack"
    options: dict[str, Any] = {
        "shape": shape,
        "dtype": pixels.dtype,
        "photometric": "rgb" if colours == 3 else grey,
        "planarconfig": "contig" if axes.endswith("c") else None,
        "extrasamples": ["unassalpha"] if has_alpha and colours in (1, 3) else None,
        "bigtiff": pixels.nbytes > _CLASSIC_BYTES,
        "software": "nqrestore",
        "ome": False,
    }
    if profile := headers.get("icc"):
        options["extratags"] = [(_PROFILE_TAG, 7, len(profile), profile, True)]
    planar = axes.endswith("cyx") and shape[-3] == 3
    if planar:
        options |= {"photometric": "rgb", "planarconfig": "separate"}
    codes = axes.replace("c", "s" if planar or axes.endswith("c") else "k")
    codes = codes.upper().replace("K", "C")
    # In the other dialects, tifffile would take a width of one pixel for the samples.
    standard = set(axes) <= set("tzkyxc") and len(set(codes)) == len(codes) and shape[-1] > 1
    wants_ome = ".ome." in path.name.lower() or "ome" in headers
    if standard and wants_ome and pixels.dtype not in (np.int64, np.uint64):
        return options | _ome_options(template, codes)
    if standard and _suits_imagej(template, codes):
        return options | _imagej_options(template, codes)
    return options | _plain_options(template, axes, codes if standard else None)


def _suits_imagej(template: Picture, codes: str) -> bool:
    pixels = template.pixels
    if codes in ("YX", "YXS") and not template.spacing and "imagej" not in template.headers:
        return False
    if template.alpha is not None or pixels.nbytes > _CLASSIC_BYTES:
        return False
    if "S" in codes and (pixels.dtype != np.uint8 or pixels.shape[-1] != 3):
        return False
    return pixels.dtype in _IMAGEJ_DEPTHS and list(codes) == sorted(codes, key="TZCYXS".index)


def _ome_options(template: Picture, codes: str) -> dict[str, Any]:
    metadata = {**template.headers.get("ome", {}), "axes": codes}
    if len(metadata.get("Channel", {}).get("Name", ())) != template.sizes.get("k", 1):
        metadata.pop("Channel", None)
    if template.unit in MILLIMETRES:
        microns = MILLIMETRES[template.unit] / MILLIMETRES["um"]
        for letter in template.spacing.keys() & set("zyx"):
            metadata[f"PhysicalSize{letter.upper()}"] = template.spacing[letter] * microns
    return {"ome": True, "metadata": metadata}


def _imagej_options(template: Picture, codes: str) -> dict[str, Any]:
    spacing = template.spacing
    metadata = {**template.headers.get("imagej", {}), "axes": codes}
    options: dict[str, Any] = {"imagej": True, "metadata": metadata}
    if spacing:
        metadata["unit"] = template.unit or "pixel"
        metadata["spacing"] = spacing.get("z", 1.0)
        options["resolution"] = (1 / spacing.get("x", 1.0), 1 / spacing.get("y", 1.0))
    colormap = template.headers.get("colormap")
    if colormap is not None and template.pixels.dtype == np.uint8:
        options |= {"colormap": colormap, "photometric": None}
    return options


def _plain_options(template: Picture, axes: str, codes: str | None) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": codes} if codes else {"nqrestore_axes": axes}
    options: dict[str, Any] = {"metadata": metadata}
    if template.spacing:
        metadata |= {"nqrestore_spacing": dict(template.spacing), "unit": template.unit}
    if (dpi := dots_per_inch(template)) and max(dpi) < 2**31:
        options |= {"resolution": dpi, "resolutionunit": RESUNIT.INCH}
    return options
