"""NeXus: NXtomo, and the plainer scans that have its image keys but not its name."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nqrestore.errors import InputError, warn
from nqrestore.formats.hdf5 import open_hdf5, text_of
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.ct.readers.datasets import (
    Length,
    dataset_stack,
    degrees,
    length,
    number,
    numbers,
    required,
    unit_of,
)
from nqrestore.modalities.ct.readers.scan import Scan

_PROJECTION, _FLAT, _DARK = 0, 1, 2
# A fan whose rays stray from parallel ones by less than this many pixels is a parallel beam.
_LEAST_DIVERGENCE = 0.25


def read_nexus(path: Path, member: str | None) -> Scan | None:
    """The scan that the file, or the named member of it, belongs to; None if there is none."""
    named = "/" + (member or "").strip("/")
    with open_hdf5(path) as file:
        found = [
            (entry, detector)
            for entry, detector in _scans(file)
            if named in ("/", entry, f"{entry}/data/data", detector, f"{detector}/data")
        ]
        if len(found) > 1:
            names = [entry if found[0][0] != found[1][0] else detector for entry, detector in found]
            raise InputError(
                f"{path} holds several scans: {', '.join(names)}. Name one, as in {path}:{names[0]}"
            )
        return _read(path, file, *found[0]) if found else None


def _members(file: Any, parent: str, kind: type = h5py.Group) -> list[str]:
    group = file.get(parent or "/")
    names = [f"{parent}/{key}" for key in group] if isinstance(group, h5py.Group) else []
    return [name for name in names if isinstance(file.get(name), kind)]


def _scans(file: Any) -> list[tuple[str, str]]:
    """The groups of each scan's entry and detector."""

    def is_nxtomo(name: str) -> bool:
        field = file.get(f"{name}/definition")
        stored = file[name].attrs.get("definition") if field is None else field[()]
        return text_of(stored) == "NXtomo"

    # An entry that serves several techniques keeps the scan in a subentry.
    declared = [
        (name, f"{name}/instrument/detector")
        for entry in _members(file, "")
        for name in ([entry] if is_nxtomo(entry) else filter(is_nxtomo, _members(file, entry)))
    ]
    return declared or [
        (entry, detector)
        for entry in _members(file, "")
        for detector in _members(file, f"{entry}/instrument")
        if "image_key" in file[detector] and getattr(file[detector].get("data"), "ndim", 0) == 3
    ]


def _read(path: Path, file: Any, entry: str, detector: str) -> Scan:
    def field(group: str, name: str) -> str:
        own, linked = f"{group}/{name}", f"{entry}/data/{name}"
        return linked if own not in file and linked in file else own

    frames = dataset_stack(path, field(detector, "data"))
    keys = np.ravel(required(path, file, field(detector, "image_key")))
    stage = field(f"{entry}/sample", "rotation_angle")
    angles = degrees(
        required(path, file, stage if stage in file else _stage(file, entry, detector) or stage)
    )
    if not len(keys) == len(angles) == frames.shape[0]:
        raise InputError(
            f"{path} has {frames.shape[0]} frames, but {len(keys)} image keys and {len(angles)} "
            "angles. NXtomo needs one of each for every frame: export the scan again."
        )
    # ESRF marks the views that it takes on the way back, to check for drift, with -1.
    control = numbers(file.get(f"{detector}/image_key_control"))
    if control.size == keys.size:
        keys = np.where(control == -1, -1, keys.astype(int))

    axis = {a: number(file.get(f"{detector}/{a}_rotation_axis_pixel_position")) for a in "yx"}
    for letter, size in zip("yx", frames.shape[1:], strict=True):
        if (position := axis[letter]) is not None and not 0 < position < size - 1:
            axis[letter] = position = None
        if _is_flipped(file, detector, letter):
            frames = frames.flipped(letter)
            axis[letter] = position and size - 1 - position

    flats, darks = (frames.select(keys == key) if key in keys else None for key in (_FLAT, _DARK))
    views = keys == _PROJECTION
    scan = Scan(
        "NXtomo" if detector.endswith("/detector") else "NeXus scan",
        frames.select(views),
        flats,
        darks,
        angles[views],
        counts=True,
        center=axis["x"],
        center_is_nominal=True,
        center_row=axis["y"],
        monitor=_monitor(numbers(file.get(f"{entry}/control/data")), keys),
    )
    scan = _with_lengths(scan, file, entry, detector)
    _check_translations(scan, file, entry, views)
    return scan


