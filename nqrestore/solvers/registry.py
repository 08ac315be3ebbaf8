"""Every algorithm, by name."""

from collections.abc import Iterator
from itertools import chain

from nqrestore.energy.settings import TvTerm
from nqrestore.errors import InputError, suggest
from nqrestore.sections import Auto, Count, NonNegative, Positive
from nqrestore.solvers.algorithm import Algorithm, Model, Parameters
from nqrestore.solvers.published.catalog import PUBLISHED

ENTRY_POINTS = "nqrestore.algorithms"


class AdmmParameters(Parameters):
    #: The penalty that ties each regularizer's split to the image; a number holds it fixed.
    penalty: Positive | Auto = "auto"
    #: The steps from the convex problem to the true one.
    stages: Count | Auto = "auto"


class FilteredParameters(Parameters):
    max_iterations: Count = 20_000
    tolerance: NonNegative = 1e-3


def _one_nonlocal_term(model: Model) -> str | None:
    several = sum(term.kind == "lq-nonlocal" for term in model.terms) > 1
    return "more than one lq-nonlocal term" if several else None


def _plain_tv_only(model: Model) -> str | None:
    term, *others = model.terms
    if others:
        return "a sum of regularizers"
    if isinstance(term, TvTerm) and term.transform != "gradient":
        return f"the transform '{term.transform}'"
    return None


def _isotropic_tv_only(model: Model) -> str | None:
    anisotropic = any(isinstance(term, TvTerm) and term.isotropic is False for term in model.terms)
    return "an anisotropic regularizer" if anisotropic else _plain_tv_only(model)


ADMM = Algorithm(
    "admm",
    "ADMM with graduated nonconvexity; the default",
    "nqrestore.solvers.default:solve",
    AdmmParameters,
    bounds=True,
    limit=_one_nonlocal_term,
)
PRIMAL_DUAL = Algorithm(
    "primal-dual",
    "Accelerated primal-dual steps in one fused kernel, for TV denoising",
    "nqrestore.solvers.primal_dual:solve",
    degradations=("identity",),
    fidelities=("l2",),
    regularizers=("tv",),
    bounds=True,
    limit=_plain_tv_only,
)
FILTERED_PRIMAL_DUAL = Algorithm(
    "filtered-primal-dual",
    "Primal-dual steps through the ramp filter, for TV in a cone beam",
    "nqrestore.solvers.filtered_primal_dual:solve",
    FilteredParameters,
    degradations=("radon",),
    fidelities=("l2",),
    regularizers=("tv",),
    bounds=True,
    limit=_isotropic_tv_only,
)
DIRECT = Algorithm(
    "direct",
    "No iterations: Wiener, zero filling, filtered backprojection or bicubic",
    "nqrestore.solvers.direct:solve",
    bounds=True,
    natural_bounds=False,
    init="direct",
)

_BUILT_IN = (ADMM, PRIMAL_DUAL, FILTERED_PRIMAL_DUAL, *PUBLISHED, DIRECT)


def _plugins() -> Iterator[Algorithm]:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            algorithm = entry.load()
        except Exception as error:
            raise InputError(
                f"the plug-in '{entry.name}' failed to load ({error}). Mend or uninstall it."
            ) from error
        yield algorithm


def algorithms() -> Iterator[Algorithm]:
    """The built-in algorithms, then those of other packages, which load only when reached."""
    return chain(_BUILT_IN, _plugins())


def find_algorithm(name: str) -> Algorithm:
    for algorithm in algorithms():
        if algorithm.name == name:
            return algorithm
    names = ["auto", *(algorithm.name for algorithm in algorithms())]
    raise InputError(f"unknown kind '{name}'. {suggest(name, names)}")


def check_pairing(algorithm: Algorithm, model: Model) -> None:
    """Refuse a model that the algorithm cannot solve, naming those that can."""
    if objection := algorithm.objection(model):
        fitting = [a.name for a in _BUILT_IN if a is not DIRECT and not a.objection(model)]
        fix = f"Use an algorithm that can: {', '.join(fitting)}." if fitting else "None can."
        raise InputError(f"'{algorithm.name}' cannot take {objection}. {fix}")
