"""The half-quadratic algorithm for lp fidelity with lq regularizers (Chan and Liang).

Each magnitude t becomes sqrt(t^2 + smoothing). The potentials are concave in t^2, so their tangents
in t^2 lie above them: one weighted least-squares solve lowers the smoothed objective, and so does
any number of conjugate gradient steps towards it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, dot, norm
from nqrestore.operators.wavelets import Wavelets
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.published.adaptive import GapMeter, Verdict
from nqrestore.solvers.published.catalog import HalfQuadraticParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, inner, terms_of
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.2
# Under a tiny smoothing the gradient never gets small, so a change of this many tolerances will do.
_STALLED = 0.3
_MILD_SMOOTHING, _LEAST_SMOOTHING = 3e-6, 1e-20


class Majorant(NamedTuple):
    """The quadratic that touches the smoothed objective at an image: the paper's Q."""

    value: float
    gradient: Array
    hessian: list[Block]


def majorant(terms: Sequence[Term], image: Array, smoothings: Sequence[float]) -> Majorant:
    """Each term has its own smoothing."""
    value, gradient, hessian = 0.0, np.zeros_like(image), []
    for term, smoothing in zip(terms, smoothings, strict=True):
        residual = term.residual(image)
        weights: Array | float = term.weight
        if term.quadratic:
            value += term.weight * dot(residual, residual) / 2
        else:
            sizes = np.sqrt(inner(residual, residual) + smoothing)
            value += term.weight * float(term.potential.value(sizes).sum(dtype=np.float64))
            weights = term.weight * term.potential.slope(sizes) / sizes
        gradient += term.operator.adjoint(weights * residual)
        hessian.append(Block(term.operator, weights))
    return Majorant(value, gradient, hessian)


def smoothings_at(
    stage: int, terms: Sequence[Term], parameters: HalfQuadraticParameters
) -> list[float]:
    """The fidelity's (gamma), then each regularizer's (beta, or gamma for wavelets)."""
    fall, adaptive = parameters.decay**stage, parameters.adaptive

    def of(term: Term) -> float:
        unit, own = term.size**2 if adaptive else 1.0, parameters.wavelet_smoothing
        if term is terms[0]:
            own = parameters.fidelity_smoothing
            if own == "auto" and not adaptive:
                return (parameters.smoothing * fall) ** 2
        elif not isinstance(term.operator, Wavelets):
            own = "auto"
        return unit * (parameters.smoothing if own == "auto" else own) * fall

    return [of(term) for term in terms]


def solve(problem: Problem, start: Array, parameters: HalfQuadraticParameters) -> Iterator[Step]:
    """Algorithm 1 of the paper."""
    image, terms, adaptive = start.copy(), terms_of(problem), parameters.adaptive
    fidelity, degradation = terms[0], terms[0].operator
    equations = NormalEquations(degradation, adaptive)
    mixing = np.ndim(degradation.spectrum(degradation.basis()).values) > 0
    weight = sum(term.weight for term in terms[1:])
    small = parameters.gradient_tolerance * weight * math.sqrt(image.size)
    last = round(math.log(parameters.final_smoothing / parameters.smoothing, parameters.decay))

    def multipliers(image: Array) -> Iterator[Array]:
        """Under the weights of the last solve, for which the image is stationary."""
        return (block.weigh(t.residual(image)) for t, block in zip(terms, solved, strict=True))

    gap_meter = GapMeter(problem, terms, parameters, multipliers)
    for stage in count():
        smoothings = smoothings_at(stage, terms, parameters)
        smoothing = parameters.smoothing * parameters.decay**stage
        cg_steps = parameters.cg_steps * (stage + 1)
        # Multigrid sees only the diagonal of a degradation that mixes pixels. It pays once the
        # regularizers' weights are far apart, but never against those of a robust fidelity.
        filtered = mixing and (smoothing > _MILD_SMOOTHING or not fidelity.quadratic)
        tangent, verdict = majorant(terms, image, smoothings), None
        for iteration in count(1):
            step = equations.solve(
                tangent.hessian, -tangent.gradient, _CG_TOLERANCE, cg_steps, filtered
            )
            following = majorant(terms, image + step, smoothings)
            if following.value > tangent.value:
                # Only rounding can do that.
                break
            image, solved, tangent = image + step, tangent.hessian, following
            change, gap = relative_change(norm(step), norm(image)), gap_meter.deferred(image)
            yield Step(image, stage, False, change, surrogate=tangent.value, gap=gap)
            settled = norm(tangent.gradient) <= small or change <= _STALLED * parameters.tolerance
            if settled or iteration >= parameters.stage_iterations:
                verdict = gap_meter.verdict(image) if adaptive else None
                if verdict is not Verdict.ITERATE:
                    break
                equations.tighten_solves()
        if stage >= last and (verdict is not Verdict.TIGHTEN or smoothing < _LEAST_SMOOTHING):
            return
