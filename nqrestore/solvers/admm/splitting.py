"""Which split each term of a problem gets, and its first penalty."""

import math

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq, Potential
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.kernels.arrays import Array, magnitudes
from nqrestore.operators.base import Identity, Match, Spectrum
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm.plane_split import PlaneSplit
from nqrestore.solvers.admm.splits import ProxSplit, ShrinkSplit, Split, SquareSplit, slope_at_zero

#: The smoothing of the convex first stage, as a share of the contrast.
FIRST_SMOOTHING = 0.5
# A split starts out shrinking by this share of the contrast: about a typical difference.
_THRESHOLD = 0.05


def _shrinks(potential: Potential) -> bool:
    """Whether reweighted shrinkage minimises it: all but the powers above 1."""
    return not (isinstance(potential, Lq) and potential.q > 1)


def _first_penalty(potential: Potential, size: float) -> float:
    """The penalty at which the convex stage shrinks by `_THRESHOLD` of this size."""
    threshold = _THRESHOLD * size
    if potential.convex:
        return float(potential.slope(np.array([threshold]))[0]) / threshold
    return slope_at_zero(potential, FIRST_SMOOTHING * size) / threshold


def regularizer_split(term: Regularizer, start: Array, contrast: float) -> Split:
    potential, mapped = term.potential, term.transform.forward(start)
    penalty = term.weight * _first_penalty(potential, contrast * term.transform.coefficient_scale)
    if potential == Lq(2):
        return SquareSplit(term.transform, mapped, penalty, term.weight)
    if _shrinks(potential):
        smoothing = FIRST_SMOOTHING * contrast
        plain = isinstance(term.transform, Gradient) and term.transform.is_plain
        kind = PlaneSplit if plain else ShrinkSplit
        return kind(term.transform, mapped, penalty, potential, term.weight, smoothing, len(mapped))

    def prox(point: Array, step: float) -> Array:
        size = magnitudes(point)
        return point * (potential.prox(size, step * term.weight) / np.maximum(size, 1e-30))

    return ProxSplit(term.transform, mapped, penalty, prox)


def bounds_split(problem: Problem, start: Array, stiffness: float) -> Split:
    """`stiffness` is the sum of the regularizers' penalties."""
    low, high = problem.bounds or (-math.inf, math.inf)
    penalty = 0.2 * stiffness
    return ProxSplit(Identity(start.shape), start.copy(), penalty, lambda u, _: u.clip(low, high))


def data_split(problem: Problem, start: Array, stiffness: float) -> Split | None:
    """The split of the residual K u - y, or None where the image step can take the term whole."""
    operator, fidelity, contrast = problem.operator, problem.fidelity, problem.contrast
    spectrum = operator.spectrum(operator.basis())
    gain, two_sided = problem.gain, problem.censored is None
    if fidelity == Lp(2):
        if spectrum.match is Match.EXACT and problem.weights is None and two_sided:
            return None
        penalty = _least_squares_penalty(spectrum, gain, stiffness)
        if spectrum.match is Match.ROUGH and penalty > 0.3 and two_sided:
            return None
    elif isinstance(fidelity, Lp):
        penalty = _first_penalty(fidelity.potential, contrast * math.sqrt(gain))
    else:
        penalty = 1 / (contrast * math.sqrt(gain))

    residual = operator.forward(start) - problem.data
    weights = 1.0 if problem.weights is None else np.broadcast_to(problem.weights, residual.shape)
    if fidelity == Lp(2) and np.isrealobj(residual):
        return SquareSplit(operator, residual, penalty, weights, problem.censored)
    if problem.censored is not None:
        return _one_sided_split(problem, problem.censored, residual, penalty, weights)
    if isinstance(fidelity, Lp) and _shrinks(fidelity.potential) and np.isrealobj(residual):
        smoothing = FIRST_SMOOTHING * contrast
        return ShrinkSplit(operator, residual, penalty, fidelity.potential, weights, smoothing, 1)

    def prox(point: Array, step: float) -> Array:
        return fidelity.prox(point + problem.data, problem.data, step * weights) - problem.data

    return ProxSplit(operator, residual, penalty, prox)


def _one_sided_split(
    problem: Problem, censored: Array, residual: Array, penalty: float, weights: Array | float
) -> Split:
    """The fidelity's own proximal map, but for the censored samples that are predicted too high."""
    fidelity, data, places = problem.fidelity, problem.data, np.flatnonzero(censored)

    def prox(point: Array, step: float) -> Array:
        moved = fidelity.prox(point + data, data, step * weights) - data
        # The map moves a residual towards 0, so the greater of the two is the one to keep.
        moved.put(places, np.maximum(moved.take(places), point.take(places)))
        return moved

    return ProxSplit(problem.operator, residual, penalty, prox)


def _least_squares_penalty(spectrum: Spectrum, gain: float, stiffness: float) -> float:
    """One that gives the data and the regularizers about equal curvature at a typical frequency.

    That frees the pixels that the data does not see, and keeps conjugate gradients quick when
    the weight is tiny.
    """
    typical = math.exp(np.mean(np.log(np.maximum(spectrum.values, min(stiffness, gain)))))
    penalty = min(1.0, 5 * stiffness / typical)
    return penalty if spectrum.match is Match.ROUGH else min(penalty, math.sqrt(stiffness / gain))
