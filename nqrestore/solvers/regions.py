"""The flat regions of a piecewise constant image, and refitting their values to the data."""

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.problem import Problem
from nqrestore.operators.arrays import Array, as_volume
from nqrestore.operators.compiled import kernel
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.linear import conjugate_gradients

#: Neighbours closer than this share of the contrast belong to one region.
FLATNESS = 5e-3
# How far, as a share of the contrast, a region's value is expected to be off before the refit.
_DOUBT = 0.05


@kernel
def _root(parents: Array, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def _label(image: Array, limit: float) -> Array:
    """Union-find over (channel, z, y, x); a region's root is its first pixel."""
    channels, depth, height, width = image.shape
    pixels = image.reshape(channels, -1)
    parents = np.arange(depth * height * width)
    for item, (z, y, x) in enumerate(np.ndindex(depth, height, width)):
        for place, stride in ((x, 1), (y, width), (z, width * height)):
            if place > 0:
                distance = 0.0
                for c in range(channels):
                    distance += (pixels[c, item] - pixels[c, item - stride]) ** 2
                if distance <= limit * limit:
                    a, b = _root(parents, item), _root(parents, item - stride)
                    parents[max(a, b)] = min(a, b)
    count = 0
    for item in range(parents.size):
        if parents[item] == item:
            parents[item] = count
            count += 1
        else:
            parents[item] = parents[parents[item]]
    return parents


def label_regions(image: Array, limit: float) -> Array:
    """Number, from 0 in reading order, the sets of pixels joined by steps of at most `limit`."""
    volume = as_volume(np.ascontiguousarray(image))
    return _label(volume, float(limit)).reshape(image.shape[1:])


def region_sums(image: Array, labels: Array) -> Array:
    """(channel, region)"""
    sums = [np.bincount(labels.ravel(), channel.ravel()) for channel in image]
    return np.array(sums, image.dtype)


def flatten_regions(problem: Problem, image: Array) -> Array:
    """The image with its nearly flat regions made flat, if that lowers the energy.

    A solver only approaches flatness, and a concave potential charges dearly for what remains.
    """
    if not any(isinstance(term.transform, Gradient) for term in problem.regularizers):
        return image
    best, lowest = image, problem.energy(image).total
    for share in (3e-4, 3e-3):
        labels = label_regions(image, share * problem.contrast)
        means = region_sums(image, labels) / np.bincount(labels.ravel()).astype(image.dtype)
        flat = problem.clip(means.take(labels, axis=1))
        if (energy := problem.energy(flat).total) < lowest:
            best, lowest = flat, energy
    return best


def refit_regions(problem: Problem, image: Array) -> Array:
    """The image with each flat region at the one value that fits the data best.

    That removes the loss of contrast that a regularizer causes. Under a robust fidelity, samples
    that the image misses by far stay out of the fit.
    """
    operator, labels = problem.operator, label_regions(image, FLATNESS * problem.contrast)
    areas = np.bincount(labels.ravel()).astype(image.dtype)
    values = region_sums(image, labels) / areas
    gain = float(np.max(operator.spectrum(operator.basis()).values))
    robust = isinstance(problem.fidelity, Lp) and problem.fidelity.p < 2
    counted = np.broadcast_to(1 if problem.weights is None else problem.weights, problem.data.shape)

    def improve(values: Array) -> Array:
        residual = problem.data - operator.forward(values.take(labels, axis=1))
        sigma = 1.5 * float(np.median(np.abs(residual[counted > 0])))
        weights = counted.astype(image.dtype)
        if robust:
            weights = weights * (np.abs(residual) <= 4 * sigma + 1e-6 * problem.contrast)
        # Regions too small for the data to pin down stay near where the solver left them.
        damping = (sigma / (_DOUBT * problem.contrast)) ** 2 + 1e-6 * gain

        def gather(data: Array) -> Array:
            return region_sums(operator.adjoint(weights * data), labels)

        change, _ = conjugate_gradients(
            lambda step: gather(operator.forward(step.take(labels, axis=1))) + damping * step,
            gather(residual),
            lambda sums: sums / (gain * areas + damping),
            tolerance=1e-3,
            max_steps=50,
        )
        return np.asarray(values + change)

    for _ in range(4 if robust else 2):
        values = improve(values)
    return problem.clip(values.take(labels, axis=1))
