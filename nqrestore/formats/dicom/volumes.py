"""Sorting DICOM frames into slices of volumes, and the picture that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nqrestore.errors import warn
from nqrestore.formats.dicom.frames import Frame
from nqrestore.formats.geometry import vector
from nqrestore.formats.meaning import ValueScale
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array

_TRIGGERS = ("TriggerTime", "NominalCardiacTriggerDelayTime")
_TIME_POINTERS = (0x00181063, 0x00181065)
_SLICE_VECTOR = 0x00540080
# As shares of a pixel and of the mean gap: when two positions are one, and when gaps are uneven.
_SAME_PLACE, _UNEVEN = 0.01, 0.05


@dataclass(frozen=True)
class Provenance:
    """The header `dicom` of a picture."""

    #: In the order of the picture's planes.
    frames: tuple[Frame, ...]
    #: The picture's as it was read. Another one was set by the user.
    spacing: Mapping[str, float]


def assemble(path: Path, frames: Sequence[Frame], planes: Sequence[Array]) -> Picture:
    """The frames as [volume,] [slice,] row, column. Echoes, times and b-values are volumes."""
    grid, letters = _grid(path, frames)
    ordered: tuple[Frame, ...] = tuple(frames[index] for index in grid.flat)
    first = ordered[0]
    lead = {letter: size for letter, size in zip(letters, grid.shape, strict=True) if size > 1}
    pixels = np.stack([planes[index] for index in grid.flat])
    pixels = pixels.reshape(*lead.values(), *pixels.shape[1:])
    axes = "".join(lead) + "yxc"[: planes[0].ndim]
    picture = replace(first.plane, pixels=pixels, axes=axes)
    if "z" in lead:
        picture = _with_depth(path, picture, ordered[: lead["z"]])
    elif "n" in lead:
        picture = replace(picture, placement=None)
    headers = {
        "dicom": Provenance(ordered, picture.spacing),
        "inverted": first.get("PhotometricInterpretation") == "MONOCHROME1",
    }
    return replace(
        picture,
        headers=headers,
        interval=_interval(ordered[:: grid.shape[1]]) if "t" in lead else None,
        values=ValueScale(unit=_value_unit(first)),
        transfer=None if "c" in axes else "linear",
        modality=first.get("Modality") or "OT",
    )


def _grid(path: Path, frames: Sequence[Frame]) -> tuple[Array, str]:
    """The frames' indices by volume and slice, and the letters of those two axes."""
    acquired = sorted(range(len(frames)), key=lambda index: _acquisition(frames[index]))
    depths, one_file = _depths(frames), frames[0].dataset is frames[-1].dataset
    if depths is None:
        slices = one_file and _are_slices(frames[0])
        return (np.array([acquired]), "tz") if slices else (np.c_[acquired], "tz")
    near = _SAME_PLACE * frames[0].plane.spacing.get("x", 0.01)
    rising = np.argsort(depths, kind="stable")
    places = np.split(rising, np.flatnonzero(np.diff(depths[rising]) > near) + 1)
    if len({len(place) for place in places}) > 1 or not _are_parallel(frames):
        warn(
            f"The images in {path} do not form whole volumes: some are missing, repeated or "
            "turned. Each is restored on its own."
        )
        return np.c_[acquired], "nz"
    if one_file and 0 in places[-1]:
        places.reverse()  # A file's own order is kept.

    def identity(index: int) -> tuple[object, ...]:
        frame = frames[index]
        return _time(frame), _contrast(frame), _acquisition(frame)

    grid = np.array([sorted(place, key=identity) for place in places]).T
    # Diffusion volumes stay in the order of their acquisition, like their table of gradients.
    starts = [frames[index] for index in grid[:, 0]]
    keys = [(_time(frame), _contrast(frame)[0], _acquisition(frame)) for frame in starts]
    letter = "t" if len(set(map(_contrast, starts))) == 1 else "k"
    return grid[sorted(range(len(grid)), key=keys.__getitem__)], f"{letter}z"


