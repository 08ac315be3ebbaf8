"""The estimate of a solver's memory, against the arrays that its transforms make."""

import math
from typing import get_args

import pytest

from nqrestore.energy.build import build_regularizer
from nqrestore.energy.settings import TvTerm
from nqrestore.modalities.budget import band_count


@pytest.mark.parametrize("shape", [(1, 9, 10), (1, 8, 9, 10)])
@pytest.mark.parametrize("transform", get_args(TvTerm.model_fields["transform"].annotation))
def test_every_band_of_a_transform_is_counted(transform, shape):
    term = TvTerm(transform=transform, weight=1, window=4)
    values = math.prod(build_regularizer(term, shape, True, None).transform.data_shape)
    assert values <= band_count(term, len(shape) - 1) * math.prod(shape) <= 3 * values
