"""The flat regions of a piecewise constant image, and refitting their values to the data."""

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.problem import Problem
from nqrestore.kernels.arrays import Array
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.linear import conjugate_gradients

#: Neighbours closer than this share of the contrast belong to one region.
FLATNESS = 5e-3
# How far, as a share of the contrast, a region's value is expected to be off before the refit.
_PRIOR_DEVIATION = 0.05


def label_regions(image: Array, limit: float) -> Array:
    """Number, from 0 in reading order, the sets of pixels joined by steps of at most `limit`."""
    from scipy import ndimage

    # On a grid twice as fine, a cell between two pixels is set if they are joined.
    pixels = (slice(None, None, 2),) * (image.ndim - 1)
    cells = np.zeros([2 * size - 1 for size in image.shape[1:]], bool)
    cells[pixels] = True
    for axis in range(image.ndim - 1):
        steps = np.diff(image, axis=axis + 1)
        links = (*pixels[:axis], slice(1, None, 2), *pixels[axis + 1 :])
        cells[links] = np.einsum("c...,c...->...", steps, steps) <= limit * limit
    return np.asarray(ndimage.label(cells)[0][pixels] - 1)


def region_sums(image: Array, labels: Array, count: int = 0) -> Array:
    """(channel, region), for at least `count` regions."""
    sums = [np.bincount(labels.ravel(), channel.ravel(), count) for channel in image]
    return np.array(sums, image.dtype)


def flatten_regions(problem: Problem, image: Array) -> Array:
    """The image with its nearly flat regions made flat, if that lowers the energy.

    A solver only approaches flatness, and a concave potential charges dearly for what remains.
    """
    if not any(isinstance(term.transform, Gradient) for term in problem.regularizers):
        return image
    best, lowest = image, problem.energy(image).total
    for share in (3e-4, 3e-3):
        flat = problem.clip(Regions(problem, image, share).image())
        if (energy := problem.energy(flat).total) < lowest:
            best, lowest = flat, energy
    return best


class Regions:
    """An image as labels, and one value for each label."""

    def __init__(self, problem: Problem, image: Array, flatness: float = FLATNESS) -> None:
        self._problem = problem
        self.is_robust = isinstance(problem.fidelity, Lp) and problem.fidelity.p < 2
        self.labels = label_regions(image, flatness * problem.contrast)
        #: (channel, region)
        self.values = region_sums(image, self.labels)
        self.values /= np.bincount(self.labels.ravel())

    def image(self) -> Array:
        return self.values.take(self.labels, axis=1)

    def residual(self) -> Array:
        return np.asarray(self._problem.data - self._problem.operator.forward(self.image()))

    def inlier_weights(self) -> Array:
        """The samples' weights; under a robust fidelity, 0 for those that are missed by far."""
        problem = self._problem
        weights = problem.weigh(np.ones(problem.data.shape, problem.dtype))
        if self.is_robust:
            weights *= np.abs(self.residual()) <= 4 * self.misfit() + 1e-5 * problem.contrast
        return weights

    def misfit(self) -> float:
        """The standard deviation of the residual, outliers aside."""
        counted = self._problem.weigh(np.ones(self._problem.data.shape, bool)) > 0
        return 1.5 * float(np.median(np.abs(self.residual()[counted])))

    def fit(self, precision: Array, steps: int) -> None:
        """Move the values towards least squares, given each sample's inverse variance."""
        problem, labels, count = self._problem, self.labels, self.values.shape[1]
        operator = problem.operator
        most = float(precision.max()) or 1.0
        weights, areas = precision / most, np.bincount(labels.ravel(), minlength=count)
        # Regions too small for the data to pin down stay near where they are.
        damping = 1 / (most * (_PRIOR_DEVIATION * problem.contrast) ** 2) + 1e-6 * problem.gain
        diagonal = (problem.gain * float(weights.mean()) * areas + damping).astype(weights.dtype)

        def gather(data: Array) -> Array:
            return region_sums(operator.adjoint(weights * data), labels, count)

        change, _ = conjugate_gradients(
            lambda step: gather(operator.forward(step.take(labels, axis=1))) + damping * step,
            gather(self.residual()),
            lambda sums: sums / diagonal,
            tolerance=1e-3,
            max_steps=steps,
        )
        self.values = self.values + change

    def refit(self) -> None:
        """Fit the values closely, learning the noise and any outliers from the residual."""
        for _ in range(4 if self.is_robust else 2):
            sigma = max(self.misfit(), 1e-8 * self._problem.contrast)
            self.fit(self.inlier_weights() / sigma**2, steps=50)


def refit_regions(problem: Problem, image: Array, flatness: float = FLATNESS) -> Array:
    """The image with each flat region at the one value that fits the data best.

    That removes the loss of contrast that a regularizer causes.
    """
    regions = Regions(problem, image, flatness)
    regions.refit()
    return problem.clip(regions.image())
