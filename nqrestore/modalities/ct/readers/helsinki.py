"""The MATLAB structs of the University of Helsinki's X-ray data sets."""

from pathlib import Path
from typing import Any

import numpy as np

from nqrestore.errors import InputError
from nqrestore.formats.mat import read_variables
from nqrestore.modalities.ct.readers.scan import Scan, in_memory

# The Helsinki Tomography Challenge 2022 reconstructs its 560 detectors on 512 pixels.
_CHALLENGE_SIZES = {560: 512}


def read_helsinki(path: Path, member: str | None) -> Scan | None:
    """The file's struct with the fields `sinogram` and `parameters`; None if it has none."""
    structs = {
        name: value
        for name, value in read_variables(path).items()
        if isinstance(value, dict) and isinstance(value.get("parameters"), dict)
        if "sinogram" in value and member in (None, name, f"{name}.sinogram")
    }
    if len(structs) > 1:
        raise InputError(
            f"{path} holds several scans: {', '.join(structs)}. "
            f"Name one, as in {path}:{next(iter(structs))}"
        )
    return next((_scan(path, struct) for struct in structs.values()), None)


def _scan(path: Path, struct: dict[str, Any]) -> Scan:
    parameters, sinogram = struct["parameters"], struct["sinogram"]

    def values(name: str) -> Any:
        if parameters.get(name) is None:
            raise InputError(f"{path} lacks parameters.{name}, so its geometry is unknown. Add it.")
        return np.ravel(parameters[name]).astype(np.float64)

    if sinogram.ndim != 2:
        raise InputError(f"{path} holds a cone-beam volume. Save its central slice on its own.")
    detectors = sinogram.shape[1]
    source = float(values("distanceSourceOrigin")[0])
    return Scan(
        "Helsinki MATLAB struct",
        in_memory(sinogram),
        angles=values("angles"),
        counts=False,
        center=(detectors - 1) / 2,
        # pixelSize is the detector's before binning.
        pixel_size=float(values("pixelSizePost")[0]),
        unit=parameters.get("distanceUnit"),
        source_distance=source,
        detector_distance=float(values("distanceSourceDetector")[0]) - source,
        size=_CHALLENGE_SIZES.get(detectors),
    )
