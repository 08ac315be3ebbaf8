"""ADMM's image step: one linear system for the change of u.

The step solves (K'K + sum of penalty * T'T) change = force, where `force` is the negative gradient
of the augmented Lagrangian. Solving for the change rather than the image keeps single precision
accurate, and lets a diagonal that only bounds the matrix stand in for it: that is ADMM with a
proximal term, which converges to the same minimum.
"""

from collections.abc import Sequence
from operator import iadd

import numpy as np

from nqrestore.energy.problem import Energy, Problem
from nqrestore.kernels.arrays import Array, add_scaled, over_corner
from nqrestore.kernels.compiled import kernel, spread
from nqrestore.operators.base import Match, Spectrum
from nqrestore.operators.bases import Basis
from nqrestore.operators.blur import Convolution
from nqrestore.solvers.admm.splits import Split
from nqrestore.solvers.linear import conjugate_gradients


class ImageStep:
    """The general step. `data` is the fidelity's split, or None for an l2 fidelity taken whole."""

    def __init__(
        self,
        problem: Problem,
        data: Split | None,
        splits: Sequence[Split],
        basis: Basis,
        spectra: Sequence[Spectrum],
    ) -> None:
        self._problem, self._data, self._splits, self._basis = problem, data, splits, basis
        self._rough = any(spectrum.match is Match.ROUGH for spectrum in spectra)
        self._spectra = [np.asarray(spectrum.values, problem.dtype) for spectrum in spectra]
        self._penalties: list[float] = []
        self._solves = 0

    def refresh(self, image: Array) -> None:
        """Begin at an image, or shed the rounding errors of what is updated step by step."""
        self._residual = self._problem.operator.forward(image) - self._problem.data

    def __call__(self, image: Array, force: Array) -> Array:
        """The change of the image, given the force of every split but the data's."""
        penalties = [self._data.penalty if self._data else 1.0, *(s.penalty for s in self._splits)]
        if penalties != self._penalties:
            terms = zip(penalties, self._spectra, strict=True)
            diagonal = np.array(sum(penalty * values for penalty, values in terms), copy=None)
            # Frequencies in the null space of every term stay unchanged.
            diagonal[diagonal <= 0] = np.inf
            self._inverse = np.reciprocal(diagonal, dtype=image.dtype)
            self._penalties = penalties
        return self._change(force)

    def energy(self, image: Array) -> Energy:
        """That of the current image, within the bounds. A split fidelity has K u at hand."""
        problem = self._problem
        at_hand = self._data and problem.bounds is None
        return problem.energy(
            problem.clip(image), self._residual + problem.data if at_hand else None
        )

    def _change(self, force: Array) -> Array:
        operator = self._problem.operator
        operator.add_adjoint(self._data_force(), force)
        change = self._iterate(force)[0] if self._rough else self._precondition(force)
        operator.add_forward(change, self._residual)
        return change

    def _data_force(self) -> Array:
        if self._data:
            return self._data.framed_force(self._residual, self._residual.shape)
        return -self._problem.weigh(self._residual)

    def _precondition(self, force: Array) -> Array:
        return self._basis.filter(force, self._inverse)

    def _iterate(self, force: Array) -> tuple[Array, Array]:
        # A rough solve is mostly enough, since the next iteration takes up what this one leaves.
        # A split fidelity amplifies that remainder, so there the solves get better as they go on.
        self._solves += 1
        tolerance, steps = (0.05, min(3 + self._solves // 15, 10)) if self._data else (0.2, 3)
        return conjugate_gradients(
            self._matrix, force, self._precondition, tolerance=tolerance, max_steps=steps
        )

    def _matrix(self, change: Array) -> Array:
        if self._data:
            total = self._data.penalty * self._problem.operator.normal(change)
        else:
            total = self._problem.normal(change)
        return self._add_splits(change, total)

    def _add_splits(self, change: Array, total: Array) -> Array:
        for split in self._splits:
            add_scaled(total, split.penalty, split.operator.normal(change))
        return total


class KrylovStep(ImageStep):
    """For an l2 fidelity: conjugate gradients leave its gradient behind, which saves K and K'."""

    def refresh(self, image: Array) -> None:
        super().refresh(image)
        self._force = self._problem.operator.adjoint(self._data_force())

    def _change(self, force: Array) -> Array:
        add_scaled(force, 1, self._force)
        change, left = self._iterate(force)
        self._force += self._add_splits(change, left - force)
        return change


@kernel
def _solve_diagonal(
    start: int, stop: int, force: Array, data_force: Array, power: Array, inverse: Array
) -> None:
    """Turn `force` into the change, and take the change's effect off `data_force`."""
    gain, damping = power[start:stop], inverse[start:stop]
    for channel in range(force.shape[0]):
        total, pull = force[channel, start:stop], data_force[channel, start:stop]
        for i in range(total.size):
            change = (total[i] + pull[i]) * damping[i]
            total[i] = change
            pull[i] -= gain[i] * change


def _rows(coefficients: Array) -> Array:
    return coefficients.reshape(len(coefficients), -1)


class DiagonalStep(ImageStep):
    """For an l2 fidelity whose K'K is diagonal: its gradient stays in the basis."""

    def refresh(self, image: Array) -> None:
        super().refresh(image)
        self._force = self._basis.analyse(self._problem.operator.adjoint(self._data_force()))
        self._spectra[0] = np.broadcast_to(self._spectra[0], self._force.shape[1:]).copy()
        del self._residual

    def _change(self, force: Array) -> Array:
        coefficients = self._basis.analyse(force)
        diagonals = self._spectra[0].ravel(), self._inverse.ravel()
        arrays = _rows(coefficients), _rows(self._force), *diagonals
        spread(_solve_diagonal, self._inverse.size, len(coefficients), *arrays)
        return self._basis.synthesise(coefficients)


@kernel
def _solve_convolution(
    start: int, stop: int, force: Array, data_force: Array, transfer: Array, inverse: Array
) -> None:
    """Turn `force` into the change, and `data_force` into the change's blur."""
    response, damping = transfer[start:stop], inverse[start:stop]
    for channel in range(force.shape[0]):
        total, seen = force[channel, start:stop], data_force[channel, start:stop]
        for i in range(total.size):
            change = (total[i] + response[i].conjugate() * seen[i]) * damping[i]
            total[i] = change
            seen[i] = response[i] * change


class ConvolutionStep(ImageStep):
    """For a convolution with a split fidelity: K', the solve and K share their transforms."""

    def _change(self, force: Array) -> Array:
        blur = self._problem.operator
        assert isinstance(blur, Convolution) and self._data
        waves, grid = blur.waves, (len(force), *blur.waves.padded)
        seen = waves.analyse(self._data.framed_force(self._residual, grid))
        coefficients = waves.analyse(force)
        diagonals = blur.transfer(force.dtype).ravel(), self._inverse.ravel()
        arrays = _rows(coefficients), _rows(seen), *diagonals
        spread(_solve_convolution, self._inverse.size, len(seen), *arrays)
        whole_lines = (*blur.data_shape[1:-1], waves.padded[-1])
        over_corner(iadd, self._residual, waves.synthesise(seen, whole_lines))
        del seen
        return waves.synthesise(coefficients)


def image_step(problem: Problem, data: Split | None, splits: Sequence[Split]) -> ImageStep:
    """The fastest step that the problem's structure allows."""
    basis = problem.operator.basis()
    spectra = [each.spectrum(basis) for each in (problem.operator, *(s.operator for s in splits))]
    if any(spectrum.match is Match.ROUGH for spectrum in spectra):
        kind = ImageStep if data else KrylovStep
    elif data:
        kind = ConvolutionStep if type(problem.operator) is Convolution else ImageStep
    else:
        kind = DiagonalStep
    return kind(problem, data, splits, basis, spectra)
