"""Filling in what a recipe leaves to `auto`."""

from dataclasses import replace

from nqrestore.energy.settings import AutoTerm, NonlocalTerm, TvTerm
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import with_algorithm
from nqrestore.solvers.stabilising import Stabilised
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.segments import choose_for_segments
from nqrestore.tuning.tuner import Data, Tuner
from nqrestore.tuning.weights import first_guesses
from nqrestore.tuning.wording import describe


def choose(tuner: Tuner[Data], observation: Data, asked: Recipe, goal: Goal) -> Choice:
    """Resolve the regularizers and their weights, for a recipe whose noise is calibrated."""
    observation, recipe, why = tuner.without_outliers(observation, asked), asked, ""
    if asked.noise_model is not None:
        job = Stabilised(observation, asked)
        observation, recipe = job.observation, job.recipe
    if any(asked.open_weights):
        choice = _choose_weights(tuner, observation, recipe, goal)
        recipe, why = _strengthened(choice.recipe, asked, goal.strength), choice.reason
    elif isinstance(term := asked.terms[0], AutoTerm):
        # TV would leave a segmentation as many regions as it has shades.
        model = tuner.flat_model(observation, recipe) if recipe.segment else None
        recipe = replace(
            recipe, terms=((model.terms[0] if model else TvTerm()).but(weight=term.weight),)
        )
    elif any(isinstance(term, NonlocalTerm) and term.tv == "auto" for term in asked.terms):
        recipe = tuner.with_patches(observation, recipe)
    recipe = with_algorithm(recipe.with_refit(), observation)[1]
    if model_of_noise := asked.noise_model:
        recipe = replace(
            recipe,
            sigma=asked.sigma,
            bounds=asked.bounds,
            noise_model=model_of_noise,
            spectrum=None,
        )
    return Choice(recipe, describe(recipe, why, goal) if why else "")


def _choose_weights(tuner: Tuner[Data], observation: Data, recipe: Recipe, goal: Goal) -> Choice:
    if recipe.parameters.kind == "direct":
        return Choice(first_guesses(observation, recipe), "")
    if any(isinstance(term, NonlocalTerm) for term in recipe.terms):
        return Choice(tuner.with_patches(observation, recipe), "the weight follows the noise")
    if recipe.segment:
        is_open = isinstance(recipe.terms[0], AutoTerm)
        if model := tuner.flat_model(observation, recipe) if is_open else recipe:
            return choose_for_segments(observation, model, tuner.sample(observation))
    return tuner.choose(observation, recipe, goal)


def _strengthened(recipe: Recipe, asked: Recipe, strength: float) -> Recipe:
    """Chosen weights times the strength. Three digits read well, and hide rounding errors."""
    chosen = asked.open_weights if len(asked.terms) > 1 else [True] * len(recipe.terms)
    terms = (
        term.but(weight=_rounded(strength * _rounded(float(term.weight), 3), 9))
        if is_open
        else term
        for term, is_open in zip(recipe.terms, chosen, strict=True)
    )
    return replace(recipe, terms=tuple(terms))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
