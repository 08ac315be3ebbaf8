"""Replacing every `auto` in a config, so that running it again gives the same image."""

from dataclasses import replace

from nqrestore.config.schema import Config
from nqrestore.degradations.observation import Observation
from nqrestore.pipeline.source import Source
from nqrestore.solvers.registry import find_algorithm
from nqrestore.tuning.choose import choose
from nqrestore.tuning.noise_model import screened
from nqrestore.tuning.recipe import Goal, Recipe, scaled


def recipe_of(config: Config) -> Recipe:
    """The config's scale and bounds must be resolved."""
    assert config.bounds != "auto"
    return Recipe(
        degradation=config.degradation.kind,
        fidelity=config.fidelity,
        terms=config.terms,
        parameters=config.algorithm,
        scale=float(config.scale),
        bounds=config.bounds,
        noise=config.noise,
        sigma=config.sigma,
        refit=config.refit,
        segment=config.segment,
        init=config.init,
        seed=config.seed,
    )


def prepare(observation: Observation, config: Config) -> Observation:
    """A piece as the solver takes it, under a resolved config."""
    return screened(scaled(observation, float(config.scale), config.precision), recipe_of(config))


def resolve(source: Source) -> tuple[Config, str]:
    """The resolved config, and the reason for what was chosen."""
    config, typical = source.config, source.typical()
    named = None if config.algorithm.kind == "auto" else find_algorithm(config.algorithm.kind)
    if config.scale == "auto":
        config = config.but(scale=source.peak(typical))
    if config.bounds == "auto":
        takes_bounds = named is None or (named.bounds and named.name != "direct")
        config = config.but(bounds=source.bounds if takes_bounds else None)
    if config.precision == "auto":
        config = config.but(precision=named.precision if named else "float32")

    goal = Goal(config.strength, config.fast, source.data_unit)
    asked = recipe_of(config)
    if config.sigma != "auto":
        asked = replace(asked, sigma=config.sigma / source.data_unit)
    choice = choose(scaled(typical, asked.scale, config.precision), asked, goal)
    recipe = choice.recipe
    resolved = config.but(
        noise=recipe.noise,
        sigma=float(recipe.sigma) * source.data_unit if config.sigma == "auto" else config.sigma,
        fidelity=recipe.fidelity,
        regularizer=recipe.terms if len(recipe.terms) > 1 else recipe.terms[0],
        strength=1.0,
        bounds=recipe.bounds,
        algorithm=recipe.parameters,
        init=recipe.init,
        refit=recipe.refit,
    )
    return resolved, " ".join(filter(None, (source.remark, choice.reason)))
