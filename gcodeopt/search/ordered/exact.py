"""Two exact methods: the best ports for a given order, and the best route through a few stops."""

import numpy as np

from gcodeopt.search.kernel import Floats, Ids, Ints, kernel
from gcodeopt.search.network import Costs, Network, link

_MOST_STEPS = 4_000_000
_MOST_STOPS = 12


def best_ports(network: Network, route: Ids) -> Ids:
    """Choose ports by a shortest path through the route's stops. The two ends keep theirs."""
    stops = np.searchsorted(network.first, route, side="right") - 1
    lowest, counts = network.first[stops], network.first[stops + 1] - network.first[stops]
    lowest[[0, -1]], counts[[0, -1]] = route[[0, -1]], 1
    bounds = np.concatenate([[0], np.cumsum(counts)])
    if bounds[-1] == len(route):
        return route
    ports = (np.repeat(lowest - bounds[:-1], counts) + np.arange(bounds[-1])).astype(np.uint32)
    chosen = route.copy()
    _through_layers(network.costs, ports, bounds, np.zeros(len(ports)), ports.copy(), chosen)
    return chosen


@kernel
def _through_layers(
    costs: Costs, ports: Ids, bounds: Ints, cheapest: Floats, came_from: Ids, chosen: Ids
) -> None:
    for layer in range(1, len(chosen)):
        for b in range(bounds[layer], bounds[layer + 1]):
            cheapest[b] = np.inf
            for a in range(bounds[layer - 1], bounds[layer]):
                cost = cheapest[a] + link(costs, ports[a], ports[b])
                if cost < cheapest[b]:
                    cheapest[b], came_from[b] = cost, a
    b = len(ports) - 1
    for layer in range(len(chosen) - 1, 0, -1):
        chosen[layer] = ports[b]
        b = came_from[b]


def is_tiny(network: Network) -> bool:
    ports = int(network.first[-1])
    return network.stops <= _MOST_STOPS and ports * ports << network.stops <= _MOST_STEPS


def best_route(network: Network) -> Ids:
    """Find the optimum by dynamic programming over the sets of stops visited (Held and Karp)."""
    table, stop_of = network.tabulated().costs.table, network.stop_of()
    bit = (1 << stop_of) >> 1  # the start has none
    needs = np.zeros(network.stops + 2, dtype=np.int64)
    np.bitwise_or.at(needs, network.before[:, 1], 1 << (network.before[:, 0] - 1))
    cheapest = np.full((1 << network.stops, len(table) - 1), np.inf)
    cheapest[0, 0] = 0.0
    _fill_sets(table, bit, needs[stop_of], cheapest)
    route, visited = [len(table) - 1], len(cheapest) - 1
    while route[-1] != 0:
        route.append(int(np.argmin(cheapest[visited] + table[:-1, route[-1]])))
        visited ^= bit[route[-1]]
    return np.array(route[::-1], dtype=np.uint32)


@kernel
def _fill_sets(table: Floats, bit: Ints, needs: Ints, cheapest: Floats) -> None:
    sets, ports = cheapest.shape
    for visited in range(sets):
        for b in range(1, ports):
            if visited & bit[b] == 0 and visited & needs[b] == needs[b]:
                least = np.inf
                for a in range(ports):
                    least = min(least, cheapest[visited, a] + table[a, b])
                cheapest[visited | bit[b], b] = least