def _depths(frames: Sequence[Frame]) -> Array | None:
    """Each frame's distance along the normal; None where the frames do not say."""
    placements = [frame.plane.placement for frame in frames]
    if placements[0] and all(placements):
        origins = np.array([each.origin for each in placements if each])
        depths: Array = origins @ placements[0].direction("z")
    elif (listed := frames[0].numbers("SliceLocationVector")).size == len(frames):
        return listed
    else:
        depths = np.array([frame.number("SliceLocation") + frame.offset for frame in frames])
    shared = frames[0].dataset is frames[-1].dataset and not np.ptp(depths)
    per_frame = "PerFrameFunctionalGroupsSequence" in frames[0].dataset and all(placements)
    return None if shared and not per_frame else depths


def _are_slices(frame: Frame) -> bool:
    """Whether the frames of a file that gives no positions follow one another in space."""
    pointer = frame.get("FrameIncrementPointer")
    if frame.get("Modality") == "NM":
        return bool(pointer in (None, _SLICE_VECTOR))
    return pointer not in _TIME_POINTERS and "FrameTime" not in frame.dataset


def _are_parallel(frames: Sequence[Frame]) -> bool:
    placements = [each for frame in frames if (each := frame.plane.placement)]
    cosines = np.array([[*each.directions["x"], *each.directions["y"]] for each in placements])
    return np.allclose(cosines, cosines[:1], atol=1e-3)


def _time(frame: Frame) -> tuple[float, float]:
    point = frame.number("TemporalPositionIdentifier", "TemporalPositionIndex")
    return point, frame.number(*_TRIGGERS, "FrameReferenceTime")


def _contrast(frame: Frame) -> tuple[tuple[float, ...], float, str]:
    timing = (("EchoTime", "EffectiveEchoTime"), ("EchoNumbers",), ("InversionTime",))
    part = frame.get("ComplexImageComponent") or frame.get("ImageType")
    echo = tuple(frame.number(*keywords) for keywords in timing)
    return echo, frame.number("DiffusionBValue"), str(part)


def _acquisition(frame: Frame) -> tuple[float, int]:
    return float(frame.dataset.get("InstanceNumber") or 0), frame.index


def _with_depth(path: Path, picture: Picture, slices: Sequence[Frame]) -> Picture:
    """The step between slices from their positions, which a tilted gantry sets askew."""
    depths = _depths(slices) if slices[0].dataset is not slices[-1].dataset else None
    placements = [each for frame in slices if (each := frame.plane.placement)]
    listed = slices[0].numbers("SliceLocationVector")
    if len(placements) == len(slices):
        positions = np.array([each.origin for each in placements])
    elif listed.size:
        positions = np.c_[listed[[frame.index for frame in slices]]]
    else:
        positions = np.c_[[frame.offset for frame in slices] if depths is None else depths]
    gaps, step = np.diff(positions, axis=0), (positions[-1] - positions[0]) / (len(slices) - 1)
    if not (length := float(np.linalg.norm(step))):
        return replace(picture, placement=None)
    if np.linalg.norm(np.ptp(gaps, axis=0)) > _UNEVEN * length:
        warn(f"The slices in {path} are unevenly spaced; some may be missing or repeated.")
    placement = picture.placement if len(step) == 3 else None
    if placement:
        directions = {**placement.directions, "z": vector(step / length)}
        placement = replace(placement, directions=directions)
    spacing = {**picture.spacing, "z": float(f"{length:.9g}")}
    return replace(picture, spacing=spacing, placement=placement)


def _interval(starts: Sequence[Frame]) -> float | None:
    times = [_time(frame)[1] for frame in starts]
    stated = starts[0].number("FrameTime", "TemporalResolution")
    return (stated or float(np.ptp(times)) / (len(times) - 1)) / 1000 or None


def _value_unit(frame: Frame) -> str | None:
    stated = frame.get("DoseUnits") or frame.get("Units") or frame.get("RescaleType")
    if stated is None and frame.get("Modality") == "CT":
        return "HU"
    return None if stated in (None, "", "US") else str(stated)  # US stands for unspecified.
