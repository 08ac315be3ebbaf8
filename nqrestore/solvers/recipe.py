"""A model and a method: all that decides an image besides the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from nqrestore.energy.noise_model import NoiseModel
from nqrestore.energy.settings import FidelitySettings, Term
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_span
from nqrestore.sections import Auto
from nqrestore.solvers.algorithm import Model, Parameters
from nqrestore.solvers.registry import find_algorithm

Noise: TypeAlias = Literal["gaussian", "impulse", "poisson"]

#: The noise that clean data is taken to have, as a share of its span: rounding and the solver's
#: tolerance leave this much, and a weight of 0 would leave the regularizer no say.
LEAST_NOISE = 1e-4


@dataclass(frozen=True)
class Recipe:
    """Everything that decides the image, besides the data. Tuning fills in what is `auto`.

    Observations given with a recipe are already divided by its scale.
    """

    degradation: str
    fidelity: FidelitySettings
    terms: tuple[Term, ...]
    parameters: Parameters
    scale: float = 1.0
    #: In the output's units.
    bounds: tuple[float | None, float | None] | None = None
    noise: Noise | Auto = "auto"
    #: In the input's units.
    sigma: float | Auto = "auto"
    refit: bool | Literal["edges"] | Auto = "auto"
    #: The result is to be cut into regions, so the refit also clears away slivers.
    segment: bool = False
    init: str = "auto"
    seed: int = 0
    #: How the noise differs from white noise; None for the plain energy.
    noise_model: NoiseModel | None = None
    #: Keep the brightness of data that is a colour image, and restore only its hues.
    chroma_only: bool = False
    #: What is left of that model in stabilised data: its levels by channel and octave.
    spectrum: NoiseModel | None = None

    @property
    def model(self) -> Model:
        return Model(self.degradation, self.fidelity, self.terms, self.bounds)

    @property
    def noise_level(self) -> float:
        """The resolved sigma, in the units of the scaled data."""
        return float(self.sigma) / self.scale

    @property
    def has_outliers(self) -> bool:
        """Whether impulses remain in the data for the fidelity to withstand."""
        return self.noise == "impulse" and self.fidelity.kind != "l2"

    def admits(self) -> bool:
        """Whether the recipe's algorithm can take its model."""
        kind = self.parameters.kind
        return kind == "auto" or find_algorithm(kind).objection(self.model) is None

    def times(self, factor: float, which: Sequence[bool] | None = None) -> "Recipe":
        """The recipe with its weights multiplied: all of them, or those marked."""
        terms = tuple(
            term.but(weight=float(term.weight) * factor) if marked else term
            for term, marked in zip(self.terms, which or [True] * len(self.terms), strict=True)
        )
        return replace(self, terms=terms)

    def stopping(self, **limits: float) -> "Recipe":
        """The recipe with other limits for the default solver, unless the user set one."""
        parameters = self.parameters
        if parameters.kind not in ("auto", "admm") or parameters.model_fields_set & {*limits}:
            return self
        return replace(self, parameters=parameters.but(**limits))

    def with_refit(self) -> "Recipe":
        """The recipe with `refit: auto` resolved."""
        if self.refit != "auto":
            return self
        return replace(self, refit=self.segment or any(t.kind == "potts" for t in self.terms))

    @property
    def open_weights(self) -> list[bool]:
        """Which terms have their weight left to `auto`."""
        return [term.weight == "auto" for term in self.terms]


def is_noisy(data: Array, recipe: Recipe) -> bool:
    return recipe.sigma == "auto" or recipe.noise_level > 2 * LEAST_NOISE * robust_span(data.real)
