"""The search and the risk estimates, against the true error."""

import numpy as np
import pytest
from skimage import data

from nqrestore.energy.settings import L2Fidelity, TvTerm
from nqrestore.modalities.pictures.crops import sample
from nqrestore.modalities.pictures.observe import observe_blur, observe_plain
from nqrestore.solvers.algorithm import Parameters
from nqrestore.solvers.recipe import Recipe
from nqrestore.solvers.restore import restore
from nqrestore.tuning.risk import Error, HeldOut, Stein
from nqrestore.tuning.search import least_point
from nqrestore.tuning.selection import Candidate

SIGMA = 0.08
CLEAN = (data.camera()[None, 80:208, 170:298] / 255).astype(np.float32)
NOISY = CLEAN + np.random.default_rng(0).normal(0, SIGMA, CLEAN.shape).astype(np.float32)


def tv(weight):
    terms = (TvTerm(weight=weight),)
    return Recipe("identity", L2Fidelity(), terms, Parameters(), noise="gaussian", sigma=SIGMA)


@pytest.mark.parametrize("least", [0.3, -0.8, 2.6, -7.2])
def test_the_search_finds_a_parabolas_vertex_in_few_steps(least):
    asked = []
    point, _ = least_point(lambda x: asked.append(x) or (x - least) ** 2)
    assert point == pytest.approx(least)
    assert len(asked) == len(set(asked)) <= 4 + abs(least)


def test_the_search_keeps_within_reach_and_stays_put_on_a_plain():
    assert least_point(lambda x: -x, reach=5)[0] == 5
    assert least_point(lambda x: 1.0)[0] == 0


@pytest.mark.parametrize("weight", [0.01, 0.05, 0.2])
def test_sure_is_the_true_error_plus_the_noises_variance(weight):
    observation = observe_plain(NOISY)
    error = np.mean((restore(observation, tv(weight)).image - CLEAN) ** 2)
    estimate = Stein(observation, tv(weight))(tv(weight)) - np.mean((NOISY - CLEAN) ** 2)
    assert estimate == pytest.approx(error, rel=0.1)


def test_held_out_samples_never_reach_the_solver():
    noise = observe_plain(NOISY - CLEAN)
    assert HeldOut(noise, seed=0)(tv(1e-6)) > SIGMA**2


def test_a_sample_stands_for_a_mostly_empty_picture():
    picture = np.zeros((1, 1024, 1024), np.float32)
    picture[:, 700:956, 100:356] = np.tile(NOISY - CLEAN, (2, 2))
    part = sample(observe_plain(picture))
    pixels = part.observation.data
    assert pixels.size < picture.size / 20
    power = np.average(pixels**2, weights=np.broadcast_to(part.importance, pixels.shape))
    assert power == pytest.approx(np.mean(picture**2), rel=0.35)


def test_the_windows_of_a_blurred_sample_are_out_of_each_others_reach():
    picture = np.tile(NOISY, (5, 5))
    part = sample(observe_blur(picture, np.ones((7, 3)) / 21, "periodic")).observation
    rows = "".join("#" if row.any() else " " for row in part.weights[0])
    assert {len(gap) for gap in rows.split("#") if gap} == {6}
    assert not part.periodic


def test_a_gain_in_a_few_parts_counts_one_sidedly_but_chance_does_not():
    def wins(gains, one_sided):
        return Candidate(None, "", one_sided=one_sided).beats(Error(-gains), Error(0 * gains))

    chance = np.random.default_rng(0).standard_normal((400, 16))
    sparse = chance[0] + 50 * (np.arange(16) < 3)
    assert wins(sparse, True)
    assert not wins(sparse, False)
    assert np.mean([wins(gains, True) for gains in chance]) < 0.15
