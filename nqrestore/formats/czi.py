"""Zeiss CZI files. Tiles are joined, and scenes are stage positions."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from nqrestore.formats.limits import check_size
from nqrestore.formats.meaning import Optics
from nqrestore.formats.microscopy import micrograph, optics_of, positive
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

_CODES = {"S": "P", "0": "S", "R": "Q"}
_ZSTD, _ZSTD_WITH_HEADER = 5, 6


def read_czi(path: Path) -> Picture:
    """The image at full resolution, without axes of length 1."""
    with czifile.CziFile(path) as file:
        pixels, codes = _assembled(path, file), [_CODES.get(code, code) for code in file.axes]
        root = ElementTree.fromstring(file.metadata() or "<none/>")
    codes = [code for code, size in zip(codes, pixels.shape, strict=True) if size > 1]
    microns = {
        each.get("Id", "").lower(): 1e6 * (positive(each.findtext("Value")) or 0)
        for each in root.iterfind(".//Scaling/Items/Distance")
    }
    channels = root.findall(".//Information/Image/Dimensions/Channels/Channel")
    return micrograph(
        pixels.squeeze(),
        codes,
        microns,
        [channel.get("Name") for channel in channels],
        optics=_optics(root, channels),
        interval=_interval(root) if "T" in codes else None,
    )


def _assembled(path: Path, file: Any) -> Array:
    """czifile's own array would span the whole stage between scenes, and mix in previews."""
    entries = [each for each in file.filtered_subblock_directory if not each.pyramid_type]
    starts = np.array([entry.start for entry in entries])
    starts -= starts.min(axis=0)
    scenes = starts[:, file.axes.index("S")] if "S" in file.axes else np.zeros(len(starts))
    plane = [file.axes.index(code) for code in "YX"]
    for scene in np.unique(scenes):
        corners = np.ix_(scenes == scene, plane)
        starts[corners] -= starts[corners].min(axis=0)
    ends = starts + [entry.shape for entry in entries]
    check_size(path, ends.max(axis=0))
    pixels = np.zeros(ends.max(axis=0), file.dtype)
    for entry, start, end in zip(entries, starts, ends, strict=True):
        pixels[tuple(map(slice, start, end))] = _tile(entry)
    return pixels


def _tile(entry: Any) -> Any:
    block = entry.data_segment()
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return block.data()
    # ZEN's default compression is newer than czifile's decoders.
    data = block.data(raw=True)
    header = data[: data[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    octets = np.frombuffer(imagecodecs.zstd_decode(data[len(header) :]), np.uint8)
    depth = np.dtype(entry.dtype).base
    if header[1:3] == b"\1\1" and depth.itemsize == 2:  # All the low bytes, then all the high.
        octets = octets.reshape(2, -1).T.ravel()
    return octets.view(depth).reshape(entry.stored_shape)[..., ::-1]  # Colour is stored as BGR.


def _optics(root: Any, channels: list[Any]) -> Optics | None:
    def objective(key: str) -> Any:
        used = root.find(".//Information/Image/ObjectiveSettings/ObjectiveRef")
        for each in root.iterfind(".//Information/Instrument/Objectives/Objective"):
            if used is None or each.get("Id") == used.get("Id"):
                return each.findtext(key)
        return None

    index = root.findtext(".//Information/Image/ObjectiveSettings/RefractiveIndex")
    return optics_of(
        objective("LensNA"),
        index or objective("ImmersionRefractiveIndex") or objective("Immersion"),
        channels and channels[0].findtext("AcquisitionMode"),
        [channel.findtext("EmissionWavelength") for channel in channels],
        [channel.findtext("ExcitationWavelength") for channel in channels],
    )


def _interval(root: Any) -> float | None:
    times = ".//Information/Image/Dimensions/T/Positions"
    offsets = np.array(root.findtext(f"{times}/List/Offsets", "").split(), float)
    step = np.median(np.diff(offsets)) if offsets.size > 1 else None
    return positive(root.findtext(f"{times}/Interval/Increment") or step)
