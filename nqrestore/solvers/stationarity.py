"""The test behind "converged": how far an image and its multipliers are from stationary.

Write the energy as a sum of terms f(A u), and give each a multiplier p. The image is stationary if
each p is a subgradient of its f at A u, and the Lagrangian's gradient, the sum of A'p, is 0.
For convex terms,

    E(u) - E(v) <= sum of (f(A u) + f*(p) - <p, A u>) + <sum of A'p, u - v>

for every image v. `Gap` is that bound over a trust region about u, as a share of E(u). A concave
potential is replaced by its tangent at the image, which has the same stationary points.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq, Potential
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.kernels.arrays import Array, add_scaled, dot, from_complex, to_complex
from nqrestore.kernels.compiled import totals
from nqrestore.operators.base import Match
from nqrestore.solvers.linear import conjugate_gradients
from nqrestore.solvers.stop import TYPICAL_MAGNITUDE

# Shares of the contrast: the least that a concave potential tells from 0, and so little that an
# energy made of such magnitudes counts as 0.
_RESOLUTION, _NEGLIGIBLE = 1e-3, 1e-4
# How far v may be from u, as a share of the image's own differences. Fitted on the first set of
# benchmarks/paper_grid.py.
_TRUST_RADIUS = 0.1
# Where no transform inverts the metric, the fidelity counts at most this many times as much as the
# regularizers. That overstates the gap, and lets a few conjugate gradient steps measure it.
_STIFFNESS_RATIO, _CG_STEPS = 10.0, 8
# The groups that are tested at a time, so that the test adds little to the solver's memory.
_BLOCK = 1 << 15


class Gap(NamedTuple):
    """An estimate of how much the energy has left to fall, as a share of it."""

    #: From multipliers that are not subgradients, as smoothing or a finite penalty leaves them.
    complementarity: float
    #: From the Lagrangian's gradient: the dual residual.
    residual: float

    @property
    def total(self) -> float:
        return self.complementarity + self.residual


class _TermGap(NamedTuple):
    """One term's part in the test."""

    value: float
    #: f(A u) + f*(p) - <p, A u>
    complementarity: float
    #: Its weight in the metric.
    stiffness: float


class _Sums(NamedTuple):
    """Over some of a term's groups."""

    value: float
    shortfall: float
    sizes: float
    squares: float
    log_slopes: float


def measure_gap(
    problem: Problem,
    image: Array,
    multipliers: Iterable[Array | None] = (),
    limit: float = math.inf,
) -> Gap:
    """The gap of an image, or only a part of it once that exceeds the limit.

    The multipliers are the fidelity's, then that of each regularizer with a weight. They may be
    overwritten. One that is missing is taken to be its term's gradient.
    """
    image, given = problem.clip(image), chain(multipliers, repeat(None))
    terms = [term for term in problem.regularizers if term.weight > 0]
    gradient, of_data = np.zeros_like(image), next(given)
    parts = [_regularizer_gap(problem, term, image, next(given), gradient) for term in terms]
    metric = _Metric(problem, terms, [part.stiffness for part in parts])
    parts.append(_fidelity_gap(problem, image, of_data, gradient, metric.fidelity_stiffness))
    if problem.bounds:
        parts.append(_bounds_gap(problem, image, gradient, metric.pixel_stiffness))

    energy = max(sum(part.value for part in parts), negligible_energy(problem))
    complementarity = max(sum(part.complementarity for part in parts), 0) / energy
    allowed = math.sqrt(energy) * (limit - complementarity) / _TRUST_RADIUS
    size = metric.dual_norm(gradient, allowed) if allowed > 0 else 0.0
    return Gap(complementarity, _TRUST_RADIUS * size / math.sqrt(energy))


def stiffness(potential: Potential, magnitude: float) -> float:
    """The curvature of the parabola that has the potential's slope at a magnitude."""
    return float(potential.slope(np.array([magnitude]), _RESOLUTION * magnitude)[0]) / magnitude


