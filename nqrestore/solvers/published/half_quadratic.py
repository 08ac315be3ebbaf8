"""The half-quadratic algorithm for lp fidelity with lq regularizers (Chan and Liang).

Each magnitude t becomes sqrt(t^2 + smoothing). The potentials are concave in t^2, so their tangents
in t^2 lie above them: one weighted least-squares solve lowers the smoothed objective, and so does
any number of conjugate gradient steps towards it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array, dot, norm
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.published.catalog import HalfQuadraticParameters
from nqrestore.solvers.published.normal import Block, NormalEquations
from nqrestore.solvers.published.terms import Term, inner, terms_of
from nqrestore.solvers.step import Step

_CG_TOLERANCE = 0.2
# Under a tiny smoothing the gradient never gets small, so a change of this many tolerances will do.
_STALLED = 0.3
_MILD_SMOOTHING = 3e-6


class Majorant(NamedTuple):
    """The quadratic that touches the smoothed objective at an image: the paper's Q."""

    value: float
    gradient: Array
    hessian: list[Block]


def majorant(terms: Sequence[Term], image: Array, smoothing: float) -> Majorant:
    """The regularizers are smoothed by beta, and the fidelity by gamma = beta^2."""
    value, gradient, hessian = 0.0, np.zeros_like(image), []
    for term in terms:
        residual = term.residual(image)
        weights: Array | float = term.weight
        if term.quadratic:
            value += term.weight * dot(residual, residual) / 2
        else:
            added = smoothing if term.target is None else smoothing**2
            sizes = np.sqrt(inner(residual, residual) + added)
            value += term.weight * float(term.potential.value(sizes).sum(dtype=np.float64))
            weights = term.weight * term.potential.slope(sizes) / sizes
        gradient += term.operator.adjoint(weights * residual)
        hessian.append(Block(term.operator, weights))
    return Majorant(value, gradient, hessian)


def solve(problem: Problem, start: Array, parameters: HalfQuadraticParameters) -> Iterator[Step]:
    """Algorithm 1 of the paper."""
    image, terms = start.copy(), terms_of(problem)
    fidelity, degradation = terms[0], terms[0].operator
    equations = NormalEquations(degradation)
    mixing = np.ndim(degradation.spectrum(degradation.basis()).values) > 0
    weight = sum(term.weight for term in terms[1:])
    small = parameters.gradient_tolerance * weight * math.sqrt(image.size)
    falls = math.log(parameters.final_smoothing / parameters.smoothing, parameters.decay)

    for stage in range(max(round(falls), 0) + 1):
        smoothing = parameters.smoothing * parameters.decay**stage
        cg_steps = parameters.cg_steps * (stage + 1)
        # Multigrid sees only the diagonal of a degradation that mixes pixels. It pays once the
        # regularizers' weights are far apart, but never against those of a robust fidelity.
        filtered = mixing and (smoothing > _MILD_SMOOTHING or not fidelity.quadratic)
        tangent = majorant(terms, image, smoothing)
        for _ in range(parameters.stage_iterations):
            step = equations.solve(
                tangent.hessian, -tangent.gradient, _CG_TOLERANCE, cg_steps, filtered
            )
            following = majorant(terms, image + step, smoothing)
            if following.value > tangent.value:
                # Only rounding can do that.
                break
            image, tangent = image + step, following
            change = relative_change(norm(step), norm(image))
            yield Step(image, stage, may_stop=False, change=change, surrogate=tangent.value)
            if norm(tangent.gradient) <= small or change <= _STALLED * parameters.tolerance:
                break
