"""Nikon ND2 files."""

from pathlib import Path
from typing import Any

import nd2
import numpy as np

from nqrestore.formats.limits import check_size
from nqrestore.formats.meaning import Optics
from nqrestore.formats.microscopy import micrograph, optics_of, positive
from nqrestore.formats.picture import Picture

# A camera behind any of these does not have the plain widefield PSF.
_SECTIONING = ("confocal", "multiphoton", "tirf", "sim", "sora", "livesr", "lightsheet")


def read_nikon(path: Path) -> Picture:
    """The whole experiment; stage positions are the axis p."""
    with nd2.ND2File(path) as file:
        check_size(path, file.shape)
        channels = getattr(file.metadata, "channels", None) or []
        calibrated = channels[0].volume.axesCalibrated if channels else [file.is_legacy] * 3
        steps = zip("xyz", file.voxel_size(), calibrated, strict=True)
        periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
        return micrograph(
            np.array(file.asarray()),
            list(file.sizes),
            {letter: step for letter, step, known in steps if known},
            [each.channel.name for each in channels],
            optics=_optics(channels) if channels else None,
            interval=positive(periods[0] / 1000) if periods else None,
        )


def _optics(channels: list[Any]) -> Optics | None:
    microscope = channels[0].microscope
    mode = " ".join(microscope.modalityFlags).lower()
    if "camera" in mode and not any(word in mode for word in _SECTIONING):
        mode = "widefield"
    return optics_of(
        microscope.objectiveNumericalAperture,
        microscope.immersionRefractiveIndex,
        mode,
        [each.channel.emissionLambdaNm for each in channels],
        [each.channel.excitationLambdaNm for each in channels],
    )
