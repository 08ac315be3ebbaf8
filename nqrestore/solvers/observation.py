"""Measured data together with the operator that explains it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nqrestore.kernels.arrays import Array, Shape, with_precision
from nqrestore.operators.base import Operator


@dataclass(frozen=True)
class Observation:
    """One independent piece of a job (a picture, a slice, a tile), in the input's units."""

    operator: Operator
    #: Finite everywhere, of the operator's data shape.
    data: Array
    #: The fast classical reconstruction (Wiener, zero filling, filtered backprojection, bicubic)
    #: of any data of this shape, as an image of the operator's image shape.
    direct: Callable[[Array], Array]
    #: Each sample's share in the fidelity, at most 1; 0 marks a missing one. Broadcasts over the
    #: data. None counts every sample fully.
    weights: Array | None = None
    #: The noise's standard deviation (of each real component), where the acquisition reveals it.
    sigma: float | None = None
    #: Whether differences wrap around the image's border.
    periodic: bool = False
    #: The distance between pixels on each spatial axis, where they differ.
    spacing: tuple[float, ...] | None = None
    #: Data axes along which samples were taken together (coils, a readout, a view's rays), so
    #: that validation holds them out together.
    joint_axes: Shape = ()
    #: Lays data onto the image's grid with no attempt to sharpen, where that differs from `direct`.
    place: Callable[[Array], Array] | None = None
    #: Which samples hit the detector's limit, and so are only lower bounds. Shaped like the data.
    censored: Array | None = None
    #: `direct` without its safeguard against a result worse than the data, where it has one.
    unguarded: Callable[[Array], Array] | None = None

    def observed(self) -> Array:
        """The data as an image."""
        return (self.place or self.direct)(self.data)

    def classical(self, data: Array) -> Array:
        """Data of this shape as an image to show beside a restoration."""
        return self.direct(data)

    def filled(self, kept: Array) -> Array:
        """The data with no trace of the samples that are not kept."""
        return np.asarray(self.data * kept)

    def showing(self, weights: Array) -> "Observation":
        """Only the samples that have a weight. The others reach no starting image either."""
        return replace(self, data=self.filled(weights > 0), weights=weights)

    def measured_places(self) -> int:
        """How many independent values of the image the data could pin down."""
        return int(known_samples(self).sum())


def known_samples(observation: Observation) -> Array:
    """Which data are not missing."""
    known = True if observation.weights is None else observation.weights > 0
    return np.broadcast_to(known, observation.data.shape)


def exact_samples(observation: Observation) -> Array:
    """Which data are neither missing nor mere lower bounds."""
    known = known_samples(observation)
    return known if observation.censored is None else known & ~observation.censored


def scaled(observation: Observation, scale: float, precision: str) -> Observation:
    """The observation as a solver takes it."""
    dtype, weights, sigma = np.dtype(precision), observation.weights, observation.sigma
    return replace(
        observation,
        data=with_precision(observation.data / scale, dtype),
        weights=None if weights is None else with_precision(weights, dtype),
        sigma=None if sigma is None else sigma / scale,
    )
