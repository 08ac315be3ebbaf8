"""A whole job's settings. Flags, YAML files and the Python functions all end up here."""

from functools import partial
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, WrapValidator

from nqrestore.config.degradations import BlurSettings, DegradationSettings, IdentitySettings
from nqrestore.config.files import LOG, PSF, PSFS, RECORD
from nqrestore.config.kinds import read_section
from nqrestore.config.simulation import PHANTOM, Simulation
from nqrestore.config.sizes import Memory
from nqrestore.energy.noise_model import NoiseModel
from nqrestore.energy.settings import AutoFidelity, AutoTerm, FidelitySettings, TermSettings
from nqrestore.sections import Auto, Count, File, NonNegative, Positive, Section, read_each
from nqrestore.solvers.algorithm import Model, Parameters

#: The version of the config and run record format.
VERSION = 1
STARTS = "auto|observed|direct|flat|zero|random|least-squares|tikhonov"

Bounds: TypeAlias = tuple[float | None, float | None]


def _read_regularizer(given: object, _: object) -> TermSettings | tuple[TermSettings, ...]:
    terms: tuple[TermSettings, ...] = read_each(given, partial(read_section, "regularizer"))
    if not terms:
        raise ValueError("the list is empty. Name a regularizer, or leave the key out.")
    if len(terms) > 1 and any(isinstance(term, AutoTerm) for term in terms):
        raise ValueError("`auto` cannot be part of a sum. Give each term a kind.")
    return terms if len(terms) > 1 else terms[0]


def _by_kind(section: str) -> WrapValidator:
    return WrapValidator(lambda given, _: read_section(section, given))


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


def _start_in_lower_case(init: str) -> str:
    return init.lower() if init.lower() in STARTS.split("|") else init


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
    #: The output of an earlier run.
    baseline: Annotated[str | None, File()] = None
    #: The norm of the difference from the baseline, over the baseline's norm.
    max_distance: NonNegative | None = None


class Config(Section):
    """A job. docs/config.md describes every key."""

    #: The version of the config format.
    version: Annotated[int, AfterValidator(_known_version)] = VERSION

    #: The degraded data; with `simulate`, a clean image or a built-in phantom.
    input: Annotated[str, File(PHANTOM)]
    #: Where the result goes.
    output: Annotated[str | None, File(written=True)] = None
    #: Where the result's flat regions go, as a label image.
    labels: Annotated[str | None, File(written=True)] = None
    #: A clean image, for PSNR and SSIM only.
    reference: Annotated[str | None, File(PHANTOM)] = None
    #: A letter for each of the input's axes, such as zyx or yxc.
    axes: str | None = None
    #: One spacing, or one for each spatial axis.
    pixel_size: Positive | tuple[Positive, ...] | None = None
    #: Degrade a clean input first, and keep it as the reference.
    simulate: Simulation | None = None

    #: How the data came from the image.
    degradation: Annotated[DegradationSettings, _by_kind("degradation")] = (
        IdentitySettings.model_construct()
    )
    #: The kind of noise in the data.
    noise: Literal["auto", "gaussian", "impulse", "poisson"] = "auto"
    #: The noise's standard deviation, in the input's units.
    sigma: NonNegative | Auto = "auto"
    #: The noise's variance by brightness, channel and scale. It is measured if the weight and
    #: sigma are `auto`; null takes it to be white.
    noise_model: NoiseModel | Auto | None = "auto"
    #: Remove only the noise of the hues, and leave each pixel's brightness as it is.
    chroma_only: bool = False
    #: How a misfit to the data is penalised.
    fidelity: Annotated[FidelitySettings, _by_kind("fidelity")] = AutoFidelity.model_construct()
    #: One regularizer, or a list that is summed.
    regularizer: Annotated[
        TermSettings | tuple[TermSettings, ...], WrapValidator(_read_regularizer)
    ] = AutoTerm.model_construct()
    #: Multiplies every automatic weight.
    strength: Positive = 1.0
    #: Keep `auto` to the cheap regularizers.
    fast: bool = False
    #: Make `auto` aim at a piecewise constant image.
    segment: bool = False
    #: The data is divided by this, and the result multiplied back.
    scale: Positive | Auto = "auto"
    #: [low, high] in the output's units; null leaves an end open.
    bounds: Annotated[
        Bounds | Auto | None, BeforeValidator(_open_ends), AfterValidator(_ordered)
    ] = "auto"

    #: The method that minimises the energy.
    algorithm: Annotated[SerializeAsAny[Parameters], _by_kind("algorithm")] = (
        Parameters.model_construct()
    )
    #: The starting image: observed, direct, flat, zero, random, least-squares, tikhonov or a file.
    init: Annotated[str, AfterValidator(_start_in_lower_case), File(STARTS)] = "auto"
    #: End by refitting each flat region's value to the data; with `edges`, its outline too.
    refit: bool | Literal["edges"] | Auto = "auto"
    #: The solver's number type.
    precision: Literal["auto", "float32", "float64"] = "auto"
    #: For a random start or mask, and for the samples that tuning holds out.
    seed: Annotated[int, Field(ge=0)] = 0
    #: The threads of one job; by default, its share of the cores.
    threads: Annotated[Count, Field(le=1024)] | None = None
    #: Work in tiles to stay under this, such as 4GB.
    max_memory: Memory = "auto"
    #: The longest side of a tile, in pixels; `whole` for no tiles.
    tile: Count | Literal["auto", "whole"] = "auto"

    #: Write the energy of every iteration beside the output.
    log: bool = True
    #: An HTML page about the result; for a batch, an index of such pages.
    report: Annotated[str | None, File(written=True)] = None
    #: The same as one figure.
    plot: Annotated[str | None, File(written=True)] = None
    #: A contact sheet of the result at several weights.
    sweep_sheet: Annotated[str | None, File(written=True)] = None
    #: The peak in PSNR and SSIM.
    peak: Positive | None = None
    #: What the result must reach; a miss exits with 1.
    expect: Expectations | None = None

    #: Dotted keys, each with a list of values. Every combination is run on every input.
    sweep: dict[str, list[Any]] | None = None
    #: A CSV table with a row for each item; a batch has summary.csv among its outputs.
    summary: Annotated[str | None, File(written=True)] = None
    #: The same outcomes as JUnit XML, for a CI server.
    junit: Annotated[str | None, File(written=True)] = None

    @property
    def terms(self) -> tuple[TermSettings, ...]:
        """The regularizers of the sum, even if there is only one."""
        return self.regularizer if isinstance(self.regularizer, tuple) else (self.regularizer,)

    @property
    def energy_model(self) -> Model:
        bounds = None if self.bounds == "auto" else self.bounds
        return Model(self.degradation.kind, self.fidelity, self.terms, bounds)

    @property
    def illustrated(self) -> bool:
        return bool(self.report or self.plot or self.sweep_sheet)

    @property
    def sidecars(self) -> list[str]:
        """The suffixes of the files that may go beside the main output."""
        measured = isinstance(self.degradation, BlurSettings) and self.degradation.measures_psf
        # The input's axes decide which of the PSF's two files is written.
        return [RECORD] + [LOG] * self.log + [PSF, PSFS] * measured

    @property
    def main_output(self) -> str | None:
        """The file that the log and the run record go beside."""
        return self.output or self.labels