def negligible_energy(problem: Problem) -> float:
    """A minimum of 0, as that of a flat picture, leaves no share to measure."""
    step, typical = _NEGLIGIBLE * problem.contrast, TYPICAL_MAGNITUDE * problem.contrast
    slope = sum(t.weight * typical * stiffness(t.potential, typical) for t in problem.regularizers)
    return math.prod(problem.operator.image_shape) * step * (slope or step)


def _regularizer_gap(
    problem: Problem, term: Regularizer, image: Array, multiplier: Array | None, gradient: Array
) -> _TermGap:
    size = problem.contrast * term.transform.coefficient_scale
    mapped = term.transform.forward(image)
    part, multiplier = _potential_gap(term.potential, term.weight, mapped, multiplier, size)
    del mapped
    term.transform.add_adjoint(multiplier, gradient)
    return part


def _fidelity_gap(
    problem: Problem, image: Array, multiplier: Array | None, gradient: Array, stiffness: float
) -> _TermGap:
    fidelity, data, operator = problem.fidelity, problem.data, problem.operator
    predicted, weights = operator.forward(image), problem.weights
    shares = 1.0 if weights is None else weights

    if isinstance(fidelity, Lp) and (multiplier is None or not fidelity.convex):
        is_complex = np.iscomplexobj(data)
        residual, given = (
            None if each is None else from_complex(each) if is_complex else each[np.newaxis]
            for each in (problem.censor(predicted) - data, multiplier)
        )
        assert residual is not None
        size = problem.contrast
        part, groups = _potential_gap(fidelity.potential, shares, residual, given, size)
        operator.add_adjoint(to_complex(groups) if is_complex else groups[0], gradient)
        return part
    # A proximal step finds a nearby point and a subgradient there, whatever the fidelity.
    point = predicted if multiplier is None else predicted + multiplier / stiffness
    inside = problem.censor(point)
    nearest = fidelity.prox(inside, data, shares / stiffness).astype(point.dtype, copy=False)
    multiplier = stiffness * (inside - nearest)
    operator.add_adjoint(multiplier, gradient)
    value = fidelity.value(problem.censor(predicted), data, weights)
    tangent = fidelity.value(nearest, data, weights) + dot(multiplier, predicted - nearest)
    return _TermGap(value, value - tangent, stiffness)


def _potential_gap(
    potential: Potential,
    weights: Array | float,
    groups: Array,
    multiplier: Array | None,
    size: float,
) -> tuple[_TermGap, Array]:
    """That of weights * potential(|groups|), and its multiplier made feasible."""
    columns, count = groups.reshape(len(groups), -1), groups[0].size
    given = multiplier is not None
    flat = np.empty_like(columns) if multiplier is None else multiplier.reshape(columns.shape)
    shares = np.broadcast_to(weights, groups.shape[1:]).ravel() if np.ndim(weights) else weights

    def sums(block: slice) -> _Sums:
        own = shares[block] if isinstance(shares, np.ndarray) and shares.ndim else shares
        return _sums(potential, own, columns[:, block], flat[:, block], size, given=given)

    blocks = (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))
    total = _Sums(*totals([sums(block) for block in blocks]))
    typical = max(total.squares / (total.sizes or 1), TYPICAL_MAGNITUDE * size)
    if potential.convex:
        curvature = float(np.mean(weights)) * stiffness(potential, typical)
    else:
        # The tangent's slopes differ by orders of magnitude, hence their geometric mean.
        curvature = math.exp(total.log_slopes / count) / typical
    return _TermGap(total.value, total.shortfall, curvature), flat.reshape(groups.shape)


