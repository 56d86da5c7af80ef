"""Solve a route problem, by whichever search suits its structure."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import Budget, default_work_s, open_budget
from gcodeopt.search.classic import run_classic
from gcodeopt.search.engine import Progress
from gcodeopt.search.kernel import Ids, Ints
from gcodeopt.search.network import Network, matrix_network, plane_network
from gcodeopt.search.ordered import exact
from gcodeopt.search.ordered import solve as ordered
from gcodeopt.search.precedence import feasible_order, stages
from gcodeopt.search.problem import Lifts, MatrixProblem, Route, RouteProblem, offsets, pairs
from gcodeopt.search.settings import SearchSettings
from gcodeopt.search.tour import solve as tour
from gcodeopt.search.travel import Travel

__all__ = [
    "Lifts",
    "MatrixProblem",
    "Route",
    "RouteProblem",
    "Travel",
    "route_cost",
    "solve_matrix",
    "solve_route",
]

_PEEL_FROM = 50  # the fewest free stops in a stage that are worth a search of their own
_KEPT_MATTERS = 0.002  # how far kept costs may stray from the formula, as a share of the route


def solve_route(
    problem: RouteProblem,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    effort: float = 1.0,
    settings: SearchSettings | None = None,
    progress: Progress | None = None,
) -> Route:
    """Return the cheapest route found: the original one, unless another is strictly cheaper.

    `effort` scales the default amount of work, and the result is then the same on every run and
    any number of cores. `time_limit_s` searches by the clock instead. `progress` is called on this
    thread with a fraction that never falls and ends at 1.
    """
    stops = len(offsets(problem.first_option, len(problem.entry_xy))) - 1
    with open_budget(effort * default_work_s(stops), time_limit_s, progress) as budget:
        return _solve(plane_network(problem), seed, budget, settings)


def solve_matrix(
    problem: MatrixProblem,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
    effort: float = 1.0,
    settings: SearchSettings | None = None,
    progress: Progress | None = None,
) -> Route:
    """Like `solve_route`, for costs given as a matrix."""
    first = offsets(problem.first_option, len(problem.costs))
    before = pairs(problem.before, len(first) - 1)
    stops = feasible_order(np.arange(len(first) - 1), before)
    renumbered = np.argsort(stops)
    counts = np.diff(first)
    rows = np.argsort(np.repeat(renumbered, counts), kind="stable")
    in_order = MatrixProblem(
        costs=np.asarray(problem.costs)[np.ix_(rows, rows)],
        first_option=np.append(0, np.cumsum(counts[stops])),
        start_cost=None if problem.start_cost is None else np.asarray(problem.start_cost)[rows],
        end_cost=None if problem.end_cost is None else np.asarray(problem.end_cost)[rows],
        before=renumbered[before],
    )
    with open_budget(effort * default_work_s(len(stops)), time_limit_s, progress) as budget:
        route = _solve(matrix_network(in_order), seed, budget, settings)
    return replace(route, order=stops[route.order], option=route.option[renumbered])


def route_cost(problem: RouteProblem, order: Ints, option: Ints | None = None) -> float:
    """Price any route as the search would, by default on the original options."""
    network = plane_network(problem)
    ports = network.first[1:-2] + (0 if option is None else np.asarray(option))
    return network.cost(np.array([0, *ports[order], network.first[-2]], dtype=np.uint32))


def _solve(network: Network, seed: int, budget: Budget, settings: SearchSettings | None) -> Route:
    settings = settings or SearchSettings()
    rng = np.random.default_rng(seed % (1 << 64))
    route = original = network.original_route()
    if network.stops > 0 and settings.preset == "memetic":
        route = _search_stages(network, rng, budget, settings)
    elif network.stops > 0:
        route = run_classic(network, rng, budget, settings)
    cost, original_cost = network.cost(route), network.cost(original)
    if not cost < original_cost - 1e-12 * abs(original_cost):
        route, cost = original, original_cost
    stops = network.stop_of()[route[1:-1]]
    option = np.empty(network.stops, dtype=np.int64)
    option[stops - 1] = route[1:-1] - network.first[stops]
    return Route(stops - 1, option, cost)


def _search_stages(network: Network, rng: Generator, budget: Budget, settings: SearchSettings) -> Ids:
    """Give each large stage of free stops to the fast search, and what lies between to the other."""
    bounds = stages(network.before - 1, network.stops) + 1
    if len(bounds) == network.stops + 1:
        return exact.best_ports(network, network.original_route())
    free = [
        (low, high)
        for low, high in pairwise(bounds.tolist())
        if _PEEL_FROM <= high - low < network.stops and _is_symmetric(network.part(low, high, 0, None))
    ]
    if not free:
        return _search(network, rng, budget, settings)
    route, end = network.original_route(), network.stops + 1
    for low, high in pairwise(sorted({1, end}.union(*free))):
        next_is_known = high == end or high + 1 in bounds
        part = network.part(low, high, route[low - 1], route[high] if next_is_known else None)
        found = _search(part, rng, budget.share((high - low) / (end - low)), settings)
        route[low:high] = found[1:-1] + (network.first[low] - 1)
    return exact.best_ports(network, route)


def _search(network: Network, rng: Generator, budget: Budget, settings: SearchSettings) -> Ids:
    if exact.is_tiny(network):
        return exact.best_route(network)
    if not _is_symmetric(network):
        return ordered.order_network(network, rng, budget, settings)
    if not _kept_costs_matter(network):
        return _search_symmetric(network, rng, budget, settings)
    route = _search_symmetric(network, rng, budget.share(0.7), settings)
    return ordered.order_network(network, rng, budget, settings, route)


def _is_symmetric(network: Network) -> bool:
    """Whether the stops are free, and a link between two costs the same either way round.

    Rises and descents do not count: at one level, each stop's are paid once in any order.
    """
    if len(network.before) or network.first[-1] > network.stops + 2:
        return False
    costs = network.costs
    if network.travel is None:
        return np.array_equal(costs.table[1:-1, 1:-1], costs.table[1:-1, 1:-1].T)
    gaps = costs.levels[:1, costs.ports["rank"][1] : costs.ports["rank"][-2]]
    return bool((gaps == costs.usual_level_mm).all()) and np.allclose(
        network.xy("entry")[1:-1], network.xy("exit")[1:-1], rtol=0, atol=1e-9
    )


def _kept_costs_matter(network: Network) -> bool:
    """Whether the original's own links differ from the formula, which the fast search relies on."""
    ports = network.costs.ports.copy()
    if np.isnan(ports["kept_cost"][1:-2]).all():
        return False
    ports["kept_cost"] = np.nan
    by_formula = replace(network, costs=network.costs._replace(ports=ports))
    stops = np.arange(1, network.stops)
    kept = network.links(stops, stops + 1)
    return bool(np.abs(kept - by_formula.links(stops, stops + 1)).sum() > _KEPT_MATTERS * kept.sum())


def _search_symmetric(network: Network, rng: Generator, budget: Budget, settings: SearchSettings) -> Ids:
    stops, ports = np.arange(1, network.stops + 1), network.costs.ports[1:-1]
    legs = np.array(
        [
            network.links(0, stops) - ports["descent_cost"],
            network.links(stops, network.stops + 1) - ports["rise_cost"],
        ]
    )
    if network.travel is None:
        order = tour.order_table(network.costs.table[1:-1, 1:-1], legs, rng, budget, settings)
    else:
        order = tour.order_plane(network.xy("entry")[1:-1], network.travel, legs, rng, budget, settings)
    return np.concatenate([[0], order + 1, [network.stops + 1]]).astype(np.uint32)
