"""Spend a budget on a constrained route: a population if there is room, else kicks on one route."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import SLICE_S, Budget
from gcodeopt.search.engine import Assess, Individual, evolve
from gcodeopt.search.kernel import Dice, Flags, Ids, new_dice
from gcodeopt.search.network import Network
from gcodeopt.search.ordered import seeds
from gcodeopt.search.ordered.exact import best_ports
from gcodeopt.search.ordered.guide import Guide, make_guide
from gcodeopt.search.ordered.moves import Improved, improve
from gcodeopt.search.permutations import two_point_ends
from gcodeopt.search.settings import SearchSettings, fitting_population
from gcodeopt.search.stop import any_of, stall

_TABLE_UP_TO_PORTS = 1200
_TABLE_ENTRY_S = 6e-8
_SETUP_S_PER_PORT = 1e-6
_FAMILIES_FROM = 60
_WINDOW = 1000
_MOST_ROUTES = 16
_HEAT = 0.3  # the most that a child gets
_WINDOW_HEAT = 0.1
_CROSSOVER_RATE = 0.5
_CHILD_S_PER_STOP = 1e-4
_RIVAL_WITHIN = 0.5  # a start that is dearer than the best by a larger share is dropped
_PORT_PAIR_S = 1.2e-8


class _Job(NamedTuple):
    network: Network
    guide: Guide
    rng: Generator
    budget: Budget


def order_network(
    network: Network,
    rng: Generator,
    budget: Budget,
    settings: SearchSettings,
    given: Ids | None = None,
) -> Ids:
    """Search from the original route and from `given`, or from seeds made here."""
    ports = int(network.first[-1])
    budget.spend(ports * _SETUP_S_PER_PORT)
    if budget.overdue:
        return network.original_route() if given is None else given
    if ports <= _TABLE_UP_TO_PORTS and ports**2 * _TABLE_ENTRY_S < max(budget.left_s / 4, 1e-3):
        network = network.tabulated()
    job = _Job(network, make_guide(network, budget), rng, budget)
    starts = [network.original_route(), *(_seeds(job) if given is None else [given])]
    routes = _descended(job, starts)
    route_s = 2e-5 * network.stops**1.75  # the work from which one more route pays
    count = settings.population or min(_MOST_ROUTES, int(budget.left_s / route_s))
    if count < 2:
        return _kick(job, routes[0])
    breeder = _Breeder(job, settings)
    return evolve(
        [routes[index % len(routes)] for index in range(fitting_population(count, network.stops))],
        evaluate=network.cost,
        breed=breeder,
        rng=rng,
        stop=any_of(lambda _: budget.used, stall(20 * network.stops)),
    ).genome


def _seeds(job: _Job) -> list[Ids]:
    network, guide, rng, budget = job
    if budget.overdue:
        return []
    found = [seeds.nearest_ready(network, guide)]
    if network.travel is not None and network.stops >= _FAMILIES_FROM and not budget.overdue:
        found.append(best_ports(network, seeds.by_families(network, guide, found[0], rng, budget)))
        if len(network.costs.levels):
            found.append(seeds.by_terraces(network, found[1]))
    return found


def _descended(job: _Job, starts: list[Ids]) -> list[Ids]:
    """Take the most promising starts to local optima, and return them cheapest first."""
    network, guide, _, budget = job
    least = min(map(network.cost, starts))
    rivals = {r.tobytes(): r for r in starts if network.cost(r) <= least + _RIVAL_WITHIN * abs(least)}
    searches = [Improved(route, np.ones(len(route), np.bool_), 0.0) for route in rivals.values()]

    def advance(search: Improved) -> Improved:
        return improve(network, guide, search.route, search.awake, min(2 * SLICE_S, budget.wait_s + 1e-3))

    while any(search.awake.any() for search in searches) and not budget.overdue:
        searches = budget.map(advance, searches, each_s=network.stops * 2e-6)
        budget.spend(sum(search.work_s for search in searches))
        if budget.used > 0.85:
            break
    return sorted((search.route for search in searches), key=network.cost)


def _new_links(route: Ids, known: Ids) -> Flags:
    """Flag the places of a route at either end of a link that the `known` route lacks."""
    ranks = np.argsort(known[:-1])
    match = ranks.take(np.searchsorted(known[:-1], route[:-1], sorter=ranks), mode="clip")
    new = (known[match] != route[:-1]) | (known[match + 1] != route[1:])
    return np.append(new, False) | np.append(False, new)


def _worked(job: _Job, route: Ids, awake: Flags, work_s: float, dice: Dice | None, heat: float) -> Improved:
    """Choose the best ports, then move and kick."""
    network, guide, _, _ = job
    ports_s = 0.0
    if network.first[-1] > network.stops + 2:
        chosen = best_ports(network, route)
        route, awake = chosen, awake | (chosen != route)
        ports_s = len(route) * (network.first[-1] / network.stops) ** 2 * _PORT_PAIR_S
    found = improve(network, guide, route, awake, work_s, dice, heat)
    return found._replace(work_s=found.work_s + ports_s + 5e-5)


def _kick(job: _Job, route: Ids) -> Ids:
    """Spend what is left on kicks. A long route is cut into windows, anew for each round."""
    network, _, rng, budget = job
    count = 2 * -(-len(route) // (2 * _WINDOW)) if len(route) > _WINDOW // 3 else 1
    width = (len(route) - 1) / count
    while budget.used < 1:
        inner = (np.arange(1, count) + rng.uniform(-0.45, 0.45)) * width
        bounds = list(pairwise([0, *inner.astype(int), len(route) - 1]))
        _kick_windows(job, route, bounds)
    return route if budget.timed and network.stops > _WINDOW else best_ports(network, route)


def _kick_windows(job: _Job, route: Ids, bounds: list[tuple[int, int]]) -> None:
    budget, dice = job.budget, new_dice(job.rng, len(bounds))
    round_s = min(2 * SLICE_S * len(bounds), budget.left_s)

    def kick_window(window: int) -> float:
        if budget.overdue:
            return 0.0
        path = route[bounds[window][0] : bounds[window][1] + 1]
        asleep = np.zeros(len(path), dtype=np.bool_)
        found = _worked(
            job,
            path,
            asleep,
            min(round_s * len(path) / len(route), budget.wait_s),
            dice[window],
            _WINDOW_HEAT,
        )
        path[1:-1] = found.route[1:-1]
        return found.work_s

    budget.spend(sum(budget.map(kick_window, range(len(bounds)), each_s=round_s / len(bounds))))


class _Breeder:
    """Each route is crossed with another, then kicked; it gives way to a child that is no dearer."""

    def __init__(self, job: _Job, settings: SearchSettings) -> None:
        self._job = job
        self._crossover_rate = _CROSSOVER_RATE if settings.crossover_rate is None else settings.crossover_rate
        self._mutation_rate = 1.0 if settings.mutation_rate is None else settings.mutation_rate

    def __call__(
        self, population: Sequence[Individual[Ids]], assess: Assess[Ids], rng: Generator
    ) -> list[Individual[Ids]]:
        job, size = self._job, len(population)
        work_s = min(SLICE_S, job.network.stops * _CHILD_S_PER_STOP, job.budget.left_s / size)
        mothers = [individual.genome for individual in population]
        drafts = [
            self._crossed(mother, mothers[rng.integers(size)], rng)
            if rng.random() < self._crossover_rate
            else mother
            for mother in mothers
        ]
        dice, mutated = new_dice(rng, size), rng.random(size) < self._mutation_rate
        heats = _HEAT * rng.random(size)

        def raise_child(index: int) -> Improved:
            draft, own_dice = drafts[index], dice[index] if mutated[index] else None
            allowed_s = min(work_s, job.budget.wait_s)
            awake = _new_links(draft, mothers[index])
            return _worked(job, draft, awake, allowed_s, own_dice, heats[index])

        children = job.budget.map(raise_child, range(size), each_s=work_s)
        job.budget.spend(sum(child.work_s for child in children))
        following = list(population)
        for index, child in enumerate(assess(child.route) for child in children):
            is_twin = any(child.cost == other.cost for other in following)
            if child.cost == following[index].cost or (child.cost < following[index].cost and not is_twin):
                following[index] = child
        return following

    def _crossed(self, mother: Ids, father: Ids, rng: Generator) -> Ids:
        """The mother's two ends, and between them the father's order and ports."""
        stop_of = self._job.guide.ports["stop"]
        a, b = stop_of[mother].astype(np.int64), stop_of[father].astype(np.int64)
        order = two_point_ends(a, b, rng)
        return np.where(order == a, mother, father[np.argsort(b)][order])