def _sums(
    potential: Potential,
    weights: Array | float,
    groups: Array,
    multiplier: Array,
    size: float,
    *,
    given: bool,
) -> _Sums:
    """Makes the multiplier feasible in place, starting from the gradient if none is given."""
    sizes, tiny = np.linalg.norm(groups, axis=0), np.finfo(groups.dtype).tiny ** 0.5
    value, resolution = _total(weights * potential.value(sizes)), _RESOLUTION * size
    least = weights if potential == Lq(1) else weights * potential.slope(sizes, resolution)
    if not given:
        multiplier[:] = groups * (least / np.maximum(sizes, tiny))
    lengths, log_slopes = np.maximum(np.linalg.norm(multiplier, axis=0), tiny), 0.0

    if isinstance(potential, Lq) and potential.q > 1:
        # The cap keeps a conjugate exponent that is large from overflowing.
        slopes = np.minimum(lengths / np.maximum(weights, tiny), potential.slope(sizes + size))
        multiplier *= weights * slopes / lengths
        conjugate = weights * slopes ** (potential.q / (potential.q - 1)) * (1 - 1 / potential.q)
        shortfall = value + _total(conjugate) - _total(multiplier * groups)
    elif potential.convex:
        multiplier *= np.minimum(least / lengths, 1)
        shortfall = value - _total(multiplier * groups)
    else:
        # Any slope within the resolution of a magnitude will do, and 0 may have an infinite one.
        with np.errstate(divide="ignore", invalid="ignore"):
            most = np.fmax(weights * potential.slope(np.maximum(sizes - resolution, 0)), least)
        multiplier *= np.minimum(most / lengths, 1)
        each = least * sizes - np.einsum("g...,g...->...", multiplier, groups)
        shortfall = _total(np.maximum(each[sizes > resolution], 0))
        log_slopes = _total(np.log(np.maximum(least, tiny)))
    return _Sums(value, shortfall, _total(sizes), dot(sizes, sizes), log_slopes)


def _total(values: Array) -> float:
    return float(np.sum(values, dtype=np.float64))


def _bounds_gap(problem: Problem, image: Array, gradient: Array, stiffness: float) -> _TermGap:
    """Projects the gradient, by the multiplier of the bounds that are nearly active."""
    point = image - gradient / stiffness
    nearest = problem.clip(point)
    multiplier = stiffness * (point - nearest)
    gradient += multiplier
    return _TermGap(0.0, dot(multiplier, nearest - image), 0.0)


class _Metric:
    """The size of a change d of the image: the root of the sum of stiffness * |A d|^2."""

    def __init__(
        self, problem: Problem, terms: Sequence[Regularizer], stiffnesses: Sequence[float]
    ) -> None:
        self._problem, self._basis = problem, problem.operator.basis()
        self._terms = [(k, term.transform) for k, term in zip(stiffnesses, terms, strict=True)]
        of_data = problem.operator.spectrum(self._basis)
        spectra = [(k, transform.spectrum(self._basis)) for k, transform in self._terms]
        matches = [of_data.match, *(spectrum.match for _, spectrum in spectra)]
        self._exact = min(matches) is Match.EXACT and problem.weights is None

        potential = problem.fidelity.potential if isinstance(problem.fidelity, Lp) else Lq(1)
        own = stiffness(potential, TYPICAL_MAGNITUDE * problem.contrast * math.sqrt(problem.gain))
        if terms and not self._exact:
            own = min(own, _STIFFNESS_RATIO * sum(stiffnesses) / problem.gain)
        self.fidelity_stiffness, self.pixel_stiffness = own, sum(stiffnesses) or own
        diagonal = own * of_data.values + sum(k * spectrum.values for k, spectrum in spectra)
        self._inverse = (1 / np.where(diagonal > 0, diagonal, np.inf)).astype(problem.dtype)

    def dual_norm(self, gradient: Array, limit: float) -> float:
        """The gradient's norm in the inverse metric; a rough value once that is past the limit."""
        size = math.sqrt(max(dot(gradient, self._precondition(gradient)), 0))
        if self._exact or size > 2 * limit:
            return size
        change, _ = conjugate_gradients(
            self._apply, gradient, self._precondition, tolerance=0.2, max_steps=_CG_STEPS
        )
        return math.sqrt(max(dot(gradient, change), 0))

    def _precondition(self, gradient: Array) -> Array:
        return self._basis.filter(gradient, self._inverse)

    def _apply(self, change: Array) -> Array:
        total = self._problem.normal(change)
        total *= self.fidelity_stiffness
        for factor, transform in self._terms:
            add_scaled(total, factor, transform.normal(change))
        return total
