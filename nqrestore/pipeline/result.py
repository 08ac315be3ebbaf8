"""What a job returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nqrestore.config.schema import Config
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import read_picture
from nqrestore.operators.arrays import Array
from nqrestore.pipeline.labels import Segmentation, segment_picture
from nqrestore.pipeline.quality import Quality
from nqrestore.solvers.driver import Record


@dataclass(frozen=True)
class Result:
    #: With every `auto` resolved.
    config: Config
    #: One record for each iteration; only the last with `log: false`.
    history: list[Record]
    converged: bool
    #: Why `auto` chose what it did.
    reason: str
    #: Against the reference, if there is one.
    quality: Quality | None
    #: None for a volume that went to disk slice by slice.
    restored: Picture | None

    @cached_property
    def picture(self) -> Picture:
        return self.restored or read_picture(str(self.config.output))

    @property
    def image(self) -> Array:
        """In the input's units, neither rounded nor clipped."""
        return self.picture.pixels

    @cached_property
    def segmentation(self) -> Segmentation:
        return segment_picture(self.picture)

    @property
    def labels(self) -> Array:
        """The image's flat regions, numbered from 1."""
        return self.segmentation.labels.pixels

    @property
    def summary(self) -> dict[str, Any]:
        """What --json prints. A sum of regularizers gives lists."""
        config, quality, last = self.config, self.quality, self.history[-1]
        kinds, weights = [t.kind for t in config.terms], [t.weight for t in config.terms]
        return {
            "output": config.main_output,
            "regularizer": kinds if len(kinds) > 1 else kinds[0],
            "weight": weights if len(weights) > 1 else weights[0],
            "sigma": config.sigma,
            "energy": last.energy,
            "iterations": last.iteration,
            "seconds": last.seconds,
            "converged": self.converged,
            "psnr": _finite(quality.psnr) if quality else None,
            "ssim": quality.ssim if quality else None,
            "snr": _finite(quality.snr) if quality else None,
            "algorithm": config.algorithm.kind,
            "fidelity": config.fidelity.kind,
            "scale": config.scale,
        }

    @property
    def misses(self) -> list[str]:
        """The config's expectations that the result does not meet."""
        return list(self._misses())

    def _misses(self) -> Iterator[str]:
        for key, limit in self.config.expect or ():
            side, measure = key.split("_", 1)
            if limit is not None:
                holder = self.history[-1] if measure == "energy" else self.quality
                value = getattr(holder, measure)
                if not (value >= limit if side == "min" else value <= limit):
                    yield f"{measure} is {value:.6g}, but {key} is {limit:g}"


def _finite(decibels: float) -> float:
    """JSON has no infinity; no ratio of two doubles that differ comes near 999 dB in practice."""
    return decibels if math.isfinite(decibels) else math.copysign(999.0, decibels)
