import numpy as np
import pytest
import tifffile

import nqrestore
from nqrestore.errors import InputError
from nqrestore.modalities.phantoms import Ellipse
from tests.modalities.ct.lopsided import LOPSIDED, chords, error, evenly, noisy, picture

ROWS = [(*LOPSIDED[:2], Ellipse(-0.3, 0.1 + 0.015 * row, 0.18, -0.2, -0.2)) for row in range(10)]
SCAN = noisy(np.stack([chords(evenly(30, 40), 40, each) for each in ROWS], axis=1), 1.0)
JOB = {"center": 19.5, "fast": True, "log": False, "algorithm": {"tolerance": 2e-3}}


@pytest.fixture(scope="module")
def joined():
    return nqrestore.ct(SCAN, **JOB)


def test_joining_noisy_rows_gains_a_decibel(joined):
    truth = np.stack([picture(40, each) for each in ROWS])
    alone = nqrestore.ct(SCAN, row_coupling=0, **JOB).image
    assert error(joined.image, truth) < 10 ** (-1 / 20) * error(alone, truth)


def test_slabs_agree_with_the_whole_and_stream_to_disk(joined, tmp_path):
    nqrestore.ct(SCAN, slab=8, output=tmp_path / "slabs.tif", **JOB)
    assert error(tifffile.imread(tmp_path / "slabs.tif"), joined.image) < 0.03


def test_the_budget_sets_the_slabs():
    job = JOB | {"algorithm": {"max_iterations": 1}, "regularizer": "tv"}
    assert 1 < nqrestore.ct(SCAN, max_memory="352MB", **job).config.degradation.slab < 10
    with pytest.raises(InputError, match="--max-memory"):
        nqrestore.ct(SCAN, max_memory="100MB", **job)


def test_unlike_rows_stay_apart():
    scan = np.stack([SCAN[:, 0], SCAN[::-1, 1]], axis=1)
    result = nqrestore.ct(scan, **JOB | {"algorithm": {"max_iterations": 1}})
    assert result.config.degradation.row_coupling == 0
