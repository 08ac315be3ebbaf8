"""The weight and patch size of `lq-nonlocal`, from the noise level alone.

A trial would cost as much as the solve, so there is no search. None is needed: the best threshold
on the singular values lies at a fixed share of those of the noise.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from nqrestore.energy.build import build_potential
from nqrestore.energy.lq_nonlocal import grouping_of
from nqrestore.energy.settings import NonlocalTerm, Term, TvTerm
from nqrestore.kernels.matching import Grouping
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.patches.data_step import is_blurred
from nqrestore.solvers.patches.schedule import sees_every_pixel, weight_for
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import build_problem
from nqrestore.tuning.weights import first_guesses

# Shorter sides leave too few patches to choose from.
_LEAST_SIDE = 24
# In denoising, a patch grows by a pixel as the noise passes each of these shares of the contrast.
# Fitted on scikit-image's photographs.
_PATCH_STEPS = (0.01, 0.062, 0.09, 0.105)
# Over the many stages of deblurring, small groups from nearby do as well as large ones. Fitted on
# four of scikit-image's photographs.
_COLOUR_DEBLURRING = {"members": 20, "search": 16}


def has_room(observation: Observation) -> bool:
    """Whether the image is a picture with enough patches to choose from."""
    spatial = observation.operator.image_shape[1:]
    return len(spatial) == 2 and min(spatial) >= _LEAST_SIDE


def noise_for_patches(recipe: Recipe) -> float:
    """Of photon noise, sigma is that of the mean count, and brighter pixels have more."""
    return recipe.noise_level * (1.1 if recipe.fidelity.kind == "poisson" else 1)


def nonlocal_recipe(
    observation: Observation,
    recipe: Recipe,
    effective: float,
    threshold: float = 0.4,
    tv_share: float = 0.0,
    scales: int = 1,
) -> Recipe:
    """The recipe with `lq-nonlocal` for `auto`, and with what that term leaves open filled in."""
    problem = build_problem(observation, replace(recipe, terms=()))
    shape = observation.operator.image_shape
    denoising, spatial = sees_every_pixel(problem), shape[1:]
    noise = effective / math.sqrt(problem.gain)
    # Outliers have no sigma, and yield only to a threshold of their own size.
    noise = max(noise, (0.1 if recipe.has_outliers else 1e-4) * problem.contrast)
    patch = Grouping.around(None, spatial).patch - (scales > 1 and len(spatial) == 3)
    if denoising and len(spatial) == 2:
        # Correlated noise is weak in the finest detail, which small patches keep.
        grain = noise * (
            recipe.spectrum.finest_level / recipe.spectrum.leading_level if recipe.spectrum else 1
        )
        patch += sum(grain > share * problem.contrast for share in _PATCH_STEPS)

    level = noise * threshold
    alone = replace(recipe, terms=(TvTerm(),), sigma=effective * recipe.scale)

    def filled(term: Term) -> Term:
        if term.kind == "auto":
            term = NonlocalTerm(weight=term.weight)
        if not isinstance(term, NonlocalTerm):
            return term
        weight, tv = weight_for(problem, build_potential(term), level), 0.0
        if tv_share and term.tv != 0:
            weight *= 1 - 1.1 * tv_share
            tv = tv_share * float(first_guesses(observation, alone).terms[0].weight) / weight
        found = {
            "weight": weight,
            "patch": patch,
            "scales": scales if term.weight == "auto" else 1,
            "tv": float(f"{tv:.2g}"),
        }
        term = _where_open(term, found)
        if len(spatial) == 2 and shape[0] > 1 and term.scales != 1 and is_blurred(problem):
            term = _where_open(term, _COLOUR_DEBLURRING)
        grouping = grouping_of(term, shape)
        return _where_open(term, {"members": grouping.members, "search": grouping.window})

    return first_guesses(observation, replace(recipe, terms=tuple(map(filled, recipe.terms))))


def _where_open(term: NonlocalTerm, found: Mapping[str, float]) -> NonlocalTerm:
    return term.but(**{key: found[key] for key in found if getattr(term, key) == "auto"})
