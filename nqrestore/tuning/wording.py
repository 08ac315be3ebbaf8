"""The one line that tells the user what was chosen."""

from nqrestore.energy.noise_model import NoiseModel
from nqrestore.energy.settings import ConcaveTerm, LocalTerm, PoissonFidelity, Term
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.choice import Goal


def describe(chosen: Recipe, why: str, goal: Goal) -> str:
    model = " + ".join(map(describe_term, chosen.terms))
    refit = {True: " and a refit", "edges": " and a refit of the edges"}.get(chosen.refit, "")
    stronger = f", times {goal.strength:g}" if goal.strength != 1 else ""
    return f"Chose {model}{refit} for {_noise(chosen, goal.data_unit)}: {why}{stronger}."


def describe_term(term: Term) -> str:
    """Such as "tvq (q 0.5, weight 0.012)"."""
    details: list[str] = []
    if isinstance(term, LocalTerm) and term.transform != "gradient":
        details.append(term.transform)
    if isinstance(term, ConcaveTerm) and term.potential != "power":
        details.append(f"{term.potential}, concavity {term.concavity:g}")
    elif q := getattr(term, "q", None):
        details.append(f"q {q:g}")
    return f"{term.kind} ({', '.join([*details, f'weight {term.weight:.3g}'])})"


def _noise(recipe: Recipe, unit: float) -> str:
    fidelity = recipe.fidelity
    if isinstance(fidelity, PoissonFidelity):
        offset = f" and offset {fidelity.offset:.3g}" if fidelity.offset else ""
        return f"photon noise of gain {fidelity.gain:.3g}{offset}"
    if recipe.noise == "impulse":
        return f"impulse noise (fidelity {fidelity.kind})"
    if not recipe.sigma:
        return "clean data"
    model = recipe.noise_model or NoiseModel()
    kinds = ["correlated"] * (model.leading_level > 1.2) + ["signal-dependent"] * bool(
        model.variance
    )
    return f"{', '.join(kinds)} noise of sigma {unit * float(recipe.sigma):.3g}".lstrip()
