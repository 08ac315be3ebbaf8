"""Filling in what a recipe leaves to `auto`."""

from dataclasses import replace

from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import AutoTerm, NonlocalTerm, TvTerm
from nqrestore.tuning.cartoons import cartoon_model, try_cartoon
from nqrestore.tuning.noise_model import resolve_noise
from nqrestore.tuning.recipe import Choice, Goal, Recipe, known_samples, with_algorithm
from nqrestore.tuning.risk import risk_for
from nqrestore.tuning.search import tune
from nqrestore.tuning.segments import choose_for_segments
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
        # TV would leave a segmentation as many regions as it has shades.
        model = cartoon_model(observation, recipe) if recipe.segment else None
        recipe = replace(
            recipe, terms=((model.terms[0] if model else TvTerm()).but(weight=term.weight),)
        )
    elif any(isinstance(term, NonlocalTerm) and term.tv == "auto" for term in asked.terms):
        recipe = _with_patches(observation, recipe)
    recipe = with_algorithm(_with_refit(recipe), observation)[1]
    return Choice(recipe, describe(recipe, why, goal) if why else "")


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


def _choose_weights(observation: Observation, recipe: Recipe, goal: Goal) -> Choice:
    is_open = isinstance(recipe.terms[0], AutoTerm)
    if recipe.parameters.kind == "direct":
        return Choice(first_guesses(observation, recipe), "")
    if any(isinstance(term, NonlocalTerm) for term in recipe.terms):
        return Choice(_with_patches(observation, recipe), "the weight follows the noise")
    if recipe.segment and (model := cartoon_model(observation, recipe) if is_open else recipe):
        return choose_for_segments(observation, model)
    if recipe.degradation == "fourier":
        from nqrestore.tuning.kspace import choose_for_kspace

        return choose_for_kspace(observation, recipe, goal)
    if recipe.degradation == "radon":
        from nqrestore.tuning.sinograms import choose_for_sinogram

        return choose_for_sinogram(observation, recipe, goal)
    patches = is_open and not goal.fast and _patches_win(observation, recipe)
    # Similar patches carry an edge across a hole better than flat regions do.
    holed = recipe.degradation in ("identity", "mask") and known_samples(observation).mean() < 0.95
    if not (patches and holed) and (cartoon := try_cartoon(observation, recipe)):
        return cartoon
    if patches:
        why = "pixels are missing" if holed else "not piecewise constant"
        return Choice(_with_patches(observation, recipe), why)
    model = _with_refit(replace(recipe, terms=(TvTerm(),)) if is_open else recipe)
    tuned = tune(risk_for(observation, model), model, first_guesses(observation, model))
    return Choice(tuned.recipe, "not piecewise constant, " * is_open + "least estimated error")


def _with_refit(recipe: Recipe) -> Recipe:
    if recipe.refit != "auto":
        return recipe
    return replace(recipe, refit=recipe.segment or any(t.kind == "potts" for t in recipe.terms))


def _patches_win(observation: Observation, recipe: Recipe) -> bool:
    from nqrestore.tuning.patches import nonlocal_wins

    admitted = observation.window is not None and replace(recipe, terms=(NonlocalTerm(),)).admits()
    return admitted and nonlocal_wins(observation, recipe)


def _with_patches(observation: Observation, recipe: Recipe) -> Recipe:
    from nqrestore.tuning.patches import nonlocal_recipe

    return first_guesses(observation, nonlocal_recipe(observation, recipe))
