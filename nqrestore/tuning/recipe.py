"""A model and a method, and restoring an observation with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.degradations.starts import starting_image
from nqrestore.energy.build import build_fidelity, build_regularizer
from nqrestore.energy.problem import Problem
from nqrestore.energy.settings import FidelitySettings, LocalTerm, PoissonFidelity, Term
from nqrestore.operators.arrays import Array, with_precision
from nqrestore.sections import Auto
from nqrestore.solvers.algorithm import Algorithm, Model, Parameters
from nqrestore.solvers.driver import UNWATCHED, Monitor, Solution, drive
from nqrestore.solvers.edges import refit_edges
from nqrestore.solvers.regions import FLATNESS, refit_regions
from nqrestore.solvers.registry import ADMM, PRIMAL_DUAL, check_pairing, find_algorithm
from nqrestore.solvers.slivers import refit_segments

Noise: TypeAlias = Literal["gaussian", "impulse", "poisson"]

#: The noise that clean data is taken to have, as a share of its span: rounding and the solver's
#: tolerance leave this much, and a weight of 0 would leave the regularizer no say.
LEAST_NOISE = 1e-4
_SAMPLE_SIZE = 1 << 18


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

    @property
    def open_weights(self) -> list[bool]:
        """Which terms have their weight left to `auto`."""
        return [term.weight == "auto" for term in self.terms]


@dataclass(frozen=True)
class Goal:
    """What the user asks of the choice."""

    #: Multiplies every automatic weight.
    strength: float = 1.0
    #: Keep to the cheap regularizers.
    fast: bool = False
    #: Turns the observation's sigma into the input's units, in which the user reads it.
    data_unit: float = 1.0


@dataclass(frozen=True)
class Choice:
    recipe: Recipe
    #: One line that says what was chosen and why; empty if nothing was left to choose.
    reason: str


def thinned(values: Array, count: int = _SAMPLE_SIZE) -> Array:
    """Enough of an array's values, evenly spread, to tell their distribution."""
    flat = values.reshape(-1)
    # An odd stride does not fall into step with rows, whose length is nearly always even.
    return flat[:: flat.size // count | 1]


def robust_span(image: Array) -> float:
    """The range of the values without the few most extreme; 1 for a flat image."""
    low, high = np.percentile(thinned(image, _SAMPLE_SIZE // 8), [0.1, 99.9])
    return float(high - low) or float(np.ptp(image)) or 1.0


def is_noisy(data: Array, recipe: Recipe) -> bool:
    return recipe.sigma == "auto" or recipe.noise_level > 2 * LEAST_NOISE * robust_span(data.real)


def known_samples(observation: Observation) -> Array:
    """Which data are not missing."""
    known = True if observation.weights is None else observation.weights > 0
    return np.broadcast_to(known, observation.data.shape)


def scaled(observation: Observation, scale: float, precision: str) -> Observation:
    """The observation as a solver takes it."""
    dtype, weights, sigma = np.dtype(precision), observation.weights, observation.sigma
    return replace(
        observation,
        data=with_precision(observation.data / scale, dtype),
        weights=None if weights is None else with_precision(weights, dtype),
        sigma=None if sigma is None else sigma / scale,
    )


def build_problem(observation: Observation, recipe: Recipe) -> Problem:
    """The recipe's fidelity, regularizers and weights must be resolved."""
    shape, bounds = observation.operator.image_shape, None
    if recipe.bounds not in (None, (None, None)):
        low, high = recipe.bounds or (None, None)
        bounds = (
            -math.inf if low is None else low / recipe.scale,
            math.inf if high is None else high / recipe.scale,
        )
    return Problem(
        observation.operator,
        observation.data,
        build_fidelity(recipe.fidelity, recipe.scale),
        tuple(
            build_regularizer(part, shape, observation.periodic, observation.spacing)
            for term in recipe.terms
            for part in term.parts()
        ),
        observation.weights,
        bounds,
        robust_span(observation.observed()),
    )


def with_algorithm(recipe: Recipe, observation: Observation) -> tuple[Algorithm, Recipe]:
    """The algorithm that runs a recipe, and the recipe with what depends on it filled in."""
    parameters = recipe.parameters
    if parameters.kind == "auto":
        fast_case = observation.weights is None and not PRIMAL_DUAL.objection(recipe.model)
        algorithm = PRIMAL_DUAL if fast_case else ADMM
        given = parameters.model_dump(exclude_defaults=True)
        parameters = algorithm.parameters(**given | {"kind": algorithm.name})
    else:
        algorithm = find_algorithm(parameters.kind)
        check_pairing(algorithm, recipe.model)
    terms = tuple(
        term.but(isotropic=algorithm.isotropic)
        if isinstance(term, LocalTerm) and term.isotropic == "auto"
        else term
        for term in recipe.terms
    )
    init = algorithm.init if recipe.init == "auto" else recipe.init
    return algorithm, replace(recipe, parameters=parameters, terms=terms, init=init)


def restore(
    observation: Observation,
    recipe: Recipe,
    start: Array | None = None,
    monitor: Monitor = UNWATCHED,
) -> Solution:
    """Solve from `start`, or from the starting image that the recipe names."""
    algorithm, recipe = with_algorithm(recipe, observation)
    problem = build_problem(observation, recipe)
    if start is None:
        start = starting_image(recipe.init, observation, recipe.seed)
    start = with_precision(start, problem.dtype)
    return drive(algorithm, recipe.parameters, problem, start, monitor, _refit(problem, recipe))


def _refit(problem: Problem, recipe: Recipe) -> Callable[[Array], Array] | None:
    if recipe.refit in (False, "auto"):
        return None
    if recipe.segment:
        return partial(refit_segments, problem)
    if recipe.refit is True:
        # The solver leaves clean data much flatter, so that fainter steps can be told apart.
        flatness = FLATNESS if is_noisy(problem.data, recipe) else FLATNESS / 5
        return partial(refit_regions, problem, flatness=flatness)
    return lambda image: refit_edges(
        problem, image, noise_variance(problem, recipe, image), recipe.seed
    )


def noise_variance(problem: Problem, recipe: Recipe, image: Array) -> Array | float:
    """That of each sample, if this is the true image."""
    least = (LEAST_NOISE * robust_span(problem.data.real)) ** 2
    if isinstance(recipe.fidelity, PoissonFidelity):
        gain, offset = float(recipe.fidelity.gain), recipe.fidelity.offset
        from scipy.ndimage import uniform_filter

        # Smoothed, or a pixel that noise darkened would seem the more certain for it.
        counts = (uniform_filter(problem.operator.forward(image), 3) * recipe.scale - offset) / gain
        return np.asarray(np.maximum(counts, 0.5) * (gain / recipe.scale) ** 2 + least)
    return max(recipe.noise_level**2, least)
