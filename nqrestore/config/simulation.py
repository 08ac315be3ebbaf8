"""The `simulate` section, and the built-in images that it can start from."""

from functools import partial
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, WrapValidator, model_validator

from nqrestore.sections import NonNegative, Positive, Section, find_kind, read_each, read_kind

#: A built-in image, with an optional size: shepp-logan:256.
PHANTOM = r"(shepp-logan|phantom|circles|diamonds|ellipses|steps)(?::\s*(\d+))?"


class GaussianNoise(Section):
    kind: Literal["gaussian"] = "gaussian"
    #: The standard deviation, in the image's units.
    sigma: NonNegative | None = None
    #: Or how far the noise lies below the clean data, in dB.
    snr: float | None = None

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.sigma is None) == (self.snr is None):
            raise ValueError("give Gaussian noise either `sigma` or `snr`.")
        return self


class ImpulseNoise(Section):
    kind: Literal["impulse"] = "impulse"
    fraction: Annotated[float, Field(ge=0, le=1)]
    #: Black or white (salt and pepper), or anything between.
    values: Literal["extreme", "random"] = "extreme"


class PoissonNoise(Section):
    kind: Literal["poisson"] = "poisson"
    #: The mean count at the brightest sample.
    photons: Annotated[Positive, Field(le=1e15)]


NoiseSettings: TypeAlias = GaussianNoise | ImpulseNoise | PoissonNoise


def _read_noise(given: object, _: object) -> tuple[Section, ...]:
    if isinstance(given, int | float):
        given = {"sigma": given}
    find = partial(find_kind, NoiseSettings)
    return read_each(() if given is None else given, lambda each: read_kind(each, find, "gaussian"))


class Simulation(Section):
    """Degrade a clean input first, and keep it as the reference."""

    seed: Annotated[int, Field(ge=0)] = 0
    #: Added in order. A bare number is a Gaussian sigma.
    noise: Annotated[tuple[NoiseSettings, ...], WrapValidator(_read_noise)] = ()
