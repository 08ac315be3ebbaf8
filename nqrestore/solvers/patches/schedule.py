"""The solver for `lq-nonlocal`: a few stages, each with new groups.

A stage draws the image towards the data and towards a copy of itself, matches patches in that
image, and shrinks them into the next copy. The penalty that ties the two rises, so the threshold on
the singular values falls. The copy has no multiplier, which in so few stages would gain nothing and
feed noise back.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.lq_nonlocal import Level, NonlocalRegularizer, step_for, threshold_of
from nqrestore.energy.potentials import Lq, Potential
from nqrestore.energy.problem import Energy, Problem, Regularizer
from nqrestore.kernels.arrays import Array
from nqrestore.operators.base import Identity
from nqrestore.operators.blur import Convolution
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.admm import graduated
from nqrestore.solvers.patches.data_step import ProximalAdmm, WeightedMean, curvature, is_blurred
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.step import Step

# The share of the full step that a stage takes. What one stage removes the next does not restore,
# so full steps give an image that suits the energy of a weight two to three times as large.
_DAMPING = 0.4
# These were fitted on four of scikit-image's photographs and two of Levin's scenes. With this
# share of the image unseen, a deconvolution gets its full effort.
_MUCH_UNSEEN = 1 / 7
# About the iterations that the full effort takes in all.
_FULL_EFFORT = 450
# A stage's iterations at the least effort and the most.
_STEADY_ITERATIONS = (2, 10)
# The pilot's iterations, and the share of its weight, at the least effort.
_BRIEF_PILOT, _PILOT_SHARE = 13, 0.35
# The first threshold over the contrast, and the last over the level, with a pilot and a pyramid.
_DEBLURRING = (0.2, 1.8)
# Each stage's threshold in denoising, over the level that `weight_for` takes.
_DENOISING = (2.0, 1.36, 0.95, 0.62, 0.33)
_PYRAMID_DENOISING = (2.0, 1.2, 0.7, 0.35)


def solve(problem: Problem, start: Array, parameters: AdmmParameters) -> Iterator[Step]:
    terms = [term for term in problem.regularizers if term.weight > 0]
    term = next(term for term in terms if isinstance(term, NonlocalRegularizer))
    rest = replace(problem, regularizers=tuple(other for other in terms if other is not term))
    level = threshold_of(term.potential, _DAMPING * term.weight / _data_curvature(problem))
    penalties = _penalties(problem, term, level, parameters)
    # Stored runs have one scale, and keep the steps that gave their pictures.
    effort = _effort(problem, parameters) if term.scales > 1 else None
    if _needs_pilot(problem):
        start = _pilot(problem, start, level, effort)
    steady = None if effort is None else round(np.interp(effort, (0, 1), _STEADY_ITERATIONS))
    fit = WeightedMean(rest) if WeightedMean.suits(rest) else ProximalAdmm(rest, start, steady)

    def energy(image: Array, groups: list[Level], value: float | None) -> Energy:
        fidelity, others = rest.energy(image)
        return Energy(fidelity, others + (term.value(image, groups) if value is None else value))

    copy = start
    for stage, penalty in enumerate(penalties):
        image, value = fit.prox(copy, penalty), None
        if stage < len(penalties) - 1:
            if term.scales == 1 or stage % 2 == 0:
                groups = term.match(image, phase=2 * stage if term.scales == 1 else stage)
            copy, value = term.prox(image, _DAMPING / penalty, groups)
        measure = partial(energy, image, groups, value)
        yield Step(image, stage, may_stop=False, energy=measure, planned=len(penalties))


def weight_for(problem: Problem, potential: Potential, level: float) -> float:
    """The weight under which the copy and the data pull equally hard at a threshold of `level`."""
    return _data_curvature(problem) * step_for(potential, level) / _DAMPING


def _data_curvature(problem: Problem) -> float:
    return problem.gain * curvature(problem)


def sees_every_pixel(problem: Problem) -> bool:
    """Whether the data is the image itself, with next to nothing missing and no outliers."""
    complete = problem.weights is None or np.mean(problem.weights > 0) > 0.999
    return isinstance(problem.operator, Identity) and bool(complete) and not _has_outliers(problem)


def _has_outliers(problem: Problem) -> bool:
    return isinstance(problem.fidelity, Lp) and problem.fidelity.p < 2


def _penalties(
    problem: Problem, term: NonlocalRegularizer, level: float, parameters: AdmmParameters
) -> list[float]:
    """One for each stage, and a last one for the result."""
    potential, weight, contrast = term.potential, _DAMPING * term.weight, problem.contrast
    if sees_every_pixel(problem):
        shares = _DENOISING if term.scales == 1 else _PYRAMID_DENOISING
        stages, knots = len(shares), [share * level for share in shares]
    else:
        # What the data leaves open is filled in only while the threshold exceeds its error.
        stages = 8 if _needs_pilot(problem) else 14
        first, last = _DEBLURRING if term.scales > 1 and is_blurred(problem) else (0.15, 1.5)
        knots = [max(2.1 * level, first * contrast), max(last * level, 0.005 * contrast)]
    stages = stages if parameters.stages == "auto" else parameters.stages
    if parameters.penalty != "auto":
        return [parameters.penalty] * (stages + 1)
    places = np.linspace(0, len(knots) - 1, stages)
    falling = np.exp(np.interp(places, range(len(knots)), np.log(knots)))
    thresholds = [*falling, min(knots[-1] / 4, 0.001 * contrast)]
    return [weight / step_for(potential, threshold) for threshold in thresholds]


def _needs_pilot(problem: Problem) -> bool:
    return is_blurred(problem) or _has_outliers(problem)


def _effort(problem: Problem, parameters: AdmmParameters) -> float | None:
    """From 0 to 1, as more of a deconvolution's pixels are outside the frame, missing or clipped.

    The others settle almost at once. A low iteration limit, as a trial has, caps it. None for any
    other problem.
    """
    if not isinstance(problem.operator, Convolution) or problem.fidelity != Lp(2):
        return None
    seen = problem.data.size * (1 if problem.weights is None else np.mean(problem.weights > 0))
    seen -= 0 if problem.censored is None else np.count_nonzero(problem.censored)
    unseen = float(1 - seen / math.prod(problem.operator.image_shape))
    return min(unseen / _MUCH_UNSEEN, parameters.max_iterations / _FULL_EFFORT, 1)


def _pilot(problem: Problem, start: Array, level: float, effort: float | None) -> Array:
    """A smooth TV solution. Ringing along a border has a low rank, so the groups would keep it."""
    weight, iterations = _data_curvature(problem) * max(level / 4, 0.004 * problem.contrast), 40
    if isinstance(problem.operator, Convolution):
        # The wider the margin outside the frame, the more slowly it settles.
        iterations += min(8 * int(np.subtract(start.shape, problem.data.shape).max()), 260)
    if effort is not None:
        # A low weight leaves the stages more detail; a high one settles what is unseen sooner.
        weight *= _PILOT_SHARE ** (1 - effort)
        iterations = round(_BRIEF_PILOT * (iterations / _BRIEF_PILOT) ** effort)
    tv = Regularizer(weight, Lq(1), Gradient(start.shape))
    steps = graduated.solve(replace(problem, regularizers=(tv,)), start, AdmmParameters())
    *_, last = islice(steps, iterations)
    return last.image
