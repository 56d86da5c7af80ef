import threading
from dataclasses import replace

import numpy as np
import pytest
from route_twins import TRAVELS, brute_force_cost, check_route, plain_cost, random_problem

from gcodeopt.search import budget, routes
from gcodeopt.search.routes import Lifts, MatrixProblem, RouteProblem, route_cost, solve_matrix, solve_route
from gcodeopt.search.settings import PRESETS, SearchSettings


def holes(count, seed=0, **more):
    xy = np.random.default_rng(seed).uniform(0, 500, (count, 2))
    return RouteProblem(entry_xy=xy, exit_xy=xy, **more)


@pytest.fixture
def without_exact(monkeypatch):
    return lambda: monkeypatch.setattr(routes.exact, "is_tiny", lambda _: False)


@pytest.fixture
def without_general_search(monkeypatch):
    monkeypatch.setattr(routes.ordered, "order_network", lambda *_: pytest.fail("the general search ran"))


@pytest.mark.parametrize("seed", range(60))
def test_tiny_routes_are_optimal(seed):
    problem = random_problem(seed, seed % 6, most_options=2)
    route = solve_route(problem)
    check_route(problem, route)
    assert route.cost == pytest.approx(brute_force_cost(problem))


@pytest.mark.parametrize("seed", range(120))
def test_routes_are_feasible_and_priced_right(seed):
    problem = random_problem(seed, [9, 14, 40, 130][seed % 4], most_options=[2, 16][seed // 4 % 2])
    route = solve_route(problem, seed=seed, effort=0.3)
    check_route(problem, route)
    assert route_cost(problem, route.order, route.option) == pytest.approx(route.cost)


@pytest.mark.parametrize("seed", range(8))
def test_large_routes_are_feasible_and_much_cheaper(seed):
    problem = replace(random_problem(seed, 2500), kept_cost=None)
    route = solve_route(problem, effort=0.05)
    check_route(problem, route)
    assert route.cost < 0.9 * route_cost(problem, np.arange(2500))


def test_the_heuristics_come_close_to_the_exact_method(without_exact):
    problems = [random_problem(seed, 11, most_options=2) for seed in range(80)]
    optima = np.array([solve_route(problem).cost for problem in problems])
    without_exact()
    found = np.array([solve_route(problem, effort=3).cost for problem in problems])
    assert (found >= optima - 1e-9).all()
    assert (found / optima).mean() < 1.003


@pytest.mark.parametrize("travel", TRAVELS)
def test_holes_with_higher_first_and_last_gaps_get_the_fast_search(
    travel, without_exact, without_general_search
):
    rng = np.random.default_rng(1)
    lifts = Lifts(
        gap_level_mm=np.array([60, *[20] * 11, 40.0]),
        exit_z_mm=rng.uniform(-20, 0, 13),
        entry_z_mm=rng.uniform(0, 20, 13),
    )
    kept = np.array([0.5, *[np.nan] * 11, 9.0])
    problem = holes(12, start_xy=(0, 0), end_xy=(500, 0), travel=travel, lifts=lifts, kept_cost=kept)
    optimum = solve_route(problem).cost
    without_exact()
    assert solve_route(problem).cost == pytest.approx(optimum)


def test_an_outline_round_all_holes_is_peeled_off(without_general_search):
    problem = holes(301, before=np.column_stack([np.arange(300), np.full(300, 300)]))
    route = solve_route(problem)
    check_route(problem, route)
    alone = holes(300, end_xy=tuple(problem.entry_xy[300]))
    assert route.cost == pytest.approx(solve_route(alone).cost, rel=0.005)


def test_hatching_is_reversed_into_a_zigzag():
    rows = np.random.default_rng(0).permutation(200).astype(float)
    left, right = np.column_stack([0 * rows, rows]), np.column_stack([0 * rows + 50, rows])
    problem = RouteProblem(
        entry_xy=np.hstack([left, right]).reshape(-1, 2),
        exit_xy=np.hstack([right, left]).reshape(-1, 2),
        first_option=np.arange(0, 401, 2),
        start_xy=(0, 0),
    )
    assert solve_route(problem).cost == pytest.approx(199)


@pytest.mark.parametrize("count", [70, 3000])
def test_shuffled_pieces_of_a_line_are_joined_up_again(count):
    rng = np.random.default_rng(0)
    ends = rng.permutation(count)[:, None] + rng.permuted(np.tile([0.0, 1.0], (count, 1)), axis=1)
    entry, exit_ = (np.outer(x.ravel(), [1, 0]) for x in (ends, ends[:, ::-1]))
    first = np.arange(0, 2 * count + 1, 2)
    problem = RouteProblem(entry_xy=entry, exit_xy=exit_, first_option=first, start_xy=(0, 0))
    route = solve_route(problem, effort=0.3)
    check_route(problem, route)
    assert route.cost == 0


def test_level_by_level_passes_become_pocket_by_pocket():
    pockets = holes(60, start_xy=(0, 0))
    xy = np.tile(pockets.entry_xy, (25, 1))
    upper = np.arange(len(xy) - 60)
    problem = replace(pockets, entry_xy=xy, exit_xy=xy, before=np.column_stack([upper, upper + 60]))
    assert solve_route(problem, effort=0.2).cost == pytest.approx(solve_route(pockets).cost, rel=0.005)


def test_a_tie_keeps_the_original_order():
    xy = np.column_stack([np.arange(40.0)[::-1], np.zeros(40)])
    assert solve_route(RouteProblem(entry_xy=xy, exit_xy=xy)).order.tolist() == list(range(40))


@pytest.mark.parametrize(
    "problem",
    [holes(400), holes(12_000), holes(80, before=np.array([[0, 5]])), holes(2500, before=np.array([[0, 5]]))],
    ids=["population", "windows", "constrained population", "constrained windows"],
)
def test_the_result_does_not_depend_on_the_core_count(problem, monkeypatch):
    orders = []
    for cores in (1, 3):
        monkeypatch.setattr(budget, "core_count", lambda cores=cores: cores)
        orders.append(solve_route(problem, effort=1 if len(problem.entry_xy) < 500 else 0.15).order.tolist())
    assert orders[0] == orders[1]


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_improves_and_keeps_precedence(preset):
    problem = holes(30, before=np.array([[0, 9], [9, 20], [4, 5]]), start_xy=(0, 0))
    settings = SearchSettings(preset=preset, population=20, crossover_rate=0.7, mutation_rate=0.3)
    route = solve_route(problem, settings=settings)
    check_route(problem, route)
    assert route.cost < 0.85 * plain_cost(problem, range(30), [0] * 30)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("count", [0, 1, 2, 3, 20, 70])
def test_degenerate_sizes_and_budgets_still_give_a_route(preset, count):
    settings = SearchSettings(preset=preset, population=2, mutation_rate=1.0)
    for problem in (random_problem(count, count), holes(count)):
        check_route(problem, solve_route(problem, settings=settings, effort=0))
        check_route(problem, solve_route(problem, settings=settings, time_limit_s=0))


def test_progress_rises_to_one():
    seen = []
    solve_route(holes(300), progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and len(set(seen)) > 5


def test_an_interrupt_ends_the_search_and_its_threads():
    def interrupt(fraction):
        if fraction > 0.001:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_route(holes(3000), time_limit_s=100, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("search")]


def test_the_published_five_holes_shortest_and_longest():
    xy = np.array([(2, 3), (3, 10), (6, 5), (11, 7), (9, 12)], dtype=float)
    shortest = solve_route(RouteProblem(entry_xy=xy, exit_xy=xy, start_xy=(0, 0)))
    assert ((shortest.order + 1).tolist(), round(shortest.cost, 4)) == ([1, 3, 4, 5, 2], 25.1726)
    lengths = np.linalg.norm(xy[:, None] - xy, axis=2)
    longest = solve_matrix(MatrixProblem(costs=-lengths, start_cost=-np.linalg.norm(xy, axis=1)))
    assert ((longest.order + 1).tolist(), round(-longest.cost, 4)) == ([5, 1, 4, 2, 3], 50.6256)


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_matrix_of_any_sign_is_solved_as_well_as_exactly(symmetric, without_exact):
    rng = np.random.default_rng(3)
    costs = rng.uniform(-50, 50, (12, 12))
    problem = MatrixProblem(costs=costs + costs.T * symmetric, start_cost=rng.uniform(-50, 50, 12))
    optimum = solve_matrix(problem).cost
    without_exact()
    assert solve_matrix(problem, effort=10).cost == pytest.approx(optimum)


def test_a_matrix_takes_sets_and_precedence_in_any_numbering():
    rng = np.random.default_rng(0)
    first = np.append(0, np.cumsum(rng.integers(1, 4, 30)))
    costs, before = rng.uniform(1, 9, (first[-1], first[-1])), np.array([[29, 3], [3, 0], [7, 8]])
    route = solve_matrix(MatrixProblem(costs=costs, first_option=first, before=before))
    rows, place = (first[:-1] + route.option)[route.order], np.argsort(route.order)
    assert route.cost == pytest.approx(costs[rows[:-1], rows[1:]].sum())
    assert (place[before[:, 0]] < place[before[:, 1]]).all()
    with pytest.raises(ValueError, match="circle"):
        solve_matrix(MatrixProblem(costs=costs, before=np.array([[1, 2], [2, 1]])))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"exit_xy": np.zeros((2, 2))}, "exit_xy must have shape"),
        ({"entry_xy": np.full((3, 2), np.nan)}, "finite"),
        ({"first_option": np.array([0, 0, 3])}, "first_option"),
        ({"before": np.array([[2, 1]])}, "original order"),
        ({"before": np.array([[0, 3]])}, "from 0 to 2"),
        ({"kept_cost": np.zeros(3)}, "kept_cost must have shape"),
    ],
)
def test_a_malformed_problem_is_refused(fault, message):
    with pytest.raises(ValueError, match=message):
        replace(holes(3), **fault)
