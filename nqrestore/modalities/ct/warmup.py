"""Small jobs that reach the kernels of CT, for `nqrestore compile`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

_FAN = {"angles": "0:360", "source_distance": 100.0, "detector_distance": 50.0}


def jobs() -> Iterator[dict[str, Any]]:
    phantom = {"input": "shepp-logan:32", "simulate": {"noise": 0.05}}
    for beam in ({}, _FAN):
        job = phantom | {"degradation": {"kind": "radon", "view_count": 20, **beam}}
        yield job
        yield job | {"regularizer": {"kind": "tv", "weight": 0.01}, "precision": "float64"}
    fourier = {"kind": "radon", "view_count": 20, "projector": "fourier"}
    yield phantom | {"degradation": fourier, "regularizer": {"kind": "tv", "weight": 0.1}}
    yield phantom | {"degradation": fourier, "algorithm": "direct"}
    volume = np.pad(np.ones((8, 8, 8), np.float32), 4)
    cone = {"kind": "radon", "view_count": 12, "cone": True, "tilt": 1.0, **_FAN}
    job = {"input": volume, "simulate": {"noise": 0.05}, "degradation": cone}
    yield job
    yield job | {"algorithm": "direct"}
