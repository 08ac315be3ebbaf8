"""The one description of a picture's noise, of which white and photon noise are special cases.

In channel c and octave j, at a value u, the noise's standard deviation is

    sigma * spectrum[c][j] * sqrt(variance(u))
"""

from itertools import pairwise, product
from typing import Annotated, Self, TypeAlias

from pydantic import Field, model_validator

from nqrestore.sections import Positive, Section

#: The octaves of frequency that a spectrum lists, from the finest.
OCTAVES = 5
#: The octave, of waves 8 to 16 pixels long, whose noise is as harmful as white noise of its level.
LEADING_OCTAVE = 2

Fraction: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Octaves: TypeAlias = Annotated[tuple[Positive, ...], Field(min_length=OCTAVES, max_length=OCTAVES)]


class NoiseModel(Section):
    """How the noise differs from white noise of level `sigma`."""

    #: Rising values, in the input's units.
    brightness: tuple[float, ...] = ()
    #: The relative variance at each of them; linear between, and constant beyond.
    variance: tuple[Positive, ...] = ()
    #: Orthonormal mixtures of the channels, whose noises are uncorrelated.
    channels: tuple[tuple[float, ...], ...] = ()
    #: For each mixture, the relative standard deviation in five octaves, from the finest.
    spectrum: tuple[Octaves, ...] = ()
    #: The shares of the samples that lie at the lowest value and at the highest.
    clipped: tuple[Fraction, Fraction] = (0.0, 0.0)
    #: The share of the samples that are impulses.
    outliers: Fraction = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.brightness) != len(self.variance):
            raise ValueError("give one `variance` for each `brightness`.")
        if any(low >= high for low, high in pairwise(self.brightness)):
            raise ValueError("list `brightness` in rising order.")
        if self.channels and {len(row) for row in (self.channels, *self.channels)} != {
            len(self.spectrum)
        }:
            raise ValueError("give `channels` a row and a column for each row of `spectrum`.")
        for first, second in product(self.channels, repeat=2):
            overlap = sum(a * b for a, b in zip(first, second, strict=True))
            if abs(overlap - (first is second)) > 0.01:
                raise ValueError("make the rows of `channels` orthonormal.")
        return self

    @property
    def leading_level(self) -> float:
        """The white noise that would do as much harm, over sigma."""
        return self._level(LEADING_OCTAVE)

    @property
    def finest_level(self) -> float:
        return self._level(0)

    @property
    def unevenness(self) -> float:
        """From 0 for white noise towards 1, as its level varies with brightness or frequency."""
        variances = self.variance or (1.0,)
        flatness = (min(variances) / max(variances)) ** 0.5 * self.finest_level / self.leading_level
        return float(1 - min(flatness, 1))

    def _level(self, octave: int) -> float:
        squares = [row[octave] ** 2 for row in self.spectrum] or [1.0]
        return float((sum(squares) / len(squares)) ** 0.5)
