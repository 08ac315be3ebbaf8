"""What the pipeline needs of any input, be it a photograph, a k-space file or a CT scan."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from types import EllipsisType, MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from nqrestore.config.schema import Bounds, Config
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_peak
from nqrestore.solvers.driver import Monitor, Solution
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import restore
from nqrestore.tuning.residual import MODEL_ERROR, check_residual
from nqrestore.tuning.tuner import Tuner

Region: TypeAlias = tuple[int | slice | EllipsisType, ...]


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
    #: Whether the pieces follow the output's first axis, so that each can go to disk at once.
    streams: bool = False
    #: What is about to be done, told before the wait for calibration and the choice.
    preamble: str = ""
    #: What opening the input found out, for the user to read.
    remark: str = ""
    #: The unit of an observation's data, in the input's units.
    data_unit: float = 1.0
    #: Measures the noise, and proposes models for `auto`.
    tuner: Tuner[Any] = Tuner()
    #: Arrays that calibration used or estimated, by name, for the result and the report.
    findings: Mapping[str, Array] = MappingProxyType({})
    #: What `calibrate` was slow to find and is small. Set beforehand, it is not sought again.
    estimates: Any = None
    #: What to check if the residual is far above the noise. Without it, that is not tested.
    misfit_advice: str = ""
    #: The share of the data that a right forward model may leave unexplained.
    model_error: float = MODEL_ERROR

    def calibrate(self) -> None:  # noqa: B027
        """Estimate what the data says of its own making, and write it into `config`.

        It comes before any piece is observed. Under a resolved config it must find the same again.
        """

    def recorded(self, config: Config) -> Config:
        """Write the files that a resolved config needs to repeat the job, and name them in it."""
        return config

    @abstractmethod
    def observe(self, index: int) -> Observation:
        """A piece's data, in the input's units."""

    @abstractmethod
    def render(self, image: Array, index: int) -> Array:
        """A piece's (channel, *spatial) image as the output's pixels in `region(index)`."""

    @abstractmethod
    def embed(self, pixels: Array, index: int) -> Array:
        """A piece's image from floating pixels shaped like the whole output, for `init: FILE`."""

    def solve(
        self,
        index: int,
        observation: Observation,
        recipe: Recipe,
        start: Array | None,
        monitor: Monitor,
    ) -> Solution:
        """Restore a piece, from its scaled observation. `start` is the user's own, if any."""
        solution = restore(observation, recipe, start, monitor)
        advice, error = self.misfit_advice, self.model_error
        if advice and not check_residual(observation, recipe, solution.image, advice, error):
            self.misfit_advice = ""  # One warning speaks for all the pieces.
        return solution

    def planes(self, pieces: Iterable[Array]) -> Iterable[Array]:
        """The output's planes from the rendered pieces, in order, where the source `streams`."""
        return pieces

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
