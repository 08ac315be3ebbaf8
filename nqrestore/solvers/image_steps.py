"""ADMM's image step: the change of u that balances the forces on it.

The step solves (K'K + sum of penalty * T'T) change = force. Solving for the change rather than the
image keeps single precision accurate, and lets a diagonal that only bounds the matrix stand in for
it: that is ADMM with a proximal term, which converges to the same minimum.
"""

from collections.abc import Sequence

import numpy as np

from nqrestore.energy.problem import Problem
from nqrestore.operators.arrays import Array, add_scaled
from nqrestore.operators.base import Match
from nqrestore.operators.blur import Convolution
from nqrestore.operators.compiled import kernel
from nqrestore.solvers.linear import conjugate_gradients
from nqrestore.solvers.splits import Split

CG_STEPS = 4
CG_TOL = 0.2


class ImageStep:
    """The general step. `data` is the fidelity's split, or None for an l2 fidelity taken whole."""

    def __init__(self, problem: Problem, data: Split | None, splits: Sequence[Split]) -> None:
        self.problem, self.data, self.splits = problem, data, splits
        self.basis = problem.operator.basis()
        spectra = [term.spectrum(self.basis) for term in self._operators()]
        self.match = min(spectrum.match for spectrum in spectra)
        self._spectra = [np.asarray(spectrum.values, problem.dtype) for spectrum in spectra]

    def _operators(self):
        return [self.problem.operator, *(split.operator for split in self.splits)]

    def _penalties(self) -> list[float]:
        return [self.data.penalty if self.data else 1.0, *(split.penalty for split in self.splits)]

    def refresh(self, image: Array) -> None:
        """Take up new penalties, and shed the rounding errors of what is updated recursively."""
        diagonal = sum(
            p * values for p, values in zip(self._penalties(), self._spectra, strict=True)
        )
        # A wave that no term sees has no force on it either.
        self.inverse = 1 / np.where(diagonal > 0, diagonal, np.inf).astype(image.dtype)
        self.residual = self.problem.operator.forward(image) - self.problem.data

    def __call__(self, image: Array, force: Array) -> Array:
        """The change of the image, given the force of every split but the data's."""
        operator = self.problem.operator
        add_scaled(force, 1, operator.adjoint(self._data_force()))
        if self.match is Match.ROUGH:
            change, _ = conjugate_gradients(
                self._matrix, force, self._precondition, tolerance=CG_TOL, max_steps=CG_STEPS
            )
        else:
            change = self._precondition(force)
        add_scaled(self.residual, 1, operator.forward(change))
        return change

    def _data_force(self) -> Array:
        if self.data:
            return self.data.advance(self.residual.copy())
        return -self.problem.weigh(self.residual)

    def _precondition(self, force: Array) -> Array:
        return self.basis.filter(force, self.inverse)

    def _data_matrix(self, change: Array) -> Array:
        operator = self.problem.operator
        if self.data:
            return self.data.penalty * operator.normal(change)
        if self.problem.weights is None:
            return operator.normal(change)
        return operator.adjoint(self.problem.weigh(operator.forward(change)))

    def _splits_matrix(self, change: Array, total: Array) -> Array:
        for split in self.splits:
            add_scaled(total, split.penalty, split.operator.normal(change))
        return total

    def _matrix(self, change: Array) -> Array:
        return self._splits_matrix(change, self._data_matrix(change))


class KrylovStep(ImageStep):
    """For an l2 fidelity: conjugate gradients leave its gradient behind, which saves K and K'."""

    def refresh(self, image: Array) -> None:
        super().refresh(image)
        self._force = self.problem.operator.adjoint(self._data_force())

    def __call__(self, image: Array, force: Array) -> Array:
        add_scaled(force, 1, self._force)
        change, left = conjugate_gradients(
            self._matrix, force, self._precondition, tolerance=CG_TOL, max_steps=CG_STEPS
        )
        self._force += self._splits_matrix(change, left - force)
        return change


@kernel
def _balance(
    start: int, stop: int, force: Array, data_force: Array, power: Array, inverse: Array
) -> None:
    """Turn `force` into the change, and take the change's effect off `data_force`."""
    for channel in range(force.shape[0]):
        total, pull = force[channel, start:stop], data_force[channel, start:stop]
        gain, damping = power[start:stop], inverse[start:stop]
        for i in range(total.size):
            change = (total[i] + pull[i]) * damping[i]
            total[i] = change
            pull[i] -= gain[i] * change


class DiagonalStep(ImageStep):
    """For an l2 fidelity whose K'K is diagonal: its gradient stays in the basis."""

    def refresh(self, image: Array) -> None:
        super().refresh(image)
        self._force = self.basis.analyse(self.problem.operator.adjoint(self._data_force()))
        del self.residual

    def __call__(self, image: Array, force: Array) -> Array:
        coefficients = self.basis.analyse(force)
        coefficients += self._force
        coefficients *= self.inverse
        self._force -= self._spectra[0] * coefficients
        return self.basis.synthesise(coefficients)


class ConvolutionStep(ImageStep):
    """For a convolution with a split fidelity: K', the solve and K share their transforms."""

    def __call__(self, image: Array, force: Array) -> Array:
        blur = self.problem.operator
        assert isinstance(blur, Convolution)
        waves, transfer = blur.waves, blur.transfer(image.dtype)
        seen = waves.analyse(self._data_force())
        coefficients = waves.analyse(force)
        seen *= transfer.conj()
        coefficients += seen
        coefficients *= self.inverse
        np.multiply(coefficients, transfer, out=seen)
        add_scaled(self.residual, 1, waves.synthesise(seen, blur.data_shape[1:]))
        return waves.synthesise(coefficients)


def image_step(problem: Problem, data: Split | None, splits: Sequence[Split]) -> ImageStep:
    """The fastest step that the problem's structure allows."""
    step = ImageStep(problem, data, splits)
    if step.match is Match.ROUGH:
        kind = ImageStep if data else KrylovStep
    elif data:
        kind = ConvolutionStep if isinstance(problem.operator, Convolution) else ImageStep
    else:
        kind = DiagonalStep
    step.__class__ = kind
    return step
