"""Calibrating and choosing: every `auto` is replaced, so that a rerun gives the same image."""

from dataclasses import replace
from typing import NamedTuple

from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.modalities.source import Source
from nqrestore.operators.base import Identity
from nqrestore.solvers.observation import Observation, scaled
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import ADMM, find_algorithm
from nqrestore.tuning.choice import Goal, Progress
from nqrestore.tuning.choose import choose


def recipe_of(config: Config, data_unit: float = 1.0) -> Recipe:
    """The config's scale and bounds must be resolved. `data_unit` is the source's."""
    assert config.bounds != "auto"
    return Recipe(
        degradation=config.degradation.kind,
        fidelity=config.fidelity,
        terms=config.terms,
        parameters=config.algorithm,
        scale=float(config.scale),
        bounds=config.bounds,
        noise=config.noise,
        sigma=config.sigma if config.sigma == "auto" else config.sigma / data_unit,
        refit=config.refit,
        segment=config.segment,
        init=config.init,
        seed=config.seed,
        chroma_only=config.chroma_only,
        noise_model=None if config.noise_model == "auto" else config.noise_model,
    )


def prepare(source: Source, index: int, config: Config) -> Observation:
    """A piece as the solver takes it, under a resolved config."""
    observation = scaled(source.observe(index), float(config.scale), config.precision)
    cleaned: Observation = source.tuner.without_outliers(
        observation, recipe_of(config, source.data_unit)
    )
    return cleaned


class Calibration(NamedTuple):
    """A job whose data is understood, and whose model may still be open."""

    config: Config
    #: The scaled piece that the choices are made on.
    typical: Observation
    recipe: Recipe


def calibrate(source: Source) -> Calibration:
    """What the data says of its own making: the modality's findings, its scale and its noise."""
    source.calibrate()
    config, typical = source.config, source.typical()
    named = None if config.algorithm.kind == "auto" else find_algorithm(config.algorithm.kind)
    if config.scale == "auto":
        config = config.but(scale=source.peak(typical))
    if config.bounds == "auto":
        takes_bounds = named is None or (named.bounds and named.natural_bounds)
        config = config.but(bounds=source.bounds if takes_bounds else None)
    if config.precision == "auto":
        config = config.but(precision=(named or ADMM).precision_for(config.energy_model))
    if config.chroma_only and not (
        isinstance(typical.operator, Identity) and len(typical.data) == 3
    ):
        raise InputError("`chroma_only` is for denoising red, green and blue. Leave it out.")
    asked = replace(recipe_of(config, source.data_unit), chroma_only=False)
    typical = scaled(typical, asked.scale, config.precision)
    return Calibration(
        config,
        typical,
        source.tuner.calibrate(typical, asked, measure=config.noise_model == "auto"),
    )


def resolve(
    source: Source, calibration: Calibration, progress: Progress = lambda text, share: None
) -> tuple[Config, str]:
    """The resolved config, and the reason for what was chosen."""
    config, typical, asked = calibration
    choice = choose(
        source.tuner, typical, asked, Goal(config.strength, config.fast, source.data_unit, progress)
    )
    recipe = choice.recipe
    resolved = config.but(
        noise=recipe.noise,
        sigma=float(recipe.sigma) * source.data_unit if config.sigma == "auto" else config.sigma,
        noise_model=recipe.noise_model,
        fidelity=recipe.fidelity,
        regularizer=recipe.terms if len(recipe.terms) > 1 else recipe.terms[0],
        strength=1.0,
        bounds=recipe.bounds,
        algorithm=recipe.parameters,
        init=recipe.init,
        refit=recipe.refit,
    )
    return resolved, " ".join(filter(None, (source.remark, choice.reason)))