def _stage(file: Any, entry: str, detector: str) -> str | None:
    """Diamond's scans keep the stage's positions beside the frames, under the motor's name."""
    names = _members(file, f"{entry}/{detector.rpartition('/')[2]}", h5py.Dataset)
    turning = (name for name in names if re.search("(theta|rot|angle)[^/]*$", name.lower()))
    return next((name for name in turning if file[name].ndim == 1), None)


def _is_flipped(file: Any, detector: str, letter: str) -> bool:
    """Whether the detector reverses this axis: by a flag, or by half turns about another axis."""
    steps = [file[name] for name in _members(file, f"{detector}/transformations", h5py.Dataset)]
    if not steps:
        return bool(number(file.get(f"{detector}/{letter}_flipped")))
    half_turns = [
        np.ravel(step.attrs.get("vector", (0, 0, 0)))
        for step in steps
        if text_of(step.attrs.get("transformation_type")) == "rotation"
        and abs(degrees(step)[:1].sum() % 360 - 180) < 1
    ]
    return sum(vector.any() and not vector["xy".index(letter)] for vector in half_turns) % 2 == 1


def _monitor(readings: Array, keys: Array) -> Array | None:
    """The beam during each view, over the beam during the flats."""
    if readings.size != keys.size:
        return None
    views = readings[keys == _PROJECTION]
    flats = readings[keys == _FLAT] if _FLAT in keys else views
    usable = views.size and all(np.all((each > 0) & np.isfinite(each)) for each in (views, flats))
    return views / flats.mean() if usable else None


def _with_lengths(scan: Scan, file: Any, entry: str, detector: str) -> Scan:
    """ESRF's pixel size at the sample includes every magnification, optics too, so it wins."""
    at_sample = length(file.get(f"{entry}/sample/x_pixel_size"))
    group = f"{entry}/sample" if at_sample else detector
    if (width := length(file.get(f"{group}/x_pixel_size"))) is None:
        return scan
    height = length(file.get(f"{group}/y_pixel_size")) or width
    scan = replace(
        scan, pixel_size=width.value, unit=width.unit, aspect=height.to(width.unit) / width.value
    )
    source, behind = (
        length(file.get(f"{each}/distance")) for each in (f"{entry}/instrument/source", detector)
    )
    if source is None:
        return scan
    before, after = source.to(width.unit), behind.to(width.unit) if behind else 0.0
    magnification = 1 + after / before
    pixel = width.value / (1 if at_sample else magnification)
    if (scan.projections.shape[2] / 2) ** 2 * pixel / before < _LEAST_DIVERGENCE:
        return replace(scan, pixel_size=pixel)
    return replace(
        scan, pixel_size=pixel * magnification, source_distance=before, detector_distance=after
    )


def _check_translations(scan: Scan, file: Any, entry: str, views: Array) -> None:
    """The format does not say whether these move the sample on its stage, or the axis with it."""
    for letter in "xyz":
        dataset = file.get(f"{entry}/sample/{letter}_translation")
        if (values := numbers(dataset)).size == views.size and views.any() and scan.pixel_size:
            travel = Length(float(np.ptp(values[views])), unit_of(dataset)).to(scan.unit)
            if travel > scan.pixel_size:
                warn(
                    f"The sample moves by {travel / scan.pixel_size:.0f} pixels during the scan "
                    f"({letter}_translation), which is not corrected. Align the views first."
                )
