"""Small jobs that reach the kernels of CT, for `nqrestore compile`."""

from collections.abc import Iterator
from typing import Any

_FAN = {"angles": "0:360", "source_distance": 100.0, "detector_distance": 50.0}


def jobs() -> Iterator[dict[str, Any]]:
    phantom = {"input": "shepp-logan:32", "simulate": {"noise": 0.05}}
    for beam in ({}, _FAN):
        job = phantom | {"degradation": {"kind": "radon", "view_count": 20, **beam}}
        yield job
        yield job | {"regularizer": {"kind": "tv", "weight": 0.01}, "precision": "float64"}
