"""What the pipeline needs of any input, be it a photograph, a k-space file or a CT scan."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pkgutil import resolve_name
from types import EllipsisType
from typing import TypeAlias

import numpy as np

from nqrestore.config.schema import Bounds, Config
from nqrestore.degradations.observation import Observation
from nqrestore.formats.picture import Picture
from nqrestore.operators.arrays import Array
from nqrestore.pipeline.inputs import Inputs
from nqrestore.tuning.recipe import thinned

Region: TypeAlias = tuple[int | slice | EllipsisType, ...]

# Imported on demand: a photograph should not wait for HDF5 or the NUFFT.
_OPENERS = {
    "fourier": "nqrestore.pipeline.mri.source:KspaceSource",
    "radon": "nqrestore.pipeline.ct.source:open_slices",
    "matrix": "nqrestore.pipeline.matrix:MatrixSource",
}
_PICTURES = "nqrestore.pipeline.pictures:PictureSource"


class Source(ABC):
    """A job's data, as pieces that are restored one by one with the same settings."""

    #: The job's config, with whatever opening the input has resolved.
    config: Config
    #: The output's shape, axes, depth and metadata. Its pixel values mean nothing.
    template: Picture
    count: int = 1
    #: The clean image of a simulation, shaped like the output.
    clean: Picture | None = None
    #: The input as it was read, where it is a picture in the output's units.
    original: Picture | None = None
    #: What `bounds: auto` stands for.
    bounds: Bounds | None = None
    #: Whether piece i is the output's plane i, so that each can go to disk as it is solved.
    streams: bool = False
    #: What opening the input found out, for the user to read.
    remark: str = ""
    #: The unit of an observation's data, in the input's units.
    data_unit: float = 1.0

    @abstractmethod
    def observe(self, index: int) -> Observation:
        """A piece's data, in the input's units."""

    @abstractmethod
    def render(self, image: Array, index: int) -> Array:
        """A piece's (channel, *spatial) image as the output's pixels in `region(index)`."""

    @abstractmethod
    def embed(self, pixels: Array, index: int) -> Array:
        """A piece's image from floating pixels shaped like the whole output, for `init: FILE`."""

    def measured(self) -> Picture:
        """The data of a simulation, as the task's own command would read it from a file."""
        raise NotImplementedError

    def region(self, index: int) -> Region:
        """Where a piece goes in the output."""
        return (index,) if self.streams else (...,)

    def assemble(self, pieces: Iterable[Array]) -> Array:
        """The whole output from the rendered pieces, in order."""
        whole = None
        for index, piece in enumerate(pieces):
            if whole is None:
                whole = np.empty(self.template.pixels.shape, piece.dtype)
            whole[self.region(index)] = piece
        assert whole is not None
        return whole

    def typical(self) -> Observation:
        """The piece that tuning looks at."""
        return self.observe(self.count // 2)

    def peak(self, typical: Observation) -> float:
        """What `scale: auto` stands for."""
        return robust_peak(self.render(typical.observed(), self.count // 2))


def robust_peak(values: Array) -> float:
    """The largest magnitude without the few most extreme; 1 if all are 0 or missing."""
    for part, percentile in ((thinned(values), 99.9), (values, 100)):
        sizes = np.abs(part[np.isfinite(part)].astype(np.result_type(part, np.float32)))
        if sizes.size and (peak := float(np.percentile(sizes, percentile))):
            return peak
    return 1.0


def open_source(config: Config, inputs: Inputs) -> Source:
    opener = resolve_name(_OPENERS.get(config.degradation.kind, _PICTURES))
    source: Source = opener(config, inputs)
    return source
