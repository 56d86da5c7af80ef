import math
from itertools import permutations

import numpy as np
import pytest

from gcodeopt import InputError, order_points


def length(xy, order, closed=True):
    assert sorted(order) == list(range(len(xy)))
    path = np.asarray(xy, dtype=float)[[*order, *order[:closed]]]
    return np.hypot(*np.diff(path, axis=0).T).sum()


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("count", range(1, 8))
def test_a_few_points_are_ordered_exactly(count, closed):
    xy = np.random.default_rng(count).random((count, 2))
    best = min(length(xy, order, closed) for order in permutations(range(count)))
    assert length(xy, order_points(xy, closed), closed) == pytest.approx(best)


def test_no_points_give_an_empty_integer_array():
    order = order_points([])
    assert (order.shape, order.dtype.kind) == ((0,), "i")


@pytest.mark.parametrize(("closed", "laps"), [(True, 2), (False, 1)])
def test_collinear_points(closed, laps):
    xy = np.outer(np.random.default_rng(0).permutation(150), [3, 4])
    assert length(xy, order_points(xy, closed), closed) == pytest.approx(laps * 149 * 5)


@pytest.mark.parametrize(("closed", "best"), [(True, 180), (False, 179)])
def test_a_grid_with_every_point_thrice(closed, best):
    xy = np.random.default_rng(0).permutation(np.tile(np.argwhere(np.ones((12, 15))), (3, 1)))
    assert length(xy, order_points(xy, closed), closed) == pytest.approx(best)


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("spots", range(1, 10))
def test_many_points_on_a_few_spots(spots, closed):
    rng = np.random.default_rng(spots)
    places = rng.random((spots, 2))
    xy = rng.permutation(np.tile(places, (20, 1)))
    best = length(places, order_points(places, closed), closed)
    assert length(xy, order_points(xy, closed), closed) == pytest.approx(best)


@pytest.mark.parametrize("radius", [1e-9, 1, 1e12])
def test_a_circle_of_any_size_is_followed_from_point_zero(radius):
    steps = np.random.default_rng(0).permutation(90)
    xy = radius * np.column_stack([np.cos(steps * math.tau / 90), np.sin(steps * math.tau / 90)])
    order = order_points(xy)
    assert order[0] == 0
    assert set(np.diff(steps[order]) % 90) in ({1}, {89})


def test_the_same_seed_gives_the_same_order():
    xy = np.random.default_rng(0).random((200, 2))
    assert order_points(xy, seed=5).tolist() == order_points(xy.tolist(), seed=5).tolist()


def test_a_drilling_job_ends_near_its_optimum(shared):
    text = (shared / "benchmarks/tsplib/pcb442.tsp").read_text().split("NODE_COORD_SECTION")[1]
    xy = np.array(text.replace("EOF", "").split(), dtype=float).reshape(-1, 3)[:, 1:]
    assert length(xy, order_points(xy)) < 50778 * 1.002


@pytest.mark.parametrize(
    ("xy", "options", "message"),
    [
        ([(0, 0), (1,)], {}, "not pairs of numbers"),
        ("holes.csv", {}, "not pairs of numbers"),
        ([(0, 0, 0)], {}, "shape"),
        (None, {}, "shape"),
        ([(0, 0), (1, math.nan)], {}, "point 1"),
        ([(0, 0), (math.inf, 1)], {}, "point 1"),
        ([(0, 0)], {"time_limit": -1}, "time_limit"),
        ([(0, 0)], {"time_limit": math.nan}, "time_limit"),
        ([(0, 0)], {"seed": "one"}, "seed"),
    ],
)
def test_bad_input_is_explained(xy, options, message):
    with pytest.raises(InputError, match=message):
        order_points(xy, **options)
