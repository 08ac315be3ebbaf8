"""Leica LIF files, which hold a session's images by name."""

from pathlib import Path
from typing import Any

import liffile

from nqrestore.formats.meaning import Optics
from nqrestore.formats.members import Member
from nqrestore.formats.microscopy import micrograph, optics_of, positive
from nqrestore.formats.picture import Picture


def _images(file: Any) -> dict[str, Any]:
    """By name, or by number where the name does not tell them apart."""
    names = [image.path for image in file.images]
    return {
        image.path if names.count(image.path) == 1 else str(number): image
        for number, image in enumerate(file.images, 1)
    }


def list_lif(path: Path) -> dict[str, Member]:
    with liffile.LifFile(path) as file:
        images = _images(file).items()
        return {name: Member(each.shape, each.dtype.name, default=True) for name, each in images}


def read_lif(path: Path, member: str) -> Picture:
    """One image, with the axes in the order in which they were scanned."""
    with liffile.LifFile(path) as file:
        image = _images(file)[member]
        steps = {
            code.lower(): abs(float(places[-1] - places[0])) / (len(places) - 1)
            for code, places in image.coords.items()
            if code in tuple("XYZT") and len(places) > 1
        }
        interval = positive(steps.pop("t", None))
        microns = {letter: 1e6 * step for letter, step in steps.items()}
        optics = _optics(image.xml_element, image.sizes.get("C", 1))
        return micrograph(
            image.asarray(), image.dims, microns, (), optics=optics, interval=interval
        )


def _optics(element: Any, channels: int) -> Optics | None:
    hardware = element.find("./Data/Image/Attachment[@Name='HardwareSetting']")
    settings = None if hardware is None else hardware.find(".//*[@NumericalAperture]")
    if settings is None:
        return None
    # A sequential scan has settings for each of its passes, in the order of the channels.
    passes = hardware.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    emissions = [middle for each in passes or [settings] for middle in _detected(each)]
    return optics_of(
        settings.get("NumericalAperture"),
        settings.get("RefractionIndex") or settings.get("Immersion"),
        "confocal" if "Confocal" in settings.tag else "widefield",
        emissions if len(emissions) == channels else (),
    )


def _detected(settings: Any) -> list[float | None]:
    """The middle of each active detector's band, in nanometres; transmitted light has none."""
    middles = {
        band.get("Channel"): (float(band.get("LeftWorld", 0)) + float(band.get("RightWorld", 0)))
        / 2
        for band in settings.iter("MultiBand")
    }
    active = settings.iterfind(".//Detector[@IsActive='1']")
    return [middles.get(detector.get("Channel")) for detector in active]
