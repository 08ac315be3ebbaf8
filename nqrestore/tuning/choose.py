"""Filling in what a recipe leaves to `auto`."""

from dataclasses import replace

from nqrestore.degradations.observation import Observation
from nqrestore.energy.build import build_potential
from nqrestore.energy.settings import AutoTerm, LocalTerm, NonlocalTerm, Term, TvTerm
from nqrestore.tuning.cartoons import cartoon_model, is_cartoon, try_cartoon
from nqrestore.tuning.noise_model import resolve_noise
from nqrestore.tuning.recipe import Choice, Goal, Recipe, with_algorithm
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
    if recipe.refit == "auto":
        recipe = replace(
            recipe, refit=recipe.segment or any(t.kind == "potts" for t in recipe.terms)
        )
    recipe = with_algorithm(recipe, observation)[1]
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
    if not is_open:
        return _tune_named(observation, recipe)
    if cartoon := try_cartoon(observation, recipe):
        return cartoon
    if not goal.fast and observation.window is not None and _patches_win(observation, recipe):
        return Choice(_with_patches(observation, recipe), "not piecewise constant")
    convex = replace(recipe, terms=(TvTerm(),))
    tuned = tune(risk_for(observation, convex), convex, first_guesses(observation, convex))
    return Choice(tuned.recipe, "not piecewise constant, least estimated error")


def _tune_named(observation: Observation, recipe: Recipe) -> Choice:
    guesses = first_guesses(observation, recipe)
    if recipe.refit == "auto":
        flat = any(term.kind == "potts" for term in recipe.terms) or (
            all(map(_flattens, recipe.terms)) and is_cartoon(observation, guesses)
        )
        guesses = replace(guesses, refit=flat)
    return Choice(
        tune(risk_for(observation, recipe), recipe, guesses).recipe, "least estimated error"
    )


def _flattens(term: Term) -> bool:
    """Whether a regularizer's results have the sharp plateaus that a refit needs."""
    on_gradient = isinstance(term, LocalTerm) and term.transform == "gradient"
    return on_gradient and not build_potential(term).convex


def _patches_win(observation: Observation, recipe: Recipe) -> bool:
    from nqrestore.tuning.patches import nonlocal_wins

    return replace(recipe, terms=(NonlocalTerm(),)).admits() and nonlocal_wins(observation, recipe)


def _with_patches(observation: Observation, recipe: Recipe) -> Recipe:
    from nqrestore.tuning.patches import nonlocal_recipe

    return first_guesses(observation, nonlocal_recipe(observation, recipe))
