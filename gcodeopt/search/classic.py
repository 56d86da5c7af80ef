"""The published genetic algorithms, as presets of the engine. They use no local search.

Each child is repaired to keep precedence, and is priced on its best ports.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
from numpy.random import Generator

from gcodeopt.search import permutations as ops
from gcodeopt.search.budget import Budget
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.kernel import Ids
from gcodeopt.search.network import Network
from gcodeopt.search.ordered.exact import best_ports
from gcodeopt.search.permutations import Order
from gcodeopt.search.precedence import feasible_order
from gcodeopt.search.selection import good_and_bad, roulette, tournament
from gcodeopt.search.settings import SearchSettings, fitting_population

_SEEDED_STOPS = 1000  # both seedings are quadratic, so later stops keep their order
_BRANCHES = 5000
_WORK_ALLOWED = 10  # times the memetic search's, which is far quicker


def insertion_order(network: Network, budget: Budget) -> Order:
    """Insert the stops one by one, each where it adds least after all of its leaders."""
    ports, count = network.first[:-1], min(network.stops, _SEEDED_STOPS)
    route = np.array([0, network.stops + 1])
    for stop in range(1, count + 1):
        if budget.overdue:
            break
        a, b = ports[route[:-1]], ports[route[1:]]
        extra = network.links(a, ports[stop]) + network.links(ports[stop], b) - network.links(a, b)
        leaders = network.before[network.before[:, 1] == stop, 0]
        earliest = np.flatnonzero(np.isin(route, leaders)).max(initial=0)
        route = np.insert(route, earliest + np.argmin(extra[earliest:]) + 1, stop)
    return np.concatenate([route[1:-1] - 1, np.arange(len(route) - 2, network.stops)])


def branch_and_bound_order(network: Network, budget: Budget) -> Order:
    """Search depth first, nearest stop first, for a fixed number of branches.

    The bound gives each stop still to come its cheapest way in. Few stops are solved exactly.
    """
    count = min(network.stops, _SEEDED_STOPS)
    ports = network.first[[*range(count + 1), -2]]
    costs = network.links(ports[:, None], ports)
    np.fill_diagonal(costs, np.inf)
    excess = costs - costs[:-1].min(axis=0).clip(max=1e300)
    leads = np.zeros(costs.shape, dtype=np.bool_)
    leads[tuple(network.before[network.before[:, 1] <= count].T)] = leads[:-1, -1] = True
    waiting = leads[1:].sum(axis=0)
    waiting[0] = -1

    def choices(stop: int) -> list[int]:
        ready = np.flatnonzero(waiting == 0)
        return ready[np.argsort(costs[stop, ready], kind="stable")[::-1]].tolist()

    best, best_bound = list(range(1, count + 1)), np.inf
    path, bounds, untried = [0], [0.0], [choices(0)]
    for _ in range(_BRANCHES):
        while path and not untried[-1]:
            waiting += leads[path[-1]]
            waiting[path.pop()] = 0
            del bounds[-1], untried[-1]
        if not path or budget.overdue:
            break
        stop = untried[-1].pop()
        bound = bounds[-1] + excess[path[-1], stop]
        if bound < best_bound and stop > count:
            best, best_bound = path[1:], bound
        elif bound < best_bound:
            waiting -= leads[stop]
            waiting[stop] = -1
            path, bounds, untried = [*path, stop], [*bounds, bound], [*untried, choices(stop)]
    return np.concatenate([np.array(best) - 1, np.arange(count, network.stops)])


@dataclass(frozen=True, slots=True)
class Preset:
    population: int
    breed: Generational[Order]
    seeding: Callable[[Network, Budget], Order] | None = None
    restarts: bool = False


_SIMPLE = Generational(select=roulette, crossover=ops.pmx, mutate=ops.swap, mutation_rate=0.15, elite=2)
CLASSICS = MappingProxyType(
    {
        "simple": Preset(60, _SIMPLE),
        "hole-order": Preset(80, replace(_SIMPLE, mutation_rate=0.07, replacement=0.7), restarts=True),
        "pocket-order": Preset(60, _SIMPLE, insertion_order),
        "punch-laser": Preset(
            61,
            Generational(
                select=tournament(2),
                crossover=ops.either_crossover(ops.pmx, ops.uniform_order),
                mutate=ops.either_mutation(ops.flip, ops.swap),
                crossover_rate=0.9,
            ),
        ),
        "process-plan": Preset(
            200,
            replace(_SIMPLE, select=good_and_bad(0.8), mutate=ops.either_mutation(ops.flip, ops.rotation)),
            branch_and_bound_order,
        ),
        "robot-cell": Preset(
            30,
            Generational(
                select=roulette,
                crossover=ops.either_crossover(ops.one_point, ops.two_point_ends, ops.two_point_middle),
                mutate=ops.either_mutation(ops.swap, ops.three_exchange, ops.shift),
                crossover_rate=0.4,
                mutation_rate=0.7,
            ),
        ),
    }
)


def run_classic(network: Network, rng: Generator, budget: Budget, settings: SearchSettings) -> Ids:
    preset, count, before = CLASSICS[settings.preset], network.stops, network.before - 1
    rates = {name: getattr(settings, name) for name in ("crossover_rate", "mutation_rate")}
    evaluation_s = 5e-5 + 2e-7 * count + 5e-7 * len(before) + 1e-8 * network.first[-1] ** 2 / count

    def route_of(order: Order) -> Ids:
        route = network.original_route()
        route[1:-1] = route[1:-1][order]
        return best_ports(network, route) if network.first[-1] > len(route) else route

    def evaluate(order: Order) -> float:
        budget.spend(evaluation_s / _WORK_ALLOWED)
        return np.inf if budget.overdue else network.cost(route_of(order))

    def repair(order: Order, _: Generator) -> Order:
        return order if budget.overdue or not len(before) else feasible_order(order, before)

    def used(_: object) -> float:
        budget.spend(1e-5)  # so that a generation with no new child counts too
        return budget.used

    breed = replace(
        preset.breed,
        improve=repair,
        redraw=(lambda source: source.permutation(count)) if preset.restarts else None,
        **{name: rate for name, rate in rates.items() if rate is not None},
    )
    orders = [np.arange(count), *([preset.seeding(network, budget)] if preset.seeding else [])]
    size = fitting_population(settings.population or preset.population, count)
    while len(orders) < size and not budget.overdue:
        orders.append(repair(rng.permutation(count), rng))
    return route_of(evolve(orders, evaluate=evaluate, breed=breed, rng=rng, stop=used).genome)
