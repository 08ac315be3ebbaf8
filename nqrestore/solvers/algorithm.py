"""What an algorithm declares about itself, so that a bad pairing fails before any work."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, cast

from pydantic import ModelWrapValidatorHandler, model_validator

from nqrestore.energy.settings import FidelitySettings, LocalTerm, LpFidelity, Term
from nqrestore.sections import Count, NonNegative, Section
from nqrestore.solvers.stop import CONVERGED_GAP, TYPICAL_MAGNITUDE

if TYPE_CHECKING:
    from nqrestore.energy.problem import Problem
    from nqrestore.kernels.arrays import Array
    from nqrestore.solvers.step import Step

#: `solve(problem, start, parameters)` yields a Step for each iteration and leaves `start` as it is.
Solver: TypeAlias = Callable[["Problem", "Array", Any], Iterator["Step"]]

# The rounding error of a residual in single precision, on scaled data.
_ROUNDING = 2.0**-22


class Parameters(Section):
    """The settings of every algorithm; a subclass adds an algorithm's own."""

    kind: str = "auto"
    max_iterations: Count = 1000
    #: The relative change of the image below which it has settled.
    tolerance: NonNegative = 1e-4
    #: Go on until the test of stationarity holds. Off if a key of the fixed schedule is stated.
    adaptive: bool = True

    # Stating one of these selects the fixed schedule. A run record states them all, so one that
    # has no `adaptive` key still repeats its job.
    fixed_keys: ClassVar[frozenset[str]] = frozenset({"tolerance"})

    @classmethod
    def _completed(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"adaptive": False, **given} if cls.fixed_keys & set(given) else dict(given)

    @model_validator(mode="wrap")
    @classmethod
    def _follow_stated_keys(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        return handler(cls._completed(given) if isinstance(given, Mapping) else given)

    def but(self, **changes: object) -> Self:
        stated = "adaptive" in self.model_fields_set
        return super().but(**changes if stated else self._completed(changes))


@dataclass(frozen=True)
class Model:
    """A job's energy as its config names it. Parts that are `auto` fit every algorithm."""

    degradation: str
    fidelity: FidelitySettings
    terms: tuple[Term, ...]
    bounds: tuple[float | None, float | None] | None = None


@dataclass(frozen=True)
class Algorithm:
    """One entry of the registry. A list of kinds that is None admits them all."""

    name: str
    summary: str
    #: The function, or "module:function" to import it only when it runs.
    solver: Solver | str
    parameters: type[Parameters] = Parameters
    degradations: tuple[str, ...] | None = None
    fidelities: tuple[str, ...] | None = None
    regularizers: tuple[str, ...] | None = None
    bounds: bool = False
    #: False where the method has only the anisotropic form.
    isotropic: bool = True
    precision: Literal["float32", "float64"] = "float32"
    #: The starting image that `init: auto` stands for.
    init: str = "observed"
    #: Any further limit: says what in the model the method cannot take, or returns None.
    limit: Callable[[Model], str | None] = lambda model: None
    #: Whether `bounds: auto` gives it the data's natural bounds, if it takes any.
    natural_bounds: bool = True

    def load(self) -> Solver:
        if callable(self.solver):
            return self.solver
        module, function = self.solver.split(":")
        return cast(Solver, getattr(import_module(module), function))

    def precision_for(self, model: Model) -> Literal["float32", "float64"]:
        """Double, if what a convex fidelity charges for rounding would keep the gap open."""
        fidelity, weights = model.fidelity, [term.weight for term in model.terms]
        if "auto" in weights:
            return self.precision
        p = fidelity.p if isinstance(fidelity, LpFidelity) else 1 if fidelity.kind == "l1" else 2
        allowed = CONVERGED_GAP * TYPICAL_MAGNITUDE * sum(map(float, weights))
        return "float64" if p >= 1 and 0 < allowed < _ROUNDING**p / p else self.precision

    def objection(self, model: Model) -> str | None:
        """What this algorithm cannot take in the model, if anything."""
        parts = [
            ("degradation", model.degradation, self.degradations),
            ("fidelity", model.fidelity.kind, self.fidelities),
            *(("regularizer", term.kind, self.regularizers) for term in model.terms),
        ]
        for section, kind, admitted in parts:
            if admitted is not None and kind not in (*admitted, "auto"):
                return f"the {section} '{kind}' (it takes {', '.join(admitted)})"
        if model.bounds not in (None, (None, None)) and not self.bounds:
            return "bounds"
        local = [term for term in model.terms if isinstance(term, LocalTerm)]
        if not self.isotropic and any(term.isotropic is True for term in local):
            return "an isotropic regularizer"
        return self.limit(model)
