"""A population of locally optimal tours, bred by edge-assembly crossover until it converges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import Budget
from gcodeopt.search.engine import Assess, Individual, evolve
from gcodeopt.search.kernel import Ids, Ints, new_dice
from gcodeopt.search.settings import SearchSettings
from gcodeopt.search.stop import Status, any_of, stall
from gcodeopt.search.tour import assembly, chains
from gcodeopt.search.tour.graph import END, START, Graph, tour_cost
from gcodeopt.search.tour.kicks import kicked

_BROODS = 30
_SEED_DEPTH = 2
_SEED_NOISE = 20
_SEED_S = 0.5  # the most work on one seed
_STALL = 40
_BARREN = 3
_GREEDY_FROM = 0.8  # of the budget: too late to keep diversity
_MUTATION_S = 2e-4


class Priced(NamedTuple):
    order: Ids
    cost: int


def seed_tours(graph: Graph, is_path: bool, count: int, rng: Generator, budget: Budget) -> list[Priced]:
    """Make `count` different local optima; fewer, but at least one, if time runs out."""
    size = len(graph.near)
    dice, starts = new_dice(rng, count), rng.integers(size, size=count).tolist()

    def seed(index: int) -> tuple[Priced, float] | None:
        if index > 0 and budget.overdue:
            return None
        first = [END, START] if is_path else [starts[index]]
        tour, agenda = chains.begin(chains.nearest_neighbour_tour(graph, first, dice[index], _SEED_NOISE))
        work_s = chains.improve(graph, tour, agenda, _SEED_DEPTH, min(_SEED_S, budget.wait_s))
        return Priced(tour.order, tour_cost(graph.metric, tour.order)), work_s + 1e-4 + 1e-7 * size

    seeds = [found for found in budget.map(seed, range(count), each_s=size * 1e-6) if found]
    budget.spend(sum(work_s for _, work_s in seeds))
    return [tour for tour, _ in seeds]


def converge(
    graph: Graph, tours: list[Priced], rng: Generator, budget: Budget, settings: SearchSettings
) -> Priced:
    breeder = _Breeder(graph, tours, budget, settings)
    stop = any_of(breeder.used, stall(_STALL))
    return evolve(tours, evaluate=lambda tour: tour.cost, breed=breeder, rng=rng, stop=stop).genome


class _Breeder:
    """Pairs the tours round a shuffled ring; each mother gives way to her best child."""

    def __init__(self, graph: Graph, tours: list[Priced], budget: Budget, settings: SearchSettings) -> None:
        self._graph, self._budget = graph, budget
        self._crossover_rate = 1.0 if settings.crossover_rate is None else settings.crossover_rate
        self._mutation_rate = settings.mutation_rate or 0.0
        self._census = assembly.new_census(len(graph.near), len(tours))
        threads = min(budget.cores, len(tours))
        self._scratch = [assembly.new_scratch(len(graph.near), _BROODS) for _ in range(threads)]
        self._barren = 0  # generations in a row with no better child
        for tour in tours:
            assembly.count_edges(self._census, tour.order, 1)

    def used(self, _: Status) -> float:
        return 1.0 if self._barren >= _BARREN else self._budget.used

    def __call__(
        self, population: Sequence[Individual[Priced]], assess: Assess[Priced], rng: Generator
    ) -> list[Individual[Priced]]:
        tours = [individual.genome for individual in population]
        ring = rng.permutation(len(tours))
        couples = np.column_stack([ring, np.roll(ring, 1)])[rng.random(len(ring)) < self._crossover_rate]
        children, gains = self._cross(np.stack([tour.order for tour in tours]), couples, rng)
        changes = {
            mother: Priced(child.copy(), tours[mother].cost - gain)
            for mother, child, gain in zip(couples[:, 0], children, gains.tolist(), strict=True)
            if gain > 0
        }
        for index in np.flatnonzero(rng.random(len(tours)) < self._mutation_rate):
            changes[index] = self._mutated(changes.get(index, tours[index]), rng)
        self._barren = 0 if changes else self._barren + 1
        following = list(population)
        for index, tour in changes.items():
            assembly.count_edges(self._census, tours[index].order, -1)
            assembly.count_edges(self._census, tour.order, 1)
            following[index] = assess(tour)
        return following

    def _cross(self, orders: Ids, couples: Ints, rng: Generator) -> tuple[Ids, Ints]:
        children, gains = orders[couples[:, 0]], np.zeros(len(couples), dtype=np.int64)
        dice, greedy = new_dice(rng, len(couples)), self._budget.used > _GREEDY_FROM
        threads = len(self._scratch)

        def cross(thread: int) -> int:
            rows = slice(len(couples) * thread // threads, len(couples) * (thread + 1) // threads)
            parents = (self._graph, self._census, orders, couples[rows])
            return assembly.cross(
                *parents, dice[rows], greedy, self._scratch[thread], children[rows], gains[rows]
            )

        work = sum(self._budget.map(cross, range(threads), each_s=children.size * 1e-7 / threads))
        self._budget.spend(work * assembly.WORK_UNIT_S + 1e-4 + 1e-5 * len(orders) + 5e-9 * orders.size)
        return children, gains

    def _mutated(self, tour: Priced, rng: Generator) -> Priced:
        order = kicked(self._graph, tour.order, new_dice(rng, 1)[0], _MUTATION_S)
        self._budget.spend(2 * _MUTATION_S)
        return Priced(order, tour_cost(self._graph.metric, order))
