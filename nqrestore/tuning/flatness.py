"""How well flat regions with sharp edges explain an observation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nqrestore.kernels.arrays import Array, dot, magnitudes
from nqrestore.kernels.statistics import robust_span
from nqrestore.solvers.observation import Observation, known_samples
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.refit.regions import FLATNESS, label_regions
from nqrestore.tuning.risk import trial

#: The largest residual ratio that noise alone gives. A cartoon has more if faint regions were lost,
#: and a photograph 2 to 30. These limits were fitted on drawn cartoons and scikit-image's samples.
NOISE_ALONE = 1.3
USUAL_RESIDUAL_RATIO = 6.0
# Regions for each sample. Noise and blur leave a cartoon with many small ones along its edges.
_FEW_REGIONS, _MOST_REGIONS = 0.01, 0.08
# A residual below this share of the data's span is rounding.
_EXACT = 1e-3


@dataclass(frozen=True)
class Fit:
    #: The number of regions for each sample; a pixel's channels count as one.
    regions: float
    #: The residual's root mean square over the data's span.
    misfit: float
    #: The residual's power in small neighbourhoods of the image, over that of noise.
    residual_ratio: float
    #: By how many standard errors the data asks for softer edges, as an antialiased drawing's does.
    softness: float
    #: The pixels in a typical region, counting each region by its share of the contrast.
    extent: float

    @property
    def sparse(self) -> bool:
        return self.regions <= _MOST_REGIONS

    @property
    def fits_exactly(self) -> bool:
        return self.sparse and self.misfit < _EXACT

    @property
    def nearly_exact(self) -> bool:
        return self.regions <= _MOST_REGIONS / 2 and self.misfit < 3 * _EXACT

    @property
    def unfinished(self) -> bool:
        """With hardly any noise, a short solve leaves more than noise of a cartoon too."""
        return self.regions <= _FEW_REGIONS and self.misfit < 10 * _EXACT and not self.plausible()

    def plausible(self, limit: float = USUAL_RESIDUAL_RATIO) -> bool:
        """Whether the object may be flat regions, up to this residual ratio."""
        # Only where regions are few may a large residual be that of a lost one.
        most = limit if self.regions <= 0.05 else min(limit, USUAL_RESIDUAL_RATIO)
        noisy_fit = self.sparse and self.residual_ratio <= most and self.softness < 3
        return self.fits_exactly or self.nearly_exact or noisy_fit


def fit_regions(observation: Observation, recipe: Recipe, effort: float) -> Fit:
    """Solve with a concave recipe, refit, and compare what is left with itself shuffled."""
    from scipy import ndimage

    operator, data, known = observation.operator, observation.data, known_samples(observation)
    refitted = replace(recipe, refit="edges" if recipe.refit == "edges" else True, segment=False)
    image = trial(observation, refitted, effort=effort)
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
    level = math.sqrt(dot(residual, residual) / samples)
    softened = ndimage.gaussian_filter(image, (0, *[1] * (image.ndim - 1)))
    softening = operator.forward(softened - image) * known
    size, correlation = dot(softening, softening), dot(softening, residual)
    labels = label_regions(image, FLATNESS * robust_span(image))
    return Fit(
        regions=int(labels.max()) / max(observation.measured_places(), 1),
        misfit=level / robust_span(data.real),
        residual_ratio=pooled_power(residual) / (pooled_power(shuffled) or 1.0),
        # In clean data, even a correlation too slight to matter is significant.
        softness=correlation / (level * math.sqrt(size)) if correlation > 0.005 * size > 0 else 0.0,
        extent=_extent(image, labels),
    )


def _extent(image: Array, labels: Array) -> float:
    contrasts = sum(np.square(channel - np.median(channel)) for channel in image)
    shares = np.bincount(labels.ravel(), np.ravel(contrasts)) + 1e-30
    return math.exp(np.average(np.log(np.bincount(labels.ravel())), weights=shares))


def looks_flat(image: Array) -> bool:
    """Whether a convex reconstruction has its variation in few enough steps to be a cartoon."""
    axes = [axis for axis in range(1, image.ndim) if image.shape[axis] > 1]
    if not axes:
        return False
    steps = np.sort(np.concatenate([magnitudes(np.diff(image, axis=a)).ravel() for a in axes]))
    return bool(steps[: int(0.8 * steps.size)].sum() <= 0.15 * steps.sum())
