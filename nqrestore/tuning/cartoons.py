"""Telling whether an object is piecewise constant, and the model for one that is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nqrestore.degradations.observation import Observation
from nqrestore.energy.settings import ConcaveTerm, PottsTerm, TvqTerm, TvTerm
from nqrestore.operators.arrays import Array, dot, magnitudes
from nqrestore.solvers.regions import FLATNESS, label_regions
from nqrestore.tuning.crops import Sample, busy_window, sample
from nqrestore.tuning.recipe import Choice, Recipe, known_samples, robust_span
from nqrestore.tuning.risk import Stein, risk_for, trial
from nqrestore.tuning.search import tune
from nqrestore.tuning.weights import LEAST_NOISE, first_guesses

# A cartoon's leftover is near 1, and more if faint regions were lost; a photograph's is 2 to 30.
_MOST_LEFTOVER = 6.0
_NOISE_ALONE = 1.3
# Regions for each sample. Noise and blur leave a cartoon with many small ones along its edges.
_FEW_REGIONS, _MOST_REGIONS = 0.01, 0.08
# A residual below this share of the data's span is rounding.
_EXACT = 1e-3
# Few held-out pixels lie on an edge, so their verdict must be clear.
_HOLED_MARGIN = 0.7

_SMEARING = ("blur", "downsample")
_CONCAVE_TERMS = (PottsTerm(), TvqTerm(q=0.5), ConcaveTerm(concavity=10))


@dataclass(frozen=True)
class Fit:
    """How well flat regions explain an observation."""

    #: Their number for each sample.
    regions: float
    #: The residual's root mean square over the data's span.
    misfit: float
    #: The residual's power in small neighbourhoods of the image, over that of noise.
    leftover: float

    @property
    def exact(self) -> bool:
        return self.regions <= _FEW_REGIONS and self.misfit < _EXACT

    @property
    def nearly_exact(self) -> bool:
        return self.regions <= _MOST_REGIONS / 2 and self.misfit < 3 * _EXACT

    @property
    def plausible(self) -> bool:
        return self.nearly_exact or (
            self.regions <= _MOST_REGIONS and self.leftover <= _MOST_LEFTOVER
        )


def looks_flat(image: Array) -> bool:
    """Whether a convex reconstruction has its variation in few enough steps to be a cartoon."""
    axes = [axis for axis in range(1, image.ndim) if image.shape[axis] > 1]
    if not axes:
        return False
    steps = np.sort(np.concatenate([magnitudes(np.diff(image, axis=a)).ravel() for a in axes]))
    return bool(steps[: int(0.8 * steps.size)].sum() <= 0.15 * steps.sum())


def cartoon_model(observation: Observation, recipe: Recipe) -> Recipe | None:
    """The most concave regularizer that the algorithm takes, with an open weight and a refit."""
    # Where the data pins each edge to its pixel, the anisotropic form leaves less room for noise.
    # Where it does not, the isotropic form guesses slanted edges better.
    isotropic = "auto" if recipe.degradation in _SMEARING else False
    # Potts removes noise best, but with little noise or few samples it is more often trapped.
    noisy = recipe.noise_level > 2 * LEAST_NOISE * robust_span(observation.data.real)
    potts = recipe.segment or (noisy and observation.window is not None)
    for term in _CONCAVE_TERMS[0 if potts else 1 :]:
        terms = (term.but(isotropic=isotropic),)
        candidate = replace(recipe, terms=terms, refit=recipe.refit is not False)
        if candidate.admits():
            return candidate
    return None


def fit_regions(observation: Observation, recipe: Recipe, effort: float) -> Fit:
    """Solve with a concave recipe, refit, and compare what is left with itself shuffled."""
    from scipy import ndimage

    operator, data, known = observation.operator, observation.data, known_samples(observation)
    image = trial(observation, replace(recipe, refit=True, segment=False), effort=effort)
    residual = (data - operator.forward(image)) * known
    if recipe.has_outliers:
        limit = 3 * np.median(np.abs(residual[known]))
        residual = np.clip(residual, -limit, limit)
    shuffled = np.zeros_like(residual)
    shuffled[known] = np.random.default_rng(recipe.seed).permutation(residual[known])

    def pooled_power(values: Array) -> float:
        pooled = ndimage.uniform_filter(operator.adjoint(values), (1, *[5] * (image.ndim - 1)))
        return dot(pooled, pooled)

    samples = int(known.sum())
    # Each coarse pixel on an edge is a region of its own.
    room = image.size if recipe.degradation == "downsample" else samples
    return Fit(
        regions=int(label_regions(image, FLATNESS * robust_span(image)).max()) / room,
        misfit=math.sqrt(dot(residual, residual) / samples) / robust_span(data.real),
        leftover=pooled_power(residual) / (pooled_power(shuffled) or 1.0),
    )


def is_cartoon(observation: Observation, recipe: Recipe) -> bool:
    """Whether the flat regions of this concave recipe leave nothing but noise."""
    fit = fit_regions(sample(observation).observation, recipe, effort=0.5)
    return fit.exact or (fit.plausible and fit.leftover <= _NOISE_ALONE)


def try_cartoon(observation: Observation, recipe: Recipe) -> Choice | None:
    """The choice for a piecewise constant object; None if the data shows it to be anything else."""
    model = cartoon_model(observation, recipe)
    if model is None:
        return None
    convex = replace(recipe, terms=(TvTerm(),))
    if observation.window is None:
        model, fit = _fit_measurements(observation, model)
    else:
        fit = _fit_picture(observation, model, convex)
    if not fit.plausible:
        return None

    guesses = first_guesses(observation, model)
    # Every model fits the known pixels of a picture with holes; the others tell them apart.
    holed = recipe.degradation in ("identity", "mask") and known_samples(observation).mean() < 0.95
    if fit.exact and not holed:
        return Choice(guesses, "flat regions explain the data exactly")

    risk = risk_for(observation, model, held_out=holed)
    hedged = tune(risk, convex, first_guesses(observation, convex), reach=4)
    # No coarse pixel says where within it an edge lies, and TV's blend beats a wrong guess.
    if recipe.degradation != "downsample":
        cartoon = tune(risk, model, guesses, reach=4)
        if cartoon.risk < (_HOLED_MARGIN if holed else 1) * hedged.risk:
            return Choice(cartoon.recipe, "piecewise constant, with the least estimated error")
    smeared = recipe.degradation in _SMEARING
    if not (fit.nearly_exact or (smeared and fit.leftover <= _NOISE_ALONE)):
        return None
    if holed:
        hedged = tune(risk_for(observation, convex), convex, hedged.recipe, reach=2)
    return Choice(hedged.recipe, "piecewise constant, but the data leaves its edges in doubt")


def _fit_picture(observation: Observation, model: Recipe, convex: Recipe) -> Fit:
    """One busy window is tried first, so that a photograph costs one short solve."""
    guesses, busy = first_guesses(observation, model), busy_window(observation)

    def fitted(part: Observation) -> Fit:
        fit = fit_regions(part, guesses, effort=0.4)
        # With hardly any noise, a short solve leaves more than noise of a cartoon too.
        unfinished = fit.regions <= _FEW_REGIONS and fit.misfit < 10 * _EXACT and not fit.plausible
        return fit_regions(part, guesses, effort=1.5) if unfinished else fit

    fit = fitted(busy)
    if fit.plausible and fit.leftover > _NOISE_ALONE and not fit.nearly_exact:
        # Strong noise hides a photograph's texture, but not that TV restores it better.
        risk = Stein(Sample(busy), model, effort=0.4)
        if risk(guesses) > risk(first_guesses(observation, convex)):
            return replace(fit, leftover=math.inf)
    if busy is observation or not fit.plausible:
        return fit
    return fitted(sample(observation).observation)


def _fit_measurements(observation: Observation, model: Recipe) -> tuple[Recipe, Fit]:
    """The fit of k-space or the like, and the model with the noise that the fit reveals.

    Sharp edges reach every sample, and pass for noise until flat regions have explained them.
    """
    # A level that the user gave stands.
    estimated = math.isclose(observation.sigma or 0, model.noise_level)
    span = robust_span(observation.data.real) / math.sqrt(1 + np.iscomplexobj(observation.data))
    for _ in range(4):
        fit = fit_regions(observation, first_guesses(observation, model), effort=1.5)
        if (
            not estimated
            or fit.regions > _MOST_REGIONS
            or fit.misfit * span > 0.7 * model.noise_level
        ):
            break
        model = replace(model, sigma=fit.misfit * span * model.scale)
        if fit.misfit < LEAST_NOISE:
            break
    return model, fit
