"""The OME-XML that describes an OME-TIFF."""

import math
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from nqrestore.formats.meaning import Optics
from nqrestore.formats.microscopy import optics_of, with_channels
from nqrestore.formats.notes import NOTES, notes_of, with_notes
from nqrestore.formats.picture import Picture, in_unit
from nqrestore.formats.units import convert, known_steps, seconds

_MODES = {"widefield": "WideField", "confocal": "LaserScanningConfocalMicroscopy"}
_CHANNEL_KEYS = ("Color", "Fluor", "ContrastMethod", "IlluminationType", "PinholeSize")
_PLANE_KEYS = ("DeltaT", "ExposureTime", "PositionX", "PositionY", "PositionZ")
_UNREAD = {
    "{*}ROI": "OME regions",
    "{*}StructuredAnnotations/*": "OME annotations",
    "{*}Instrument/{*}Detector": "OME instrument details",
}


def read_ome(xml: str, picture: Picture) -> Picture:
    """The picture with the voxel size, optics and channels of the first image."""
    root = ElementTree.fromstring(xml)
    pixels = root.find("{*}Image/{*}Pixels")
    if pixels is None:
        return picture
    steps = {a: _length(pixels, f"PhysicalSize{a.upper()}", "um") for a in "zyx"}
    spacing, channels = known_steps(steps, picture.axes), pixels.findall("{*}Channel")
    planes = sorted(pixels.iterfind("{*}Plane"), key=_plane_order)
    unread = [title for place, title in _UNREAD.items() if root.find(place) is not None]
    details = {"Channel": _shared(channels, _CHANNEL_KEYS), "Plane": _shared(planes, _PLANE_KEYS)}
    headers = {
        "ome": {key: value for key, value in details.items() if value},
        "unread": (*picture.headers.get("unread", ()), *unread),
    }
    picture = replace(
        picture,
        spacing=spacing,
        unit="um" if spacing else None,
        headers={**picture.headers, **headers},
        interval=seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        optics=_optics(root, channels),
    )
    picture = with_channels(picture, [channel.get("Name") for channel in channels])
    return with_notes(picture, root.findtext("{*}Image/{*}Description"))


def _length(element: Any, key: str, unit: str) -> float:
    """In the unit that the schema gives to this attribute by default."""
    return convert(float(element.get(key, 0)), element.get(f"{key}Unit", unit), unit)


def _plane_order(plane: Any) -> list[int]:
    return [int(plane.get(f"The{code}", 0)) for code in "TZC"]


def _shared(elements: list[Any], keys: tuple[str, ...]) -> dict[str, list[str]]:
    """The values of those attributes, and of their units, that every element has."""
    names = (name for key in keys for name in (key, f"{key}Unit"))
    values = {name: [element.get(name) for element in elements] for name in names}
    return {name: each for name, each in values.items() if each and all(each)}


def _optics(root: Any, channels: list[Any]) -> Optics | None:
    found = root.find("{*}Image/{*}ObjectiveSettings")
    settings = {} if found is None else found.attrib
    objectives = [each.attrib for each in root.iterfind("{*}Instrument/{*}Objective")]
    if len(objectives) > 1:
        objectives = [each for each in objectives if each.get("ID") == settings.get("ID")]
    objective = objectives[0] if objectives else {}
    return optics_of(
        objective.get("LensNA"),
        settings.get("RefractiveIndex") or objective.get("Immersion"),
        channels and channels[0].get("AcquisitionMode"),
        [_length(channel, "EmissionWavelength", "nm") for channel in channels],
        [_length(channel, "ExcitationWavelength", "nm") for channel in channels],
    )


def ome_options(template: Picture, codes: str, shape: tuple[int, ...]) -> dict[str, Any]:
    """tifffile's arguments. The XML is made here, because tifffile leaves out the objective."""
    sizes = dict(zip(codes, shape, strict=True))
    samples, planar = sizes.get("S", 1), not codes.endswith("S")
    pages = math.prod(size for code, size in sizes.items() if code not in "YXS")
    stored = (pages, samples if planar else 1, 1, sizes["Y"], sizes["X"], 1 if planar else samples)
    metadata: dict[str, Any] = {"Channel": _channels(template)}
    planes = template.headers.get("ome", {}).get("Plane", {})
    # The planes' details are sorted by time, depth and channel, and go out in the pages' order.
    order = [code for code in "TZC" if code in sizes]
    places = np.arange(pages).reshape([sizes[code] for code in order])
    places = places.transpose([order.index(code) for code in codes if code in order]).ravel()
    metadata["Plane"] = {k: [v[i] for i in places] for k, v in planes.items() if len(v) == pages}
    template = in_unit(template, "um")
    metadata |= {f"PhysicalSize{letter.upper()}": step for letter, step in template.spacing.items()}
    metadata |= {"TimeIncrement": template.interval, "Description": notes_of(template).get(NOTES)}
    xml = tifffile.OmeXml(Creator="nqrestore")
    stated = {key: value for key, value in metadata.items() if value}
    xml.addimage(template.pixels.dtype, shape, stored, axes=codes, **stated)
    text = _with_objective(xml.tostring(declaration=True), template.optics or Optics())
    return {"description": text.encode(), "metadata": None}


def _channels(template: Picture) -> dict[str, Any]:
    optics, count = template.optics or Optics(), template.sizes.get("k", 1)
    lists = {
        **template.headers.get("ome", {}).get("Channel", {}),
        "Name": list(template.headers.get("channels", ())),
        "AcquisitionMode": [_MODES.get(optics.kind or "")] * count,
        "EmissionWavelength": [each and 1000 * each for each in optics.wavelengths],
        "ExcitationWavelength": [each and 1000 * each for each in optics.excitations],
    }
    return {key: values for key, values in lists.items() if len(values) == count and all(values)}


def _with_objective(xml: str, optics: Optics) -> str:
    if optics.numerical_aperture is None:
        return xml
    objective = f'<Objective ID="Objective:0" LensNA="{optics.numerical_aperture}"/>'
    index = f' RefractiveIndex="{optics.immersion_index}"' if optics.immersion_index else ""
    used = f'<InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"{index}/>'
    xml = xml.replace(
        "<Image ", f'<Instrument ID="Instrument:0">{objective}</Instrument><Image ', 1
    )
    return xml.replace("<Pixels ", f"{used}<Pixels ", 1)
