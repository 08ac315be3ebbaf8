"""The linear system that every published method solves: (sum of T' W T) change = force."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nqrestore.kernels.arrays import BLOCK, Array, add_scaled, dot
from nqrestore.kernels.compiled import allocating_kernel, spread
from nqrestore.operators.base import Identity, Match, Operator, Spectrum
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.linear import LinearMap, conjugate_gradients
from nqrestore.solvers.published.multigrid import Multigrid

_PROBES = 4
_HIGHEST_ACCURACY = 16
_NULL_EIGENVALUE = 1e-20


@allocating_kernel
def _weigh(start: int, stop: int, weights: Array, groups: Array, a: Array, b: Array) -> None:
    half = groups.dtype.type(0.5)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        scale = weights[first:last]
        along_a, along_b = np.zeros_like(scale), np.zeros_like(scale)
        for g in range(len(groups)):
            values, left, right = groups[g, first:last], a[g, first:last], b[g, first:last]
            for i in range(values.size):
                along_a[i] += half * left[i] * values[i]
                along_b[i] += half * right[i] * values[i]
        for g in range(len(groups)):
            values, left, right = groups[g, first:last], a[g, first:last], b[g, first:last]
            for i in range(values.size):
                values[i] = scale[i] * values[i] - left[i] * along_b[i] - right[i] * along_a[i]


@dataclass(frozen=True)
class Block:
    """T' W T. On each group, W is weights * I - (a b' + b a') / 2, with rank_two = (a, b)."""

    operator: Operator
    weights: Array | float
    rank_two: tuple[Array, Array] | None = None

    @property
    def uniform(self) -> bool:
        return np.ndim(self.weights) == 0

    def weigh(self, groups: Array) -> Array:
        """W times an array of the operator's data shape, which is overwritten."""
        if self.rank_two is None:
            groups *= self.weights
        else:
            columns = (each.reshape(len(groups), -1) for each in (groups, *self.rank_two))
            spread(_weigh, groups[0].size, 3 * len(groups), np.ravel(self.weights), *columns)
        return groups

    def add_to(self, total: Array, image: Array) -> None:
        if self.uniform:
            add_scaled(total, float(self.weights), self.operator.normal(image))
        else:
            total += self.operator.adjoint(self.weigh(self.operator.forward(image)))

    def entry_weights(self) -> Array:
        """The diagonal of W."""
        correction = 0 if self.rank_two is None else self.rank_two[0] * self.rank_two[1]
        return np.broadcast_to(np.maximum(self.weights - correction, 0), self.operator.data_shape)


class NormalEquations:
    """Solves the systems of one problem, whose operators stay while their weights change.

    The preconditioner is a filter in the degradation's basis while the weights are uniform, and
    multigrid when they vary. A tiny weight needs many more steps, which `adaptive` allows: always
    under uniform weights, and otherwise after `tighten_solves`.
    """

    def __init__(self, degradation: Operator, adaptive: bool = False) -> None:
        self._adaptive, self._accuracy, self._swapped = adaptive, 1, False
        self._basis, self._shape = degradation.basis(), degradation.image_shape
        self._spectra: dict[Operator, Spectrum] = {}

    def tighten_solves(self) -> None:
        """Solve more exactly, and let the other preconditioner take over from one that fails."""
        if self._adaptive:
            self._accuracy = min(2 * self._accuracy, _HIGHEST_ACCURACY)

    def solve(
        self,
        blocks: Sequence[Block],
        force: Array,
        tolerance: float,
        max_steps: int,
        filtered: bool = False,
    ) -> Array:
        """Directly where a fast transform diagonalises the system, else by conjugate gradients.

        However few the steps, the result is a descent direction for the system's quadratic.
        `filtered` keeps to the filter whatever the weights.
        """

        tolerance /= self._accuracy

        def apply(image: Array) -> Array:
            total = np.zeros_like(image)
            for block in blocks:
                block.add_to(total, image)
            return total

        uniform = all(block.uniform for block in blocks)
        if uniform and all(self._spectrum(block).match is Match.EXACT for block in blocks):
            return self._filter(blocks)(force)

        def attempt(use_filter: bool, force: Array, steps: int) -> tuple[Array, Array, bool]:
            precondition = self._filter(blocks) if use_filter else self._multigrid(blocks)
            change, left = conjugate_gradients(
                apply, force, precondition, tolerance=tolerance, max_steps=steps
            )
            if uniform or self._accuracy == 1:
                return change, left, True
            sizes = [dot(each, precondition(each)) for each in (left, force)]
            return change, left, sizes[0] <= tolerance**2 * sizes[1]

        steps = max_steps * (_HIGHEST_ACCURACY if uniform and self._adaptive else self._accuracy)
        use_filter = uniform or filtered != self._swapped
        change, left, solved = attempt(use_filter, force, steps)
        if not solved:
            more, _, better = attempt(not use_filter, left, steps)
            change, self._swapped = change + more, self._swapped != better
        return change

    def _spectrum(self, block: Block) -> Spectrum:
        if block.operator not in self._spectra:
            self._spectra[block.operator] = block.operator.spectrum(self._basis)
        return self._spectra[block.operator]

    def _filter(self, blocks: Sequence[Block]) -> LinearMap:
        """The inverse of the system with each block's weights replaced by their mean."""
        diagonal = sum(float(np.mean(b.weights)) * self._spectrum(b).values for b in blocks)
        # Frequencies in the null space of every term stay unchanged.
        response = 1 / np.where(diagonal > _NULL_EIGENVALUE * np.max(diagonal), diagonal, np.inf)
        return lambda force: self._basis.filter(force, response.astype(force.dtype, copy=False))

    def _multigrid(self, blocks: Sequence[Block]) -> LinearMap:
        """Nearly the inverse of the system with all but the gradients cut to their diagonals."""
        masses = np.zeros(self._shape)
        links = np.zeros((len(self._shape) - 1, *self._shape))
        for block in blocks:
            if isinstance(block.operator, Gradient):
                links += _links(block.operator, block.entry_weights())
            else:
                masses += self._diagonal(block)
        return Multigrid(masses, links)

    def _diagonal(self, block: Block) -> Array | float:
        """A diagonal that stands in for T' W T."""
        if isinstance(block.operator, Identity):
            return block.entry_weights()
        spectrum = self._spectrum(block)
        if block.uniform and (np.ndim(spectrum.values) or spectrum.match is Match.EXACT):
            # Between the spectrum's mean, which suits one pixel, and its peak, for a large region.
            return float(
                block.weights * np.sqrt(np.mean(spectrum.values) * np.max(spectrum.values))
            )
        # The true diagonal is the variance of T' applied to noise of variance W.
        random, deviations = np.random.default_rng(0), np.sqrt(block.entry_weights())
        signs = 2 * random.integers(0, 2, (_PROBES, *deviations.shape), np.int8) - 1
        return sum(block.operator.adjoint(deviations * probe) ** 2 for probe in signs) / _PROBES


def _links(gradient: Gradient, weights: Array) -> Array:
    """The graph Laplacian's weight from each pixel to the next, as (axis, channel, *spatial)."""
    channels, *spatial = gradient.image_shape
    links = np.moveaxis(weights.reshape(channels, len(spatial), *spatial), 1, 0).astype(np.float64)
    for axis, step in enumerate(gradient.steps):
        links[axis] *= step**2
        if not gradient.periodic:
            np.moveaxis(links[axis], axis + 1, 0)[-1] = 0
    return links
