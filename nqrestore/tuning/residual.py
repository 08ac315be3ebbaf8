"""After solving: whether the forward model explains the data as well as the noise allows."""

import math
from typing import NamedTuple

import numpy as np

from nqrestore.errors import warn
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import thinned
from nqrestore.solvers.linear import conjugate_gradients
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe

# The residual must exceed both this many times the noise, and a share of the data: nearly clean
# data is never explained to within its noise, and need not be. Right coil maps leave 2% of two
# brains, and one set of them 4.5% of a folded one.
_NOISE_FACTOR = 2.5
MODEL_ERROR = 0.03
# A model's error grows with the signal, so the strongest samples are also judged by themselves.
_STRONG_SHARE = 0.02
_LEAST_SQUARES_STEPS = 8


class Misfit(NamedTuple):
    """Root mean squares over some samples."""

    residual: float
    noise: float
    data: float
    #: The share of the data that a right model may miss.
    model_error: float

    @property
    def severity(self) -> float:
        """The residual over the most that a right model leaves."""
        return self.residual / (
            max(_NOISE_FACTOR * self.noise, self.model_error * self.data) or 1.0
        )


def check_residual(
    observation: Observation,
    recipe: Recipe,
    image: Array,
    advice: str,
    model_error: float = MODEL_ERROR,
) -> bool:
    """Warn, and return False, if the residual is far above the noise. `advice` ends the warning.

    A strong regularizer leaves a large residual too, so only what a least-squares fit cannot
    remove is held against the model. Where all is well, the check costs one forward projection.
    """
    is_least_squares = recipe.fidelity.kind == "l2" and recipe.noise != "impulse"
    if not is_least_squares or recipe.parameters.kind == "direct":
        return True
    noise = recipe.noise_level
    if misfit(observation, image, noise, model_error).severity <= 1:
        return True
    left = misfit(observation, _nearer_least_squares(observation, image), noise, model_error)
    if left.severity <= 1:
        return True
    known = left.residual < 1e3 * left.noise
    ratio = f" and {left.residual / left.noise:.1f} times the noise" if known else ""
    warn(
        "The model does not explain the data, so the image may be wrong: the residual reaches "
        f"{left.residual / left.data:.0%} of the signal{ratio}. {advice}"
    )
    return False


def misfit(
    observation: Observation, image: Array, sigma: float, model_error: float = MODEL_ERROR
) -> Misfit:
    """Over all samples or over the strongest, whichever is worse."""
    data, predicted = observation.data, observation.operator.forward(image)
    weights = np.broadcast_to(
        1.0 if observation.weights is None else observation.weights, data.shape
    )
    data, predicted, weights = (thinned(each) for each in (data, predicted, weights))
    # Ranked by the prediction, since ranking by the data would pick out the noise's peaks.
    strength = np.abs(predicted) * (weights > 0)
    noise = sigma * math.sqrt(1 + np.iscomplexobj(data))

    def over(samples: Array) -> Misfit:
        shares = weights[samples] / (weights[samples].sum() or 1.0)
        parts = predicted[samples] - data[samples], data[samples]
        residual, signal = (math.sqrt(shares @ np.abs(part).astype(float) ** 2) for part in parts)
        # Weights are inverse variances, so lightly weighted samples are the noisier.
        counted = weights[samples][weights[samples] > 0]
        level = noise / math.sqrt(counted.mean()) if counted.size else noise
        return Misfit(residual, level, signal, model_error)

    groups = weights > 0, strength >= np.quantile(strength, 1 - _STRONG_SHARE)
    return max(map(over, groups), key=lambda each: each.severity)


def _nearer_least_squares(observation: Observation, image: Array) -> Array:
    """The image after some steps of conjugate gradients on the fidelity alone."""
    operator, weights = observation.operator, observation.weights

    def back(values: Array) -> Array:
        return operator.adjoint(values if weights is None else weights * values)

    step, _ = conjugate_gradients(
        operator.normal if weights is None else lambda change: back(operator.forward(change)),
        back(observation.data - operator.forward(image)),
        tolerance=1e-3,
        max_steps=_LEAST_SQUARES_STEPS,
    )
    return np.asarray(image + step)
