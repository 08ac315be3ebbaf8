"""A whole job's settings. Flags, YAML files and the Python functions all end up here."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, WrapValidator

from nqrestore.config.degradations import DegradationSettings, IdentitySettings
from nqrestore.config.simulation import PHANTOM, Simulation
from nqrestore.config.sizes import Memory
from nqrestore.energy.settings import AutoFidelity, AutoTerm, FidelitySettings, TermSettings
from nqrestore.sections import (
    Auto,
    Count,
    File,
    NonNegative,
    Positive,
    Section,
    kind_reader,
    read_each,
    read_kind,
)
from nqrestore.solvers.algorithm import Model, Parameters
from nqrestore.solvers.registry import find_algorithm

#: The version of the config and run record format.
VERSION = 1
STARTS = "auto|observed|direct|flat|zero|random|least-squares"

Bounds: TypeAlias = tuple[float | None, float | None]


def _read_term(given: object) -> TermSettings:
    has_exponent = isinstance(given, Mapping) and "q" in given
    term: TermSettings = kind_reader(TermSettings, "tvq" if has_exponent else "auto")(given)
    return term


def _read_regularizer(given: object, _: object) -> TermSettings | tuple[TermSettings, ...]:
    terms = read_each(given, _read_term)
    if not terms:
        raise ValueError("the list is empty. Name a regularizer, or leave the key out.")
    if len(terms) > 1 and any(isinstance(term, AutoTerm) for term in terms):
        raise ValueError("`auto` cannot be part of a sum. Give each term a kind.")
    return terms if len(terms) > 1 else terms[0]


def _read_algorithm(given: object, _: object) -> Parameters:
    return read_kind(
        given,
        lambda kind: Parameters if kind == "auto" else find_algorithm(kind).parameters,
        "auto",
    )


def _one_of(union: Any, default: str) -> WrapValidator:
    return WrapValidator(lambda given, _: kind_reader(union, default)(given))


def _open_ends(bounds: object) -> object:
    if not isinstance(bounds, list | tuple):
        return bounds
    endless = (float("inf"), float("-inf"), "inf", "-inf")
    return [None if end in endless else end for end in bounds]


def _ordered(bounds: Bounds | Auto | None) -> Bounds | Auto | None:
    if isinstance(bounds, tuple):
        low, high = bounds
        if low is not None and high is not None and low >= high:
            raise ValueError("the low bound must be below the high one. Write [low, high].")
    return bounds


def _known_version(version: int) -> int:
    if version != VERSION:
        raise ValueError(f"this nqrestore reads version {VERSION}. Upgrade it to read {version}.")
    return version


class Expectations(Section):
    """What the result must reach; a miss exits with 1."""

    min_psnr: float | None = None
    min_snr: float | None = None
    min_ssim: Annotated[float, Field(le=1)] | None = None
    max_energy: float | None = None


class Config(Section):
    """A job. docs/config.md describes every key."""

    version: Annotated[int, AfterValidator(_known_version)] = VERSION

    input: Annotated[str | tuple[str, ...], File(PHANTOM)]
    output: Annotated[str | None, File(written=True)] = None
    labels: Annotated[str | None, File(written=True)] = None
    reference: Annotated[str | None, File(PHANTOM)] = None
    axes: str | None = None
    pixel_size: Positive | tuple[Positive, ...] | None = None
    simulate: Simulation | None = None

    degradation: Annotated[DegradationSettings, _one_of(DegradationSettings, "identity")] = (
        IdentitySettings.model_construct()
    )
    noise: Literal["auto", "gaussian", "impulse", "poisson"] = "auto"
    sigma: NonNegative | Auto = "auto"
    fidelity: Annotated[FidelitySettings, _one_of(FidelitySettings, "auto")] = (
        AutoFidelity.model_construct()
    )
    regularizer: Annotated[
        TermSettings | tuple[TermSettings, ...], WrapValidator(_read_regularizer)
    ] = AutoTerm.model_construct()
    strength: Positive = 1.0
    fast: bool = False
    segment: bool = False
    scale: Positive | Auto = "auto"
    bounds: Annotated[
        Bounds | Auto | None, BeforeValidator(_open_ends), AfterValidator(_ordered)
    ] = "auto"

    algorithm: Annotated[SerializeAsAny[Parameters], WrapValidator(_read_algorithm)] = (
        Parameters.model_construct()
    )
    init: Annotated[str, File(STARTS)] = "auto"
    refit: bool | Auto = "auto"
    precision: Literal["auto", "float32", "float64"] = "auto"
    seed: Annotated[int, Field(ge=0)] = 0
    threads: Annotated[Count, Field(le=1024)] | None = None
    max_memory: Memory = "auto"
    tile: Count | Auto = "auto"

    log: bool = True
    peak: Positive | None = None
    expect: Expectations | None = None

    @property
    def terms(self) -> tuple[TermSettings, ...]:
        """The regularizers of the sum, even if there is only one."""
        return self.regularizer if isinstance(self.regularizer, tuple) else (self.regularizer,)

    @property
    def energy_model(self) -> Model:
        bounds = None if self.bounds == "auto" else self.bounds
        return Model(self.degradation.kind, self.fidelity, self.terms, bounds)

    @property
    def main_output(self) -> str | None:
        """The file that the log and the run record go beside."""
        return self.output or self.labels
