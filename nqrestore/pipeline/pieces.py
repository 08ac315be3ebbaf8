"""Solving a job's pieces, and joining their histories into one."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nqrestore.config.schema import STARTS, Config
from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.source import Source
from nqrestore.pipeline.quality import decibels
from nqrestore.pipeline.reference import Reference
from nqrestore.pipeline.resolve import prepare, recipe_of
from nqrestore.solvers.driver import Interrupted, Monitor, Record, Solution
from nqrestore.solvers.step import Step
from nqrestore.solvers.stop import Stop


@dataclass(frozen=True)
class Piece:
    """A solved piece, as pixels of the output."""

    pixels: Array
    history: list[Record]
    stop: Stop
    #: The solver's own image, kept only of the piece that a report shows.
    image: Array | None = None

    @property
    def interrupted(self) -> bool:
        return self.stop is Stop.INTERRUPTED


@dataclass(frozen=True)
class PieceSolver:
    source: Source
    #: Resolved.
    config: Config
    inputs: Inputs
    reference: Reference | None = None
    #: Hears of each iteration by its number.
    tick: Callable[[int, Step], None] = lambda iteration, step: None

    @property
    def shown(self) -> int:
        """The piece that a report shows."""
        return self.source.count // 2

    def solve(self, index: int) -> Piece:
        config, start = self.config, self._start_pixels
        monitor = Monitor(config.log, tick=self.tick)
        if self.reference:
            monitor = replace(monitor, psnr=lambda image: self.psnr(image, index))
        try:
            solution = self.source.solve(
                index,
                prepare(self.source, index, config),
                recipe_of(config, self.source.data_unit),
                None if start is None else self.source.embed(start, index),
                monitor,
            )
        except Interrupted as interruption:
            solution = interruption.solution
        return self._piece(solution, index)

    def solve_all(self) -> Iterator[Piece]:
        """Every piece, in order. After Ctrl-C, those that remain are passed on unrestored."""
        interrupted = False
        for index in range(self.source.count):
            try:
                piece = self._unsolved(index) if interrupted else self.solve(index)
            except KeyboardInterrupt:
                if interrupted:
                    raise
                piece = self._unsolved(index)
            interrupted = piece.interrupted
            yield piece

    def _unsolved(self, index: int) -> Piece:
        observed = prepare(self.source, index, self.config).observed()
        return Piece(self.render(observed, index), [], Stop.INTERRUPTED)

    def _piece(self, solution: Solution, index: int) -> Piece:
        pixels = self.render(solution.image, index)
        if self.config.bounds not in (None, (None, None)) and not np.iscomplexobj(pixels):
            # Scaling back can round a value to just beyond its bound.
            pixels = np.clip(pixels, *self.config.bounds or ())
        image = solution.image if index == self.shown and self.config.illustrated else None
        return Piece(pixels, solution.history, solution.stop, image=image)

    def render(self, image: Array, index: int) -> Array:
        """A piece's image as pixels of the output, in its units."""
        scale = float(self.config.scale)
        if not 1e-30 < scale < 1e30:
            image = image.astype(np.float64)
        return self.source.render(image, index) * scale

    def psnr(self, image: Array, index: int) -> float | None:
        if self.reference is None:
            return None
        return self.reference.psnr(self.render(image, index), self.source.region(index))

    @cached_property
    def _start_pixels(self) -> Array | None:
        name, shape = self.config.init, self.source.template.pixels.shape
        if re.fullmatch(STARTS, name):
            return None
        pixels = self.inputs.picture(name).pixels
        if pixels.shape != shape or not np.isfinite(pixels).all():
            raise InputError(
                f"The starting image {name} has shape {pixels.shape}. "
                f"Give one of the result's shape, {shape}, with no missing pixels."
            )
        return pixels / float(self.config.scale)


def joint_history(histories: Sequence[list[Record]], sizes: Sequence[int]) -> list[Record]:
    """The history of pieces as if they had advanced in step, each resting once it had finished."""
    solved = [(history, size) for history, size in zip(histories, sizes, strict=True) if history]
    if len(solved) <= 1:
        return solved[0][0] if solved else []
    shares = np.array([size for _, size in solved]) / sum(size for _, size in solved)
    joint = []
    for row in range(max(len(history) for history, _ in solved)):
        records = [history[min(row, len(history) - 1)] for history, _ in solved]
        errors = [10 ** (-each.psnr / 10) for each in records if each.psnr is not None]
        surrogates = [each.surrogate for each in records if each.surrogate is not None]
        joint.append(
            Record(
                iteration=max(each.iteration for each in records),
                stage=min(each.stage for each in records),
                seconds=math.fsum(each.seconds for each in records),
                energy=math.fsum(each.energy for each in records),
                fidelity=math.fsum(each.fidelity for each in records),
                regularizer=math.fsum(each.regularizer for each in records),
                change=max(each.change for each in records),
                psnr=decibels(1, float(shares @ errors)) if errors else None,
                surrogate=math.fsum(surrogates) if len(surrogates) == len(records) else None,
            )
        )
    return joint
