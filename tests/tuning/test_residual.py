import numpy as np
import pytest

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.errors import collected_warnings
from nqrestore.operators.base import Operator
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.residual import check_residual

IMAGE = np.random.default_rng(0).random((1, 24, 24))
RECIPE = Recipe("matrix", L2Fidelity(), (TvTerm(weight=1),), Parameters(), sigma=0.01)


class Twice(Operator):
    image_shape, data_shape = IMAGE.shape, (2, 24, 24)

    def _forward(self, image):
        return np.concatenate([image, image])

    def _adjoint(self, data):
        return data.sum(axis=0, keepdims=True)


def warnings_for(second, image=IMAGE, weights=None):
    data = np.concatenate([IMAGE, second]) + np.random.default_rng(1).normal(0, 0.01, (2, 24, 24))
    with collected_warnings() as told:
        check_residual(Observation(Twice(), data, np.copy, weights), RECIPE, image, "Keep still.")
    return told


@pytest.mark.parametrize("image", [IMAGE, np.full_like(IMAGE, 0.5)])
def test_neither_noise_nor_too_much_smoothing_counts_against_the_model(image):
    assert not warnings_for(IMAGE, image)


def test_data_that_no_image_explains_is_reported_unless_it_has_no_weight():
    moved = np.roll(IMAGE, 1, axis=1)
    (message,) = warnings_for(moved)
    assert "does not explain the data" in message
    assert message.endswith("Keep still.")
    assert not warnings_for(moved, weights=np.array([1.0, 0.0])[:, None, None])
