"""The published algorithms' registry entries, with the papers' parameters and defaults."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from nqrestore.energy.settings import TvqTerm, WaveletTerm
from nqrestore.sections import Auto, Count, NonNegative, Positive, Share
from nqrestore.solvers.algorithm import Algorithm, Model, Parameters

Fraction: TypeAlias = Annotated[float, Field(gt=0, lt=1)]
Growth: TypeAlias = Annotated[float, Field(ge=1, le=100)]
Stages: TypeAlias = Annotated[int, Field(ge=0, le=10_000)]

PAPERS_TOLERANCE = 1e-4


class _Schedule(Parameters):
    """The parameters of a method whose accuracy depends on its schedule, not just on stopping."""

    def _other_defaults(self, factor: float) -> dict[str, float]:
        """Those that suit the kind of schedule, at factor^2 times the papers' tolerance."""
        return {}

    @model_validator(mode="wrap")
    @classmethod
    def _follow_tolerance(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        read = handler(given)
        if not isinstance(given, Mapping):
            return read
        factor = min(max(math.sqrt(read.tolerance / PAPERS_TOLERANCE), 1e-2), 1)
        defaults = read._other_defaults(factor if read.tolerance else 1)
        return handler({**defaults, **given, "adaptive": read.adaptive})


class NewtonParameters(_Schedule):
    #: The Huber parameter (gamma) at the start, and below which the method stops.
    smoothing: Positive = 0.1
    final_smoothing: Positive = 1e-4
    #: The factor (theta) by which the smoothing falls...
    decay: Fraction = 0.8
    #: ...once the gradient's norm is below this (rho) times the smoothing.
    gradient_tolerance: Positive = 0.1
    #: The share (tau) of the predicted descent that a step must achieve.
    armijo: Fraction = 0.1
    #: r = 2 - q - beta: 0 is lagged diffusivity, and 1 is Newton's method for a weighted TV.
    curvature: Annotated[float, Field(ge=0, le=1)] = 1.0
    #: The weight (mu) of a Tikhonov term in the Hessian, which keeps it definite.
    damping: NonNegative = 1e-6
    #: The most iterations at one smoothing.
    stage_iterations: Count = 5
    cg_steps: Count = 40

    fixed_keys = frozenset(
        {
            "smoothing",
            "final_smoothing",
            "decay",
            "gradient_tolerance",
            "stage_iterations",
            "cg_steps",
        }
    )

    def _other_defaults(self, factor: float) -> dict[str, float]:
        return {"final_smoothing": self.final_smoothing * factor}


class IrpamParameters(_Schedule):
    max_iterations: Count = 5000
    #: The penalty (gamma) at the start and at most, as multiples of the regularizer's weight
    #: (times the slope at 0, for `concave`).
    penalty: Positive = 10.0
    final_penalty: Positive = 1000.0
    #: The penalty's factor (a) at each iteration; 1 turns the continuation off.
    growth: Growth = 1.1
    #: The weight (delta) that holds the split near its last value.
    proximal: NonNegative = 1e-6
    #: Added to the magnitudes under t^q, whose slope is infinite at 0.
    offset: Positive = 0.01
    #: `linearized` replaces the penalty's quadratic by its tangent and a proximal term.
    image_step: Literal["exact", "linearized"] = "exact"
    #: The weight of |u - previous u|^2 / 2 in the image step; the paper's variant has 1.
    image_proximal: NonNegative = 0.0
    #: The most that |T u - v|^2 may be (epsilon). It sets the final penalty by the paper's bound.
    split_error: Positive | None = None
    cg_steps: Count = 10

    fixed_keys = frozenset(
        {"penalty", "final_penalty", "growth", "offset", "split_error", "cg_steps"}
    )

    def _other_defaults(self, factor: float) -> dict[str, float]:
        if self.adaptive:
            return {}
        return {
            "final_penalty": self.final_penalty / factor,
            "growth": 1 + (self.growth - 1) * factor,
        }


class InteriorPointParameters(Parameters):
    #: The steps (n) from the convex problem to the true one; 0 starts at the true one.
    stages: Stages = 10
    #: The least share (sigma) of the duality measure that a step aims for.
    centering: Fraction = 0.2
    #: How far inside the constraints each later stage is re-centred, as a share of the contrast.
    margin: Share = 1e-3
    #: `scaled` is phi(epsilon t) / epsilon; `blend` is the paper's (3.3).
    graduation: Literal["scaled", "blend"] = "scaled"
    #: The slope (rho) of the linear potential that `blend` starts from.
    first_slope: Positive = 0.1
    cg_steps: Count = 100

    fixed_keys = frozenset({"cg_steps"})


class HalfQuadraticParameters(_Schedule):
    #: What is added to squared magnitudes (beta), at the start and in the last stage.
    smoothing: Positive = 1e-3
    final_smoothing: Positive = 1e-16
    #: The first smoothing (gamma) of the fidelity, and of wavelets, where it is not beta's.
    fidelity_smoothing: Positive | Auto = "auto"
    wavelet_smoothing: Positive | Auto = "auto"
    #: The factor by which the smoothing falls from one stage to the next.
    decay: Fraction = 0.1
    #: The gradient's root mean square, over the weight, at which a stage ends.
    gradient_tolerance: NonNegative = 0.01
    #: The most iterations at one smoothing.
    stage_iterations: Count = 10
    #: Stage l takes at most l times this many conjugate gradient steps in an iteration.
    cg_steps: Count = 10

    fixed_keys = NewtonParameters.fixed_keys

    def _other_defaults(self, factor: float) -> dict[str, float]:
        if self.adaptive:
            return {"final_smoothing": 1e-12 * factor**2, "max_iterations": 3000}
        return {
            "gradient_tolerance": self.gradient_tolerance * factor,
            "stage_iterations": round(self.stage_iterations / factor),
        }


class SplittingParameters(_Schedule):
    max_iterations: Count = 20_000
    #: The steps (n) from the convex problem to the true one; 0 starts at the true one.
    stages: Stages = 10
    #: Stage k has epsilon = (k / n)^spacing. A high concavity wants more than 1.
    spacing: Positive = 1.0
    #: The regularizers' penalty as a multiple of the fidelity's.
    balance: Positive = 1.0
    #: The penalty (gamma) at the start of each stage, and its factor at each iteration.
    penalty: Positive = 0.1
    growth: Growth = 1.2
    #: The factor in the last stage. The paper's 1.2 freezes the image short of a minimiser.
    final_growth: Growth = 1.01
    #: The length (tau) of the quasi-Newton step, or the first that a line search tries.
    step: Annotated[float, Field(gt=0, lt=2)] = 1.0
    line_search: Literal["none", "armijo", "goldstein"] = "none"
    cg_steps: Count = 10

    fixed_keys = frozenset({"balance", "penalty", "growth", "final_growth", "step", "cg_steps"})

    def _other_defaults(self, factor: float) -> dict[str, float]:
        if self.adaptive:
            return {"spacing": 2}
        return {"final_growth": 1 + (self.final_growth - 1) * math.sqrt(factor)}


def _finite_slope(model: Model) -> str | None:
    for term in model.terms:
        if isinstance(term, TvqTerm | WaveletTerm) and term.q not in (1, 2):
            return (
                f"'{term.kind}' with q = {term.q:g} (it needs a finite, positive slope at 0, "
                "as 'concave' has)"
            )
    return None


_published = partial(
    Algorithm, regularizers=("tv", "tvq", "lq-wavelet", "concave", "tikhonov"), precision="float64"
)

PUBLISHED = (
    _published(
        "smoothing-newton",
        "Huber smoothing driven to 0, with R-regularised Newton steps (Hintermüller, Wu)",
        "nqrestore.solvers.published.smoothing_newton:solve",
        NewtonParameters,
        fidelities=("l2",),
    ),
    _published(
        "irpam",
        "Reweighted alternating minimisation with a growing penalty (Sun, Li, Jiang, Quan)",
        "nqrestore.solvers.published.irpam:solve",
        IrpamParameters,
        fidelities=("l2",),
    ),
    _published(
        "gnc-interior-point",
        "Graduated nonconvexity by primal-dual interior points (Nikolova, Ng, Zhang, Ching)",
        "nqrestore.solvers.published.gnc_interior_point:solve",
        InteriorPointParameters,
        fidelities=("l2", "l1"),
        bounds=True,
        isotropic=False,
        limit=_finite_slope,
    ),
    _published(
        "half-quadratic",
        "Reweighted least squares for lp fidelity and lq regularizers (Chan, Liang)",
        "nqrestore.solvers.published.half_quadratic:solve",
        HalfQuadraticParameters,
        fidelities=("l2", "l1", "lp"),
    ),
    _published(
        "gnc-splitting",
        "Graduated nonconvexity by splitting and shrinkage, for l1 fidelity (Nikolova, Ng, Tam)",
        "nqrestore.solvers.published.gnc_splitting:solve",
        SplittingParameters,
        fidelities=("l1", "l2"),
        bounds=True,
        natural_bounds=False,
        limit=_finite_slope,
    ),
)
