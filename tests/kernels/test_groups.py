"""Matching and shrinkage against brute force and LAPACK."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from nqrestore.kernels import lanes
from nqrestore.kernels.compiled import set_threads
from nqrestore.kernels.matching import Grouping, flat_offsets, match
from nqrestore.kernels.patches import Groups, Shrinkage

ROWS, COLUMNS = np.indices((33, 41))
# Their groups have repeated singular values, and rows of zeros.
DEGENERATE = {
    "flat": np.full(ROWS.shape, 0.3),
    "checks": (ROWS // 3 + COLUMNS // 3) % 2,
    "waves": np.sin(ROWS * np.pi / 3) + np.sin(COLUMNS * np.pi / 3),
    "dots": (ROWS % 7 == 0) & (COLUMNS % 7 == 0),
    "disc": (ROWS - 15) ** 2 + (COLUMNS - 20) ** 2 < 100,
}


@pytest.fixture(autouse=True, params=["lanes", "plain"])
def implementation(request, monkeypatch):
    """Each test runs on both. The lanes must not pass by falling back."""
    failure = "turned off" if request.param == "plain" else None
    monkeypatch.setattr(lanes, "_failure", failure)
    monkeypatch.setattr(lanes, "_warned", bool(failure))
    yield
    assert lanes._failure == failure


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, dtype=np.float32)


def same(values):
    return values


KEEP = Shrinkage.of(same, 1e-20)


def by_lapack(groups, image, function):
    """The shrunken image, and the sum of the singular values."""
    planes = groups.components @ image.reshape(len(image), -1)
    where = groups.corners[:, :, None] + flat_offsets(groups.patch_shape, image.shape[1:])
    matrices = planes[:, where]
    means = matrices.mean(axis=2, keepdims=True)
    left, values, right = np.linalg.svd(matrices - means, full_matrices=False)
    shrunk = left * (groups.unit * function(values / groups.unit))[..., None, :] @ right + means
    taper = np.ones(1)
    for side in groups.patch_shape:
        taper = np.outer(taper, np.kaiser(side, 3)).ravel()
    sums = np.array([np.bincount(where.ravel(), (taper * part).ravel()) for part in shrunk])
    cover = np.bincount(where.ravel(), np.broadcast_to(taper, where.shape).ravel())
    return (groups.components.T @ sums / cover).reshape(image.shape), values.sum() / groups.unit


def test_a_group_holds_the_nearest_patches():
    image = noise(2, 14, 17)
    corners = match(image, Grouping(patch=4, members=9, stride=3, window=99))
    patches = sliding_window_view(image, (4, 4), axis=(1, 2))
    for group in corners:
        row, column = divmod(int(group[0]), 17)
        distances = ((patches - patches[:, row, column][:, None, None]) ** 2).sum(axis=(0, 3, 4))
        rows, columns = np.unravel_index(np.argsort(distances, axis=None)[:9], distances.shape)
        assert sorted(group) == sorted(17 * rows + columns)


def test_equal_patches_fill_a_group_from_the_window_without_repeats():
    corners = match(np.zeros((1, 40, 50)), Grouping(patch=4, members=20, stride=3, window=6))
    assert all(len(set(group)) == 20 for group in corners)
    assert all(np.ptp(place, axis=1).max() < 6 for place in np.divmod(corners, 50))


@pytest.mark.parametrize(
    ("shape", "grouping"),
    [
        ((1, 31, 26), Grouping(4, 30, 3, 12)),
        ((3, 25, 28), Grouping(7, 20, 5, 16)),
        ((2, 7, 12, 11), Grouping(3, 16, 2, 5)),
        ((1, 90), Grouping(8, 12, 4, 40)),
    ],
    ids=["more members", "more pixels", "volume", "signal"],
)
def test_shrinkage_is_that_of_the_svd(shape, grouping):
    def soft(values):
        return np.maximum(values - 0.4, 0)

    image = noise(*shape)
    groups = Groups(image, grouping, phase=1)
    expected, total = by_lapack(groups, image, soft)
    shrunk = groups.shrink(image, Shrinkage.of(soft, 0.4), same)
    assert shrunk.image == pytest.approx(expected, abs=1e-4)
    assert shrunk.total == pytest.approx(total, rel=1e-3)
    assert groups.total(image, same) == pytest.approx(shrunk.total)


@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("grouping", [Grouping(6, 60, 3, 9), Grouping(7, 20, 5, 30)])
def test_keeping_every_value_returns_a_degenerate_image(name, grouping):
    image = DEGENERATE[name][None].astype(np.float32)
    kept = Groups(image, grouping).shrink(image, KEEP, same).image
    assert kept == pytest.approx(image, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (3, 50), (2, 5, 4)])
def test_every_pixel_of_a_tiny_image_is_covered(shape):
    image = noise(1, *shape)
    for phase in range(4):
        groups = Groups(image, Grouping.around(None, shape), phase)
        assert groups.shrink(image, KEEP, same).image == pytest.approx(image, abs=1e-4)


def test_the_result_is_the_same_on_any_number_of_threads():
    image, results = noise(1, 200, 200), []
    for count in (1, 3):
        set_threads(count)
        groups = Groups(image, Grouping(6, 40, 4, 16))
        results.append(groups.shrink(image, Shrinkage.of(same, 0.7), same).image)
    set_threads(None)
    np.testing.assert_array_equal(*results)
