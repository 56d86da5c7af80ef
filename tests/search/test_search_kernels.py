"""Each fast part of the search against a slow, obvious way to get the same answer."""

from itertools import product

import numpy as np
import pytest
from route_twins import brute_force_cost, is_feasible, plain_cost, random_problem

from gcodeopt.search import classic, precedence
from gcodeopt.search.budget import open_budget
from gcodeopt.search.kernel import new_dice
from gcodeopt.search.nearest import QUADRANTS, hilbert_order, nearest
from gcodeopt.search.network import plane_network
from gcodeopt.search.ordered import exact, guide, moves
from gcodeopt.search.settings import SearchSettings
from gcodeopt.search.tour import chains, population
from gcodeopt.search.tour.graph import plane_graph, tour_cost
from gcodeopt.search.travel import Travel


@pytest.fixture
def budget():
    with open_budget(100.0) as opened:
        yield opened


def test_the_curve_steps_from_cell_to_cell():
    xy = np.argwhere(np.ones((16, 16))).astype(float)
    assert (np.abs(np.diff(xy[hilbert_order(xy)], axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("count", [1, 7, 300])
def test_nearest_matches_a_full_scan(count, budget):
    rng = np.random.default_rng(count)
    xy, owner = rng.random((count, 2)) ** 3, rng.integers(count, size=count)
    for here, own, found in zip(xy, owner, nearest(xy, owner, xy, owner, 5, budget), strict=True):
        ranked = [i for i in np.argsort(np.hypot(*(xy - here).T)) if owner[i] != own]
        quadrant = np.arctan2(*(xy - here).T[::-1]) // (np.pi / 2) % 4
        by_quadrant = [next((i for i in ranked if quadrant[i] == q), -1) for q in range(QUADRANTS)]
        by_owner = [i for n, i in enumerate(ranked[:40]) if owner[i] not in owner[ranked[:n]]]
        assert found.tolist() == by_quadrant + (by_owner + [-1] * 5)[:5]


@pytest.mark.parametrize("seed", range(40))
def test_precedence_facts_match_the_transitive_closure(seed):
    rng, count = np.random.default_rng(seed), 9
    direct = np.triu(rng.random((count, count)) < rng.random(), 1)
    before, reach, linked = np.argwhere(direct), direct.copy(), direct | direct.T | np.eye(count, dtype=bool)
    for _ in range(count):
        reach, linked = reach | reach @ reach, linked @ linked
    precedes, apart = precedence.closure(before, count)
    assert (precedes == reach).all() and (apart == reach @ reach).all()
    assert precedence.stages(before, count).tolist() == [c for c in range(count + 1) if reach[:c, c:].all()]
    assert (precedence.families(before, count) == linked.argmax(axis=1)).all()
    place = np.argsort(precedence.feasible_order(rng.permutation(count), before))
    assert (place[before[:, 0]] < place[before[:, 1]]).all()


@pytest.mark.parametrize("seed", range(12))
def test_best_ports_match_trying_every_choice(seed):
    problem = random_problem(seed, 6)
    network, choices = plane_network(problem), product(*map(range, np.diff(problem.first_option)))
    least = min(plain_cost(problem, range(6), option) for option in choices)
    assert network.cost(exact.best_ports(network, network.original_route())) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(12))
def test_branch_and_bound_solves_few_stops_and_insertion_keeps_precedence(seed, budget):
    problem = random_problem(seed, 6, most_options=1)
    network = plane_network(problem)
    order, inserted = (
        classic.branch_and_bound_order(network, budget),
        classic.insertion_order(network, budget),
    )
    assert is_feasible(problem, order) and is_feasible(problem, inserted)
    assert plain_cost(problem, order, [0] * 6) == pytest.approx(brute_force_cost(problem))


@pytest.mark.parametrize("seed", range(20))
def test_moves_on_a_window_keep_its_ends_and_never_lose(seed, budget):
    problem = random_problem(seed, 80)
    network, dice = plane_network(problem), new_dice(np.random.default_rng(seed), 1)[0]
    route, awake = network.original_route(), np.ones(50, dtype=bool)
    found = moves.improve(network, guide.make_guide(network, budget), route[10:60], awake, 0.003, dice, 5.0)
    assert (found.route[[0, -1]] == route[[10, 59]]).all()
    assert network.cost(found.route) <= network.cost(route[10:60])
    route[10:60] = found.route
    assert is_feasible(problem, network.stop_of()[route[1:-1]] - 1)


@pytest.mark.parametrize("count", [4, 5, 9, 200])
def test_chains_and_kicks_keep_a_tour_and_never_lengthen_it(count, budget):
    rng = np.random.default_rng(count)
    graph = plane_graph(rng.random((count, 2)), Travel(), None, budget)
    tour, agenda = chains.begin(rng.permutation(count).astype(np.uint32))
    costs = []
    for dice in new_dice(rng, 200):
        chains.improve(graph, tour, agenda, 6, 2e-5, dice)
        assert tour.order[tour.place].tolist() == list(range(count))
        costs.append(tour_cost(graph.metric, tour.order))
    assert costs == sorted(costs, reverse=True)


def test_crossover_gains_add_up_to_the_true_cost(budget):
    rng = np.random.default_rng(0)
    xy = rng.random((600, 2))
    graph = plane_graph(xy[hilbert_order(xy)], Travel(), None, budget)
    tours = population.seed_tours(graph, False, 10, rng, budget)
    best = population.converge(graph, tours, rng, budget, SearchSettings())
    assert sorted(best.order) == list(range(600))
    assert best.cost == tour_cost(graph.metric, best.order) < min(tour.cost for tour in tours)
