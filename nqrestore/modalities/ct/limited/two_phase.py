"""An object of one material and air, within a known outline.

The unknown is each pixel's porosity v, from 0 to 1; `cover` is 0 beyond the outline. In units of
the material's attenuation the energy is

    |K (cover (1 - v)) - y|^2 / 2 + weight * (TV(v) + separation * sum of v (1 - v)).

The last term, a double well, makes a smeared hole cost more than a compact one of the same mass. It
is raised step by step on a coarse grid, where Chambolle and Pock's steps cost a millisecond.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
from scipy import ndimage

from nqrestore.energy.problem import Energy, Problem
from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array, dot, magnitudes, norm
from nqrestore.kernels.pyramid import expand
from nqrestore.modalities.ct.calibration.axis import bin_detectors
from nqrestore.modalities.ct.calibration.shadow import noise_level
from nqrestore.modalities.ct.limited.outline import Outline
from nqrestore.modalities.ct.operators.coverage import Arcs
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.ct.operators.stack import radon_of
from nqrestore.modalities.ct.rule import rule_weight
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.driver import relative_change
from nqrestore.solvers.step import Step

# All fitted on simulated discs with holes and on wedges cut from one measured full turn.
_COARSEST_SIDE, _DEGREES_A_VIEW, _FEWEST_VIEWS = 128, 2.0, 16
#: The separation at each stage on the coarsest grid, with its iterations.
STAGES = ((0.0, 400), (0.05, 200), (0.1, 300), (0.2, 300), (0.3, 300), (0.45, 300))
_SEPARATION, _LEVEL_ITERATIONS = 0.3, 200
# Restarts whose variance exceeds this share of the material show that the views leave the layout
# open. More of them, with finer detail, are then averaged. Fitted on one such scan as well.
_TRIALS, _TRIAL_STAGES, _MOST_DISAGREEMENT = 4, ((0.2, 200), (0.45, 250)), 0.02
_ENSEMBLE, _ENSEMBLE_STAGES = 32, ((1.0, 250),)
# The primal step, times the weight.
_STEP = 0.075
# While the attenuation is fitted too, a cost on porosity keeps both from shrinking to nothing.
_POROSITY_COST = 0.15
# The least error of a line integral through a coarse grid, in pixels.
_LEAST_ROUGHNESS = 0.15
_STEPS_AN_ITERATION, _USUAL_ITERATIONS = 10, 8
# The finest grid starts near its solution, and takes this share of the primal step.
_FINAL_STEP_SCALE = 0.3


class TwoPhase:
    def __init__(
        self,
        radon: Radon,
        lengths: Array,
        outline: Outline,
        weight: float,
        weights: Array | None = None,
    ) -> None:
        """`lengths` are the line integrals over the attenuation, and `weights` the rays'."""
        self._radon, self._lengths, self._weight = radon, lengths, weight
        self._cover = outline.covers(radon.grid)[None].astype(lengths.dtype)
        self._weights = 1.0 if weights is None else weights
        self._gradient = Gradient(radon.image_shape)
        self.porosity = np.zeros_like(self._cover)
        # A hole at a tight outline costs an edge, as if material went on beyond it. At a loose one
        # that would draw the material out to a rim, so there air goes on.
        inside = (self._cover > 0).astype(lengths.dtype)
        self._limits: tuple[Array | float, Array | float] = (
            (0.0, inside) if outline.is_tight else (1 - inside, 1.0)
        )
        self._ray_dual = np.zeros_like(lengths)
        self._edge_dual = np.zeros(self._gradient.data_shape, lengths.dtype)

    @property
    def filled(self) -> Array:
        """Each pixel's share of material."""
        return np.asarray(self._cover * (1 - self.porosity))

    def start_from(self, other: "TwoPhase") -> None:
        """Take up a solution on this grid or one of half the size.

        The outline has done its work by then, and would only draw a rim where it is too wide.
        """
        self.porosity[:] = expand(other.porosity, self.porosity.shape, smoothing=0)
        self._edge_dual[:] = expand(other._edge_dual, self._edge_dual.shape, smoothing=0)
        self._edge_dual *= self._weight / other._weight
        self._limits = (0.0, 1.0)

    def advance(
        self, iterations: int, separation: float, free: Array | None = None, step_scale: float = 1.0
    ) -> float:
        """Returns the last relative change. `free` are orthonormal sinograms to fit along."""
        radon, cover, weight = self._radon, self._cover, self._weight
        primal = step_scale * _STEP / weight
        rays_step = 0.5 / (primal * len(self._lengths) * max(radon.grid.shape))
        shrinkage = self._weights / (self._weights + rays_step)
        cost = 0.0 if free is None else _POROSITY_COST
        previous = porosity = self.porosity
        for _ in range(iterations):
            extrapolated = 2 * porosity - previous
            projected = radon.forward(cover * (1 - extrapolated))
            self._ray_dual += rays_step * (projected - self._lengths)
            self._ray_dual *= shrinkage
            for direction in () if free is None else free:
                self._ray_dual -= dot(direction, self._ray_dual) * direction
            self._edge_dual += self._gradient.forward(extrapolated) / (16 * primal)
            self._edge_dual /= np.maximum(magnitudes(self._edge_dual) / weight, 1)
            slope = self._gradient.adjoint(self._edge_dual) - cover * radon.adjoint(self._ray_dual)
            slope += weight * (cost + separation * (1 - 2 * porosity))
            previous, porosity = porosity, np.clip(porosity - primal * slope, *self._limits)
        self.porosity = porosity
        return relative_change(norm(porosity - previous), norm(self.filled))

    def edge_width(self) -> float:
        """The area that is neither material nor air, over the length of all edges."""
        edges = sum(
            float(magnitudes(self._gradient.forward(each)).sum())
            for each in (self.porosity, self._cover)
        )
        return 4 * dot(self.porosity, 1 - self.porosity) / edges

    def energy(self, separation: float) -> Energy:
        residual, porosity = self._radon.forward(self.filled) - self._lengths, self.porosity
        edges = float(magnitudes(self._gradient.forward(porosity)).sum())
        penalty = edges + separation * dot(porosity, 1 - porosity)
        return Energy(dot(residual, self._weights * residual) / 2, self._weight * penalty)


