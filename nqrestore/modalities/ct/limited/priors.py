"""Choosing what to assume of an object whose scan leaves a wedge out, and solving under that."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.kernels.arrays import Array, with_precision
from nqrestore.modalities.ct.limited import two_phase
from nqrestore.modalities.ct.limited.bound import Material, fit_one_material
from nqrestore.modalities.ct.limited.material import fit_two_phases
from nqrestore.modalities.ct.limited.outline import find_outline
from nqrestore.modalities.ct.limited.support import checked_outline, confined, inside_of
from nqrestore.modalities.ct.operators.coverage import has_missing_wedge
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.operators.stack import radon_of
from nqrestore.solvers.driver import Monitor, Solution, drive
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.registry import ADMM
from nqrestore.solvers.restore import build_problem, with_algorithm
from nqrestore.solvers.starts import starting_image

_FEWEST_VIEWS = 8
_OFF = "--set degradation.hardening=0 turns this off"


@dataclass(frozen=True)
class Priors:
    support: bool = False
    #: Whether each pixel is pushed to be either the material or air.
    one_material: bool = False
    #: Its attenuation is an upper bound.
    material: Material | None = None
    remark: str = ""


def choose_priors(
    config: Config,
    settings: RadonSettings,
    radon: Radon,
    sinogram: Array,
    pixel: float,
    *,
    one_row: bool,
) -> Priors:
    """What the settings state, and for the rest what the data bear out."""
    stated = Priors(settings.support is True, settings.one_material is True)
    is_default = config.algorithm.kind in ("auto", "admm")
    is_plain = (
        is_default
        and config.fidelity.kind in ("auto", "l2")
        and config.refit in ("auto", False)
        and not config.segment
    )
    if stated.one_material:
        return _stated_material(config, radon, sinogram, is_plain)
    if config.algorithm.kind == "direct" or not has_missing_wedge(radon.geometry):
        return stated
    may_cap = one_row and settings.hardening == config.bounds == "auto"
    may_confine = settings.support == "auto" and is_default and len(sinogram) >= _FEWEST_VIEWS
    may_separate = may_confine and may_cap and is_plain and settings.one_material == "auto"
    if (
        may_separate
        and config.terms[0].kind == "auto"
        and (outline := find_outline(radon.geometry, sinogram))
    ):
        material, holds = fit_two_phases(radon, sinogram, outline)
        if holds:
            return Priors(
                True,
                True,
                material,
                (
                    "The views leave a wedge out and one material explains them, so within the "
                    f"object's outline each pixel is pushed towards 0 or "
                    f"{material.describe(pixel)} ({_OFF})."
                ),
            )
    support = stated.support or (may_confine and checked_outline(radon, sinogram) is not None)
    bound = fit_one_material(radon, sinogram) if may_cap else None
    said = []
    if may_confine:
        said.append(
            "the object is kept within its outline"
            if support
            else "the object's outline is unknown"
        )
    if bound:
        said.append(
            f"one material explains them, so values are capped at {bound.describe(pixel)} ({_OFF})"
        )
    elif may_cap:
        said.append("one material does not explain them, so values have no upper bound")
    return Priors(
        support, False, bound, f"The views leave a wedge out: {'; '.join(said)}." if said else ""
    )


def _stated_material(config: Config, radon: Radon, sinogram: Array, is_plain: bool) -> Priors:
    outline = find_outline(radon.geometry, sinogram)
    if (
        outline is None
        or not is_plain
        or [term.kind for term in config.terms] not in (["auto"], ["tv"])
    ):
        raise InputError(
            "`one_material` needs the object's whole shadow on the detector, least squares, TV "
            "and the default algorithm, with no refit. Leave it to `auto`."
        )
    if config.bounds == "auto":
        return Priors(True, True, fit_two_phases(radon, sinogram, outline)[0])
    if not (config.bounds and config.bounds[0] == 0 and config.bounds[1]):
        raise InputError(
            "`one_material` takes its attenuation from `bounds`. Write [0, attenuation]."
        )
    return Priors(True, True)


def solve_with_priors(
    priors: Priors, observation: Observation, recipe: Recipe, start: Array | None, monitor: Monitor
) -> Solution | None:
    """None where they add nothing to the recipe."""
    algorithm, recipe = with_algorithm(recipe, observation)
    if not priors.support or algorithm.name != ADMM.name or recipe.refit not in (False, "auto"):
        return None
    radon, problem = radon_of(observation.operator), build_problem(observation, recipe)
    if start is None:
        start = starting_image(recipe, observation)
    if priors.one_material and (outline := find_outline(radon.geometry, problem.data)):
        algorithm = replace(ADMM, solver=partial(two_phase.solve, outline))
    else:
        rows = problem.data.reshape(-1, *radon.data_shape)
        inside = np.stack([inside_of(checked_outline(radon, row), radon) for row in rows])
        problem = confined(problem, inside.reshape(start.shape))
    return drive(
        algorithm, recipe.parameters, problem, with_precision(start, problem.dtype), monitor
    )
