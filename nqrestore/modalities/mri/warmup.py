"""Small jobs that reach the kernels of MRI, for `nqrestore compile`."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def jobs() -> Iterator[dict[str, Any]]:
    phantom = {"input": "shepp-logan:32", "simulate": {"noise": 0.01}}
    scattered = np.random.default_rng(0).uniform(-0.5, 0.5, (1500, 2))
    for sampling in (
        {"sampled": "radial:12"},
        {"sampled": "regular:2,center=16", "coils": 4},
        {"trajectory": scattered},
    ):
        job = phantom | {"degradation": {"kind": "fourier", **sampling}}
        yield job
        yield job | {"regularizer": {"kind": "tv", "weight": 0.01}, "precision": "float64"}
    # Measured coils have no known maps, and natural images get a sliding DCT.
    y, x = np.indices((32, 32)) - 16
    head = (np.hypot(y, x) < 12) * (2 + np.sin(y * x / 20))
    coils = np.stack([head * np.exp(-((x - at) ** 2) / 500 + 0.002j * at * y) for at in (-9, 0, 9)])
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(coils, (1, 2))), (1, 2))
    fourier = {"kind": "fourier", "sampled": "regular:2,center=16"}
    yield {"input": kspace, "degradation": fourier}
    yield {"input": np.stack([kspace, 0.9 * kspace]), "axes": "tcyx", "degradation": fourier}
