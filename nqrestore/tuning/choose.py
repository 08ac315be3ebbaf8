"""Filling in what a recipe leaves to `auto`."""

from dataclasses import replace

from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import AutoTerm, NonlocalTerm, TvTerm
from nqrestore.tuning.cartoons import cartoon_model, try_cartoon
from nqrestore.tuning.noise_model import resolve_noise
from nqrestore.tuning.recipe import Choice, Goal, Recipe, with_algorithm
from nqrestore.tuning.risk import risk_for
from nqrestore.tuning.search import tune
from nqrestore.tuning.weights import first_guesses
from nqrestore.tuning.wording import describe


def choose(observation: Observation, asked: Recipe, goal: Goal) -> Choice:
    """Resolve the noise, the fidelity, the regularizers and their weights from the data alone."""
    observation, recipe = resolve_noise(observation, asked)
    why = ""
    if any(asked.open_weights):
        choice = _choose_weights(observation, recipe, goal)
        recipe, why = _strengthened(choice.recipe, asked, goal.strength), choice.reason
    elif isinstance(term := asked.terms[0], AutoTerm):
        recipe = replace(recipe, terms=(TvTerm(weight=term.weight),))
    if recipe.refit == "auto":
        recipe = replace(recipe, refit=goal.segment or any(t.kind == "potts" for t in recipe.terms))
    recipe = with_algorithm(recipe, observation)[1]
    return Choice(recipe, describe(asked, recipe, why, goal.strength))


def _strengthened(recipe: Recipe, asked: Recipe, strength: float) -> Recipe:
    """Chosen weights times the strength. Three digits read well, and hide rounding errors."""
    chosen = asked.open_weights if len(asked.terms) > 1 else [True] * len(recipe.terms)
    terms = (
        term.but(weight=float(f"{strength * float(f'{term.weight:.3g}'):.6g}")) if is_open else term
        for term, is_open in zip(recipe.terms, chosen, strict=True)
    )
    return replace(recipe, terms=tuple(terms))


def _choose_weights(observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
    if recipe.parameters.kind == "direct":
        return Choice(first_guesses(observation, recipe), "")
    if goal.segment and (model := cartoon_model(observation, recipe)):
        return Choice(first_guesses(observation, model), "segments")
    if recipe.degradation == "fourier" and not any(
        isinstance(t, NonlocalTerm) for t in recipe.terms
    ):
        from nqrestore.tuning.kspace import choose_for_kspace

        return choose_for_kspace(observation, recipe, goal)
    if isinstance(recipe.terms[0], AutoTerm):
        if choice := try_cartoon(observation, recipe):
            return choice
        if not goal.fast and observation.window is not None:
            from nqrestore.tuning.patches import nonlocal_recipe, nonlocal_wins

            if nonlocal_wins(observation, recipe):
                return Choice(nonlocal_recipe(observation, recipe), "a natural image")
        recipe = replace(recipe, terms=(TvTerm(),))
    if any(isinstance(term, NonlocalTerm) for term in recipe.terms):
        from nqrestore.tuning.patches import nonlocal_recipe

        return Choice(
            first_guesses(observation, nonlocal_recipe(observation, recipe)), "from the noise"
        )
    tuned = tune(risk_for(observation, recipe), recipe, first_guesses(observation, recipe))
    return Choice(tuned.recipe, "least estimated error")
