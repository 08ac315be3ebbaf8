import numpy as np
import pytest

import nqrestore
from nqrestore.modalities.ct.limited.outline import find_outline
from nqrestore.modalities.ct.operators.geometry import Grid
from nqrestore.modalities.phantoms import Ellipse
from tests.modalities.ct.lopsided import LOPSIDED, chords, error, evenly, noisy, picture

OVAL = Ellipse(1, 0.8, 0.7, 0.05, 0, 20)
HOLED = (OVAL, Ellipse(-1, 0.2, 0.15, 0.3, 0.2, 30), Ellipse(-1, 0.15, 0.2, -0.3, -0.1))


@pytest.mark.parametrize("source", [None, 600])
def test_the_outline_is_continued_across_the_wedge(source):
    geometry, truth = evenly(50, 256, 50, source_distance=source), picture(256, [OVAL], fine=2)
    cover = find_outline(geometry, noisy(chords(geometry, 256, HOLED), 0.3)).covers(
        Grid((256, 256))
    )
    assert np.maximum(truth - cover, 0).sum() < 0.01 * truth.sum()
    assert cover.sum() < 1.15 * truth.sum()


def test_one_material_is_recovered_from_50_degrees_and_the_record_repeats_it():
    # The root of y (1 + 0.3 y) = 0.03 * length.
    rod = (Ellipse(1, 0.8, 0.8, 0.05, 0), *HOLED[1:])
    hardened = noisy((np.sqrt(1 + 0.036 * chords(evenly(20, 96, 50), 96, rod)) - 1) / 0.6, 0.003)
    result = nqrestore.ct(hardened, angles="0:50", center=47.5)
    config = result.config
    assert config.degradation.one_material is True
    assert 0.1 < config.degradation.hardening < 0.4
    assert np.mean((result.image > config.bounds[1] / 2) != (picture(96, rod) > 0.5)) < 0.03
    stated = config.degradation.model_dump(exclude={"kind"}, exclude_none=True)
    again = nqrestore.ct(
        hardened,
        weight=config.regularizer.weight,
        bounds=config.bounds,
        scale=config.scale,
        algorithm=config.algorithm.model_dump(),
        **stated,
    )
    np.testing.assert_array_equal(again.image, result.image)


def test_a_second_material_drops_the_bound_and_keeps_the_outline():
    sinogram = noisy(chords(evenly(16, 48, 90), 48, LOPSIDED), 0.1)
    result = nqrestore.ct(
        sinogram, angles="0:90", center=23.5, fast=True, algorithm={"max_iterations": 60}
    )
    assert "kept within its outline" in result.reason
    assert "no upper bound" in result.reason
    assert not result.image[:3].any()
    assert error(result.image, picture(48)) < 0.2
