"""What a job returns."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from nqrestore.config.schema import Config
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import read_picture
from nqrestore.kernels.arrays import Array
from nqrestore.pipeline.expectations import for_json, missed
from nqrestore.pipeline.labels import Segmentation, segment_picture
from nqrestore.pipeline.quality import Quality
from nqrestore.solvers.driver import Record
from nqrestore.solvers.stop import Stop


@dataclass(frozen=True)
class Result:
    """A restored image, with the settings that made it and how its solve went.

    Attributes:
        image: The restored array, in the input's units.
        psf: The point spread function that was given or estimated, if any.
        labels: The image's flat regions, numbered from 1.
        config: The job with every `auto` resolved; `nqrestore.run(config)` repeats it.
        reason: Why `auto` chose what it did.
        history: The log, with a record for each iteration.
        stop: How the solve ended: converged, finished, settled, limit or interrupted.
        converged: Whether the test of stationarity holds.
        quality: PSNR, SNR and SSIM against the reference, if there is one.
        summary: The main figures as a dictionary, as `--json` prints them.
    """

    #: With every `auto` resolved.
    config: Config
    #: One record for each iteration; only the last with `log: false`.
    history: list[Record] = field(repr=False)
    #: How the solve ended; of several pieces, the weakest.
    stop: Stop
    #: Why `auto` chose what it did.
    reason: str
    #: Against the reference, if there is one.
    quality: Quality | None
    #: None for a volume that went to disk slice by slice.
    restored: Picture | None = field(repr=False)
    #: Arrays that calibration used or estimated, by name.
    findings: dict[str, Array] = field(default_factory=dict, repr=False)
    #: From the baseline that the config expects, if it has one.
    distance: float | None = None
    #: A small JPEG in base 64, where a report or a plot was asked for.
    thumbnail: str | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the test of stationarity holds."""
        return self.stop is Stop.CONVERGED

    @cached_property
    def picture(self) -> Picture:
        return self.restored or read_picture(str(self.config.output))

    @property
    def image(self) -> Array:
        """In the input's units, neither rounded nor clipped."""
        return self.picture.pixels

    @property
    def psf(self) -> Array | None:
        """The point spread function that was used, if any."""
        return self.findings.get("psf")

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
            "stop": self.stop.value,
            "psnr": for_json(quality.psnr) if quality else None,
            "ssim": for_json(quality.ssim) if quality else None,
            "snr": for_json(quality.snr) if quality else None,
            "distance": for_json(self.distance),
            "algorithm": config.algorithm.kind,
            "fidelity": config.fidelity.kind,
            "scale": config.scale,
        }

    @property
    def misses(self) -> list[str]:
        """The config's expectations that the result does not meet."""
        figures = {"energy": self.history[-1].energy, "distance": self.distance}
        quality = asdict(self.quality) if self.quality else {}
        return missed(dict(self.config.expect or ()), figures | quality)