@dataclass(frozen=True)
class Level:
    """The scan on a grid that is coarser by a factor, from as many views as that needs."""

    radon: Radon
    sinogram: Array
    outline: Outline

    @classmethod
    def of(cls, radon: Radon, sinogram: Array, outline: Outline, factor: int) -> "Level":
        geometry, grid = radon.geometry, radon.grid.binned(factor)
        step = _DEGREES_A_VIEW * _COARSEST_SIDE / max(grid.shape)
        wanted = max(round(Arcs(geometry.angles).widths.sum() / step), _FEWEST_VIEWS)
        places = np.unique(np.linspace(0, len(sinogram) - 1, wanted).round().astype(int))
        views = np.argsort(geometry.angles)[places]
        binned = bin_detectors(sinogram[views], factor) / factor
        coarse = Radon(geometry.views(views).binned(factor), grid)
        return cls(coarse, binned.astype(np.float32), outline.binned(factor))

    def model(self, attenuation: float) -> TwoPhase:
        lengths = self.sinogram / attenuation
        weight = rule_weight(lengths, max(noise_level(lengths), _LEAST_ROUGHNESS))
        return TwoPhase(self.radon, lengths, self.outline, weight)


def coarsest_factor(radon: Radon) -> int:
    return int(2 ** max(round(math.log2(max(radon.grid.shape) / _COARSEST_SIDE)), 0))


def _restarts(
    level: Level, attenuation: float, start: Array, runs: int, stages: Sequence[tuple[float, int]]
) -> Array:
    """Local minima, from a start whose grey parts are pushed either way by smooth noise."""
    random, minima = np.random.default_rng(0), []
    for _ in range(runs // 2):
        noise = ndimage.gaussian_filter(random.standard_normal(start.shape, np.float32), 3)
        push = noise / noise.std() * np.sqrt(start * (1 - start))
        for sign in (1, -1):
            model = level.model(attenuation)
            model.porosity[:] = np.clip(start + sign * push, 0, 1)
            for separation, iterations in stages:
                model.advance(iterations, separation)
            minima.append(model.filled)
    return np.array(minima)


def solve(outline: Outline, problem: Problem, _: Array, parameters: Parameters) -> Iterator[Step]:
    """The problem's upper bound is the material's attenuation, and its regularizer is TV."""
    assert problem.bounds is not None
    radon, attenuation = radon_of(problem.operator), problem.bounds[1]
    factor = coarsest_factor(radon)
    level = Level.of(radon, problem.data, outline, factor)
    model = level.model(attenuation)
    model.advance(STAGES[0][1], STAGES[0][0])
    convex = model.porosity
    for separation, iterations in STAGES[1:]:
        model.advance(iterations, separation)
    disagreement = _restarts(level, attenuation, convex, _TRIALS, _TRIAL_STAGES).var(axis=0).sum()
    if disagreement > _MOST_DISAGREEMENT * model.filled.sum():
        warn(
            "These views fit many layouts of the holes about equally well. The image is their "
            "mean, so grey marks what is unknown. Measure a wider range of angles."
        )
        mean = _restarts(level, attenuation, convex, _ENSEMBLE, _ENSEMBLE_STAGES).mean(axis=0)
        while (factor := factor // 2) >= 1:
            mean = expand(mean, (1, *radon.grid.binned(factor).shape), smoothing=0)
        yield Step((mean * attenuation).astype(problem.dtype), may_stop=False, planned=1)
        return
    while (factor := factor // 2) > 1:
        coarse, model = model, Level.of(radon, problem.data, outline, factor).model(attenuation)
        model.start_from(coarse)
        model.advance(_LEVEL_ITERATIONS, _SEPARATION)

    weight = problem.regularizers[0].weight / attenuation
    final = TwoPhase(radon, problem.data / attenuation, outline, weight, problem.weights)
    final.start_from(model)

    previous = math.inf
    for iteration in count(1):
        change = final.advance(_STEPS_AN_ITERATION, _SEPARATION, step_scale=_FINAL_STEP_SCALE)
        energy = Energy(*(part * attenuation**2 for part in final.energy(_SEPARATION)))
        yield Step(
            final.filled * attenuation,
            may_stop=False,
            change=change,
            planned=max(_USUAL_ITERATIONS, iteration + 1),
            energy=partial(Energy, *energy),
        )
        # Single pixels of an edge go on flickering, so the image's change would never settle.
        if previous - energy.total < _STEPS_AN_ITERATION * parameters.tolerance * energy.total:
            return
        previous = energy.total
