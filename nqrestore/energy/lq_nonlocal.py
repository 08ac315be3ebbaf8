"""A concave potential of the singular values of groups of similar patches.

    R(u) = weight * (unit^2 / overlap) * sum over matrices and i of potential(s_i / unit)

`unit` is the largest singular value of unit white noise, so the potential's argument compares with
a noise level. `overlap` is the mean number of patches over a pixel, so the weight depends on
neither the size of a group nor their number. With several scales, R is summed over a pyramid whose
every level is divided by the noise that it holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from nqrestore.energy.noise_model import LEADING_OCTAVE, OCTAVES, NoiseModel
from nqrestore.energy.potentials import Potential
from nqrestore.energy.problem import Regularizer
from nqrestore.energy.settings import NonlocalTerm
from nqrestore.kernels.arrays import Array, Shape, mixed
from nqrestore.kernels.matching import Grouping
from nqrestore.kernels.patches import Groups, Shrinkage
from nqrestore.kernels.pyramid import expand, halve, halved_shape
from nqrestore.operators.base import Identity

# Candidates for a prox's result, as shares of its argument.
_SHARES = np.geomspace(1e-6, 1, 1024)
# A coarser level corrects only the lower part of its frequencies, since its edges ring. The width
# of that filter in coarse pixels, if the noise is all in them and if it is white. Fitted on Set12
# and the cc camera pictures.
_BLENDS = (0.3, 1.6)
# The side of the search window in a pyramid, by the number of axes. Coarser levels see further.
_WINDOWS = {1: 256, 2: 32, 3: 8}


class Level(NamedTuple):
    """One size of the image."""

    groups: Groups
    #: Turns its channels into ones whose noise is as strong as that of the finest level.
    whitening: Array


@dataclass(frozen=True)
class NonlocalRegularizer(Regularizer):
    """Its transform is the identity: the groups belong to an image, not to the regularizer."""

    grouping: Grouping
    scales: int = 1
    noise: NoiseModel | None = None
    local: ClassVar[bool] = False

    @classmethod
    def of(cls, term: NonlocalTerm, potential: Potential, shape: Shape) -> Self:
        scales = 1 if term.scales == "auto" else term.scales
        return cls(float(term.weight), potential, Identity(shape), grouping_of(term, shape), scales)

    def under(self, noise: NoiseModel | None) -> Self:
        return replace(self, noise=noise)

    def match(self, image: Array, phase: int = 0) -> list[Level]:
        """The groups of each level. `phase` moves the grid of their leading patches."""
        levels = []
        for scale, level in enumerate(self._pyramid(image)):
            whitening = math.sqrt(image.size / level.size) * self._whitening(scale, len(image))
            groups = Groups(mixed(whitening, level), self.grouping, phase)
            levels.append(Level(groups, whitening))
        return levels

    def value(self, image: Array, levels: list[Level] | None = None) -> float:
        """Under the given groups, or else under the image's own."""
        pairs = zip(levels or self.match(image), self._pyramid(image), strict=True)
        return sum(
            self._weigh(groups.total(mixed(whitening, level), self.potential.value), groups)
            for (groups, whitening), level in pairs
        )

    def prox(self, image: Array, step: float, levels: list[Level]) -> tuple[Array, float]:
        """The average of each matrix's exact prox of step * R, and R at the image as given.

        The value comes free, since both need the same singular values.
        """
        cut = threshold_of(self.potential, step * self.weight)
        shrink = Shrinkage.of(lambda values: self.potential.prox(values, step * self.weight), cut)
        results, value = [], 0.0
        for (groups, whitening), level in zip(levels, self._pyramid(image), strict=True):
            shrunk, total = groups.shrink(mixed(whitening, level), shrink, self.potential.value)
            results.append(mixed(np.linalg.inv(whitening), shrunk))
            value += self._weigh(total, groups)
        noise, result = self.noise or NoiseModel(), results.pop()
        blend = float(np.interp(noise.finest_level / noise.leading_level, (0, 1), _BLENDS))
        for finer in reversed(results):
            result = finer + expand(result - halve(finer), finer.shape, blend)
        return result, value

    def _pyramid(self, image: Array) -> Iterator[Array]:
        yield image
        for _ in range(1, self.scales):
            if halved_shape(image.shape) == image.shape:
                return
            yield (image := halve(image))

    def _whitening(self, scale: int, channels: int) -> Array:
        noise = self.noise
        if noise is None or not noise.spectrum:
            return np.eye(channels)
        octave = min(LEADING_OCTAVE + scale, OCTAVES - 1)
        levels = np.array(noise.spectrum)[:, octave, None] / noise.leading_level
        return np.asarray(np.array(noise.channels or np.eye(channels)) / levels)

    def _weigh(self, total: float, groups: Groups) -> float:
        return float(self.weight * total * groups.unit**2 / groups.overlap)


def grouping_of(term: NonlocalTerm, shape: Shape) -> Grouping:
    """The term's own settings, and for the rest what suits an image of this shape."""
    grouping = Grouping.around(None if term.patch == "auto" else term.patch, shape[1:])
    if term.scales not in (1, "auto"):
        axes = sum(size > 1 for size in shape[1:])
        grouping = replace(grouping, window=_WINDOWS[max(axes, 1)])
        if shape[0] > 1 or axes > 2:
            # With so many values under each patch, groups can be fewer and smaller.
            stride, members = min(grouping.patch, 6), min(grouping.members, 28)
            grouping = replace(grouping, stride=stride, members=members)
    return replace(
        grouping,
        members=grouping.members if term.members == "auto" else term.members,
        window=grouping.window if term.search == "auto" else term.search,
    )


def step_for(potential: Potential, threshold: float) -> float:
    """The least step at which the potential's prox takes `threshold` to 0."""
    x = threshold * _SHARES
    return float(np.max(x * (threshold - x / 2) / potential.value(x)))


@lru_cache(maxsize=64)
def threshold_of(potential: Potential, step: float) -> float:
    """The largest value that the potential's prox takes to 0: the inverse of `step_for`."""
    low, high = 1e-15, 1e15
    for _ in range(32):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if step_for(potential, middle) < step else (low, middle)
    return float(low)
