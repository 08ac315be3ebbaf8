from dataclasses import replace

import numpy as np
import pytest

from nqrestore.errors import InputError
from nqrestore.modalities.ct.calibration.sense import is_rotation_reversed
from nqrestore.modalities.ct.calibration.tilt import find_tilt
from nqrestore.modalities.ct.slabs import affordable_depth, plan_slabs
from tests.modalities.ct.lopsided import chords, evenly, noisy


@pytest.mark.parametrize(("arc", "source"), [(360, 90), (360, 400), (230, 150)])
def test_the_sense_of_a_fan(arc, source):
    geometry = evenly(120, 80, arc, 41.3, source)
    sinogram = noisy(chords(geometry, 64), 0.2)
    assert not is_rotation_reversed(geometry, sinogram)
    assert is_rotation_reversed(replace(geometry, angles=-geometry.angles), sinogram)


@pytest.mark.parametrize("tilt", [0, 1.5, -4])
def test_the_tilt_is_found_despite_a_row_of_air(tilt):
    centers = {row: 33 + (row - 20) * np.tan(np.radians(tilt)) for row in range(0, 41, 8)}
    rows = {r: noisy(chords(evenly(40, 64, center=c), 56), 0.3, r) for r, c in centers.items()}
    axis = find_tilt(evenly(40, 64), rows | {48: noisy(np.zeros((40, 64)), 0.3)})
    assert axis.tilt == pytest.approx(tilt, rel=0.1)
    assert axis.column(20) == pytest.approx(33, abs=0.15)


@pytest.mark.parametrize(("planes", "depth"), [(5, 8), (9, 8), (100, 12), (7, 3), (4, 1), (5, 2)])
def test_slabs_keep_each_plane_once_and_stay_thin(planes, depth):
    slabs, index = plan_slabs(planes, depth, 2), np.arange(planes)
    assert np.concatenate([index[s.solved][s.inner] for s in slabs]).tolist() == index.tolist()
    assert max(slab.depth for slab in slabs) <= depth


def test_a_budget_that_holds_no_plane_is_refused():
    assert affordable_depth(10**9, 5e7, 1e8) == 6
    with pytest.raises(InputError, match="--max-memory to 500MB"):
        affordable_depth(4 * 10**8, 5e7, 1e8)
