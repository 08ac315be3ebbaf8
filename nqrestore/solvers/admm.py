"""The default solver: ADMM with graduated nonconvexity.

The first stage solves a convex problem. Each later one lowers the smoothing of the nonconvex
potentials and replaces them by their tangents at the current iterate, which is again convex.
"""

import math
from collections.abc import Iterator

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.operators.arrays import Array, add_scaled, magnitudes, norm
from nqrestore.operators.base import Identity, Match
from nqrestore.solvers.driver import Step, relative_change
from nqrestore.solvers.image_steps import image_step
from nqrestore.solvers.registry import AdmmParameters
from nqrestore.solvers.splits import ProxSplit, ShrinkSplit, Split, slope_at_zero

K = dict(
    rho=30.0,
    e0=0.3,
    e1=1e-3,
    stages=8,
    first=60,
    per=20,
    every=5,
    adapt=0.5,
    data=1.0,
    bias=1.0,
    l1=30.0,
    grow=0.5,
    dbias=1.0,
    stol=3.0,
)


def _regularizer_split(term: Regularizer, start: Array, contrast: float) -> Split:
    potential, mapped = term.potential, term.transform.forward(start)
    smoothing = K["e0"] * contrast
    if isinstance(potential, Lq) and 1 < potential.q < 2:

        def prox(point: Array, step: float) -> Array:
            size = magnitudes(point)
            return point * (potential.prox(size, step * term.weight) / np.maximum(size, 1e-30))

        penalty = term.weight * (contrast / K["rho"]) ** (potential.q - 2)
        return ProxSplit(term.transform, mapped, penalty, prox)
    penalty = term.weight
    if potential != Lq(2):
        penalty *= K["rho"] / contrast * slope_at_zero(potential, smoothing)
    return ShrinkSplit(
        term.transform, mapped, penalty, potential, term.weight, smoothing, len(mapped)
    )


def _data_split(problem: Problem, start: Array, stiffness: float) -> Split | None:
    operator, fidelity, contrast = problem.operator, problem.fidelity, problem.contrast
    spectrum = operator.spectrum(operator.basis())
    if fidelity == Lp(2) and (
        spectrum.match is Match.ROUGH or (spectrum.match is Match.EXACT and problem.weights is None)
    ):
        return None
    residual = operator.forward(start) - problem.data
    gain = float(np.max(spectrum.values))
    weights = 1.0 if problem.weights is None else np.broadcast_to(problem.weights, residual.shape)
    if fidelity == Lp(2):
        penalty = min(1.0, K["data"] * math.sqrt(stiffness / gain))
    elif isinstance(fidelity, Lp):
        penalty = (contrast * math.sqrt(gain) / K["l1"]) ** (fidelity.p - 2)
    else:
        penalty = 1 / contrast
    if isinstance(fidelity, Lp) and not 1 < fidelity.p < 2 and np.isrealobj(residual):
        return ShrinkSplit(
            operator, residual, penalty, fidelity.potential, weights, K["e0"] * contrast, 1
        )

    def prox(point: Array, step: float) -> Array:
        return fidelity.prox(point + problem.data, problem.data, step * weights) - problem.data

    return ProxSplit(operator, residual, penalty, prox)


def _balance(split: Split, bias: float, limits: tuple[float, float]) -> None:
    gap, move, copy, multiplier = split.motion
    if min(gap, multiplier) <= 0:
        return
    ratio = math.sqrt(gap * multiplier / max(move * max(copy, gap), 1e-300)) * bias
    penalty = split.penalty * min(max(ratio ** K["adapt"], 0.5), 2)
    split.set_penalty(min(max(penalty, limits[0]), limits[1]))


def solve(problem: Problem, start: Array, parameters: AdmmParameters) -> Iterator[Step]:
    image, contrast = start.copy(), problem.contrast
    splits = [_regularizer_split(t, start, contrast) for t in problem.regularizers if t.weight > 0]
    stiffness = sum(split.penalty for split in splits) or 1e-6
    if problem.bounds or not splits:
        splits.append(
            ProxSplit(
                Identity(start.shape),
                start.copy(),
                stiffness,
                lambda point, _: problem.clip(point).copy(),
            )
        )
    data = _data_split(problem, start, stiffness)
    step = image_step(problem, data, splits)
    everything = [*splits, *([data] if data else [])]
    limits = [(s.penalty / 30, s.penalty * 1000) for s in everything]
    stages = 1 if problem.convex else K["stages"] + 1
    for stage, smoothing in enumerate(np.geomspace(K["e0"], K["e1"], stages) * contrast):
        last = stage == stages - 1
        length = parameters.max_iterations if last else K["per"] if stage else K["first"]
        for iteration in range(length):
            if iteration % K["every"] == 0:
                for split, limit in zip(everything, limits):
                    if iteration and K["adapt"] and stage == 0:
                        _balance(split, K["dbias"] if split is data else K["bias"], limit)
                    if stage and not iteration and split is not data:
                        split.set_penalty(
                            split.penalty * (K["e0"] / K["e1"]) ** (K["grow"] / (stages - 1))
                        )
                    if stage:
                        split.graduate(float(smoothing))
                step.refresh(image)
            force = splits[0].pull(image)
            for split in splits[1:]:
                add_scaled(force, 1, split.pull(image))
            move = step(image, force)
            add_scaled(image, 1, move)
            change = relative_change(norm(move), norm(image))
            solve.penalties = [s.penalty for s in everything]
            yield Step(image, stage, last and iteration > 1, change)
            if not last and iteration > 1 and change < K["stol"] * parameters.tolerance:
                break
