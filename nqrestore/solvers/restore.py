"""From an observation and a recipe to a problem, and to its solution."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nqrestore.energy.build import build_fidelity, build_regularizer
from nqrestore.energy.problem import Problem
from nqrestore.energy.settings import LocalTerm, PoissonFidelity
from nqrestore.kernels.arrays import Array, mixed, with_precision
from nqrestore.kernels.statistics import robust_span
from nqrestore.solvers.algorithm import Algorithm
from nqrestore.solvers.driver import UNWATCHED, Interrupted, Monitor, Solution, drive
from nqrestore.solvers.observation import Observation, known_samples
from nqrestore.solvers.recipe import LEAST_NOISE, Recipe, is_noisy
from nqrestore.solvers.refit.edges import refit_edges
from nqrestore.solvers.refit.regions import FLATNESS, refit_regions
from nqrestore.solvers.refit.slivers import refit_segments
from nqrestore.solvers.registry import ADMM, PRIMAL_DUAL, check_pairing, find_algorithm
from nqrestore.solvers.stabilising import Stabilised
from nqrestore.solvers.starts import starting_image

#: The brightness of red, green and blue, after Rec. 601.
_LUMA = np.array([[0.299, 0.587, 0.114]])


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
            build_regularizer(part, shape, observation.periodic, observation.spacing).under(
                recipe.spectrum
            )
            for term in recipe.terms
            for part in term.parts()
        ),
        observation.weights,
        bounds,
        robust_span(observation.observed()),
        observation.censored,
    )


def with_algorithm(recipe: Recipe, observation: Observation) -> tuple[Algorithm, Recipe]:
    """The algorithm that runs a recipe, and the recipe with what depends on it filled in."""
    parameters = recipe.parameters
    if parameters.kind == "auto":
        plain = observation.weights is None and observation.censored is None
        fast_case = plain and not PRIMAL_DUAL.objection(recipe.model)
        algorithm = PRIMAL_DUAL if fast_case else ADMM
        given = parameters.model_dump(exclude_unset=True)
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
    if recipe.chroma_only:
        solution = restore(observation, replace(recipe, chroma_only=False), start, monitor)
        change = mixed(_LUMA, solution.image - observation.data)
        return replace(solution, image=solution.image - change * known_samples(observation))
    if recipe.noise_model is not None:
        return _restore_stabilised(Stabilised(observation, recipe), start, monitor)
    algorithm, recipe = with_algorithm(recipe, observation)
    problem = build_problem(observation, recipe)
    if start is None:
        start = starting_image(recipe, observation)
    start = with_precision(start, problem.dtype)
    return drive(algorithm, recipe.parameters, problem, start, monitor, _refit(problem, recipe))


def _restore_stabilised(
    job: Stabilised[Observation], start: Array | None, monitor: Monitor
) -> Solution:
    score = monitor.psnr
    watched = (
        monitor
        if score is UNWATCHED.psnr
        else replace(monitor, psnr=lambda image: score(job.back(image)))
    )
    start = (
        None if start is None else job.forward(with_precision(start, job.observation.data.dtype))
    )
    try:
        solution = restore(job.observation, job.recipe, start, watched)
    except Interrupted as interruption:
        reached = interruption.solution
        raise Interrupted(replace(reached, image=job.back(reached.image))) from None
    return replace(solution, image=job.back(solution.image))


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
