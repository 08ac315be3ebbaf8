"""A concave potential of the singular values of groups of similar patches.

    R(u) = weight * (unit^2 / overlap) * sum over matrices and i of potential(s_i / unit)

`unit` is the largest singular value of unit white noise, so the potential's argument compares with
a noise level. `overlap` is the mean number of patches over a pixel, so the weight depends on
neither the size of a group nor their number.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nqrestore.energy.potentials import Potential
from nqrestore.energy.problem import Regularizer
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.matching import Grouping
from nqrestore.kernels.patches import Groups

# Candidates for a prox's result, as shares of its argument.
_SHARES = np.geomspace(1e-6, 1, 1024)


@dataclass(frozen=True)
class NonlocalRegularizer(Regularizer):
    """Its transform is the identity: the groups belong to an image, not to the regularizer."""

    grouping: Grouping
    local: ClassVar[bool] = False

    def value(self, image: Array, groups: Groups | None = None) -> float:
        """Under the given groups, or else under the image's own."""
        groups = groups or Groups(image, self.grouping)
        return self._weigh(groups.total(image, self.potential.value), groups)

    def prox(self, image: Array, step: float, groups: Groups) -> tuple[Array, float]:
        """The average of each matrix's exact prox of step * R, and R at the image as given.

        The value comes free, since both need the same singular values.
        """
        step *= self.weight
        cut = threshold_of(self.potential, step)

        def shrink(values: Array) -> Array:
            # Most values fall below the threshold, and need no Newton steps.
            kept, shrunk = values > cut, np.zeros_like(values)
            shrunk[kept] = self.potential.prox(values[kept], step)
            return shrunk

        shrunk, total = groups.shrink(image, shrink, self.potential.value)
        return shrunk, self._weigh(total, groups)

    def _weigh(self, total: float, groups: Groups) -> float:
        return float(self.weight * total * groups.unit**2 / groups.overlap)


def step_for(potential: Potential, threshold: float) -> float:
    """The least step at which the potential's prox takes `threshold` to 0."""
    x = threshold * _SHARES
    return float(np.max(x * (threshold - x / 2) / potential.value(x)))


def threshold_of(potential: Potential, step: float) -> float:
    """The largest value that the potential's prox takes to 0: the inverse of `step_for`."""
    low, high = 1e-15, 1e15
    for _ in range(32):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if step_for(potential, middle) < step else (low, middle)
    return float(low)
