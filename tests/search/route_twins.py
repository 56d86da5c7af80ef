"""Slow, obvious twins of the search's cost kernels, and random problems to compare them on."""

import math
from itertools import pairwise, permutations, product

import numpy as np

from gcodeopt.search.routes import Lifts, RouteProblem, Travel

TRAVELS = [
    Travel(),
    Travel(
        kind="straight", speed_mm_per_s=(90, 60, 20), accel_mm_per_s2=(400, 300, 90), path_speed_mm_per_s=80
    ),
    Travel(kind="dogleg", speed_mm_per_s=(90, 60, 20), accel_mm_per_s2=(400, 300, 90)),
    Travel(kind="ramp", speed_mm_per_s=(200, 200, 100), path_speed_mm_per_s=200, ramp_s=0.177, ramp_mm=3.74),
]


def trapezoid_s(length, speed, accel):
    return length / speed + speed / accel if length >= speed**2 / accel else 2 * math.sqrt(length / accel)


def move_cost(travel, delta):
    length = math.hypot(*delta)
    if travel.kind == "distance" or length == 0:
        return length
    axes = [
        (abs(d), v, a)
        for d, v, a in zip(delta, travel.speed_mm_per_s, travel.accel_mm_per_s2, strict=True)
        if d
    ]
    if travel.kind == "dogleg":
        return max(trapezoid_s(*axis) for axis in axes)
    speed = min(travel.path_speed_mm_per_s, *(v * length / d for d, v, _ in axes))
    if travel.kind == "straight":
        return trapezoid_s(length, speed, min(a * length / d for d, _, a in axes))
    if length < 2 * travel.ramp_mm:
        return 2 * travel.ramp_s * math.sqrt(length / (2 * travel.ramp_mm))
    return (length - 2 * travel.ramp_mm) / speed + 2 * travel.ramp_s


def first_rows(problem):
    return np.arange(len(problem.entry_xy) + 1) if problem.first_option is None else problem.first_option


def plain_cost(problem, order, option):
    first = first_rows(problem)
    count, total = len(first) - 1, 0.0
    chosen = {**dict(enumerate(option)), -1: 0, count: 0}
    for a, b in pairwise([-1, *order, count]):
        here = problem.start_xy if a < 0 else problem.exit_xy[first[a] + chosen[a]]
        there = problem.end_xy if b == count else problem.entry_xy[first[b] + chosen[b]]
        if here is None or there is None:
            continue
        kept = b == a + 1 and chosen[a] == chosen[b] == 0 and problem.kept_cost is not None
        if kept and not math.isnan(problem.kept_cost[b]):
            total += problem.kept_cost[b]
            continue
        total += move_cost(problem.travel, (there[0] - here[0], there[1] - here[1], 0))
        if problem.lifts is not None:
            level = max(problem.lifts.gap_level_mm[min(a, b) + 1 : max(a, b) + 1])
            for z in (problem.lifts.exit_z_mm[a + 1], problem.lifts.entry_z_mm[b]):
                total += move_cost(problem.travel, (0, 0, max(0, level - z)))
    return total


def is_feasible(problem, order):
    place = {stop: i for i, stop in enumerate(order)}
    return all(place[a] < place[b] for a, b in ([] if problem.before is None else problem.before))


def brute_force_cost(problem):
    counts = np.diff(first_rows(problem))
    return min(
        plain_cost(problem, order, option)
        for order in permutations(range(len(counts)))
        if is_feasible(problem, order)
        for option in product(*map(range, counts))
    )


def check_route(problem, route):
    counts = np.diff(first_rows(problem))
    assert sorted(route.order) == list(range(len(counts)))
    assert ((route.option >= 0) & (route.option < counts)).all()
    assert is_feasible(problem, route.order)
    assert math.isclose(route.cost, plain_cost(problem, route.order, route.option), abs_tol=1e-9)
    assert route.cost <= plain_cost(problem, range(len(counts)), [0] * len(counts)) + 1e-9


def random_problem(seed, count, most_options=3):
    """Draw each feature of a problem, or leave it out, at random."""
    rng = np.random.default_rng(seed)

    def sometimes(value):
        return value if rng.random() < 0.5 else None

    counts = rng.integers(1, (sometimes(most_options) or 1) + 1, count)
    first = np.append(0, np.cumsum(counts))
    entry = rng.uniform(0, 100, (first[-1], 2))
    entry = (entry / 25).round() * 25 if rng.random() < 0.3 else entry  # many coincide
    exit_ = entry + rng.normal(0, 10, entry.shape) * (rng.random() < 0.5)
    for row in first[:-1][counts == 2]:
        entry[row + 1], exit_[row + 1] = exit_[row], entry[row]
    before = np.sort(rng.integers(max(count, 1), size=(rng.integers(2 * count + 1), 2)), axis=1)
    lifts = Lifts(
        gap_level_mm=np.where(rng.random(count + 1) < rng.choice([0, 0.2]), 30.0, 5.0),
        exit_z_mm=rng.uniform(-3, 6, count + 1),
        entry_z_mm=rng.uniform(0, 6, count + 1),
    )
    return RouteProblem(
        entry_xy=entry,
        exit_xy=exit_,
        first_option=first,
        start_xy=sometimes((0.0, 0.0)),
        end_xy=sometimes((100.0, 20.0)),
        before=sometimes(before[before[:, 0] < before[:, 1]]),
        travel=TRAVELS[rng.integers(len(TRAVELS))],
        lifts=sometimes(lifts),
        kept_cost=sometimes(np.where(rng.random(count + 1) < 0.5, np.nan, rng.uniform(0, 3, count + 1))),
    )
