"""The images that a solver can start from."""

import numpy as np

from nqrestore.kernels.arrays import Array
from nqrestore.operators.base import Operator
from nqrestore.operators.differences import Gradient
from nqrestore.solvers.linear import conjugate_gradients
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe


def least_squares(operator: Operator, data: Array) -> Array:
    """The smallest image that fits the data, or as near as 100 conjugate gradient steps get."""
    right_side = operator.adjoint(data)
    return conjugate_gradients(operator.normal, right_side, tolerance=1e-5, max_steps=100)[0]


def tikhonov(operator: Operator, data: Array) -> Array:
    """Least squares plus squared differences, weighted by the mean eigenvalue of K'K."""
    gradient = Gradient(operator.image_shape)
    weight = float(np.mean(operator.spectrum(operator.basis()).values))

    def normal(image: Array) -> Array:
        return operator.normal(image) + weight * gradient.normal(image)

    return conjugate_gradients(normal, operator.adjoint(data), tolerance=1e-5, max_steps=100)[0]


def starting_image(recipe: Recipe, observation: Observation) -> Array:
    """Flat and random images keep to the range of the observed one."""
    name = recipe.init
    if name == "direct":
        unguarded = None if recipe.parameters.adaptive else observation.unguarded
        return (unguarded or observation.direct)(observation.data)
    if name == "least-squares":
        return least_squares(observation.operator, observation.data)
    if name == "tikhonov":
        return tikhonov(observation.operator, observation.data)
    observed = observation.observed()
    if name == "zero":
        return np.zeros_like(observed)
    if name == "flat":
        return np.full_like(observed, observed.mean())
    if name == "random":
        random = np.random.default_rng(recipe.seed)
        return random.uniform(observed.min(), observed.max(), observed.shape).astype(observed.dtype)
    return observed
