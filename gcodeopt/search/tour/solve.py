"""Spend a budget on a tour: a population where one can converge, else kicks on one tour."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import SLICE_S, Budget
from gcodeopt.search.engine import Assess, Individual, evolve
from gcodeopt.search.kernel import Dice, Floats, Ids, Ints, new_dice
from gcodeopt.search.nearest import hilbert_order
from gcodeopt.search.settings import SearchSettings
from gcodeopt.search.stop import Status
from gcodeopt.search.tour import assembly, chains
from gcodeopt.search.tour.chains import WORK_UNIT_S
from gcodeopt.search.tour.graph import (
    END,
    START,
    TERMINALS,
    Graph,
    plane_graph,
    table_graph,
    tour_cost,
    window_graph,
)
from gcodeopt.search.travel import Travel

import os
def P(k,d): return float(os.environ.get("T_"+k,d))
_FEWEST_NODES = 8
_FEWEST_TOURS = 8
_MOST_TOURS = 400
_BROODS = int(P("BR",30))
_SEED_DEPTH = int(P("SD",2))
_KICK_DEPTH = int(P("KD",6))
_WINDOW = int(P("WIN",5000))
_AGREEING_RUNS = 3


class _Priced(NamedTuple):
    order: Ids
    cost: int


def default_work_s(size: int) -> float:
    """The work that a tour of `size` nodes gets when nothing else is asked for."""
    return float(np.interp(size, [0, 100, 500, 10_000, 100_000], [0.002, 0.015, 0.4, 5.0, 25.0]))


def order_plane(
    xy: Floats,
    travel: Travel,
    legs: Floats | None,
    rng: Generator,
    budget: Budget,
    settings: SearchSettings,
    bias: float | None = None,
) -> Ints:
    """Order points into a path, given each one's `legs` from the start and to the end, or a loop.

    Points that coincide are visited together, in the order given.
    """
    _, firsts, spot = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)
    curve = hilbert_order(xy[firsts])
    if len(curve) > (3 if legs is None else 1) and not budget.overdue:
        points = firsts[curve]
        graph = plane_graph(
            xy[points], travel, None if legs is None else legs[:, points], budget, bias
        )
        curve = curve[_search(graph, legs is not None, rng, budget, settings)]
    return np.argsort(np.argsort(curve)[spot], kind="stable")


def order_table(
    costs: Floats, legs: Floats, rng: Generator, budget: Budget, settings: SearchSettings
) -> Ints:
    """Order the points of a symmetric cost matrix into a path."""
    return _search(table_graph(costs, legs), True, rng, budget, settings)


def _search(
    graph: Graph, is_path: bool, rng: Generator, budget: Budget, settings: SearchSettings
) -> Ints:
    size = len(graph.near)
    best: _Priced | None = None
    agreeing = 0
    most = min(_MOST_TOURS, max(_FEWEST_TOURS, size // 2))
    while size >= _FEWEST_NODES and agreeing < _AGREEING_RUNS:
        count = settings.population or min(most, _affordable_tours(size, budget.left_s))
        if budget.used >= 1 or (settings.population is None and count < _FEWEST_TOURS):
            break
        found = _run_population(graph, is_path, count, rng, budget.share(0.97), settings)
        if best is None or found.cost < best.cost:
            best, agreeing = found, 0
        agreeing += found.cost == best.cost
        if not budget.timed:
            break
    if best is None:
        order = _first_tour(graph, is_path, new_dice(rng, 1)[0], rng.integers(size), 0)
        order = _descend(graph, order, budget)
    else:
        order = best.order
    if agreeing < _AGREEING_RUNS:
        order = _kick(graph, is_path, order, rng, budget)
    return _unrolled(order)[1:-1].astype(np.int64) - TERMINALS if is_path else order.astype(np.int64)


def _affordable_tours(size: int, work_s: float) -> int:
    """The largest population that is likely to converge within the work."""
    return int(work_s / (P("PC",1) * 1e-6 * size**1.4 + 1e-4))


def _first_tour(graph: Graph, is_path: bool, dice: Dice, anywhere: int, noise: int) -> Ids:
    first = [END, START] if is_path else [anywhere]
    return chains.nearest_neighbour_tour(graph, first, dice, noise)


def _unrolled(order: Ids) -> Ids:
    """Turn a tour that holds the edge from END to START so that it runs from START to END."""
    order = np.roll(order, -int(np.argmax(order == START)))
    return order if order[-1] == END else np.roll(order[::-1], 1)


def _units(work_s: float) -> int:
    return int(work_s / WORK_UNIT_S)


def _descend(graph: Graph, order: Ids, budget: Budget) -> Ids:
    """Improve a tour until no short chain helps. Only a time limit cuts this short."""
    tour, agenda = chains.begin(order, settled=False)
    no_dice = np.zeros(1, dtype=np.uint64)
    while tour.tally["waiting"] and not budget.overdue:
        work = chains.improve(graph, tour, agenda, no_dice, int(P("DD",1)), _units(SLICE_S), False)
        budget.spend(work * WORK_UNIT_S)
    return tour.order


def _kicked(graph: Graph, order: Ids, dice: Dice, work_s: float, *, settled: bool = True) -> Ids:
    tour, agenda = chains.begin(order, settled=settled)
    chains.improve(graph, tour, agenda, dice, _KICK_DEPTH, _units(work_s), True)
    return tour.order


def _kick(graph: Graph, is_path: bool, order: Ids, rng: Generator, budget: Budget) -> Ids:
    """Spend what is left on kicks. A long tour is cut into windows, anew for each round."""
    size = len(order)
    settled = False
    while budget.used < 1:
        if size <= _WINDOW:
            work_s = min(SLICE_S, budget.left_s / (budget.cores if budget.timed else 1))
            order = _kicked(graph, order, new_dice(rng, 1)[0], work_s + 1e-5, settled=settled)
            budget.spend(work_s + 1e-5)
        else:
            order = _unrolled(order) if is_path else np.roll(order, rng.integers(size))
            _kick_windows(graph, order, rng, budget, settled=settled)
        settled = True
    return order


def _kick_windows(
    graph: Graph, order: Ids, rng: Generator, budget: Budget, *, settled: bool
) -> None:
    count = 2 * -(-len(order) // (2 * _WINDOW))
    width = (len(order) - 1) / count
    inner = (np.arange(1, count) + rng.uniform(-0.45, 0.45)) * width
    bounds = list(pairwise([0, *inner.astype(int), len(order) - 1]))
    work_s = min(4 * SLICE_S, budget.left_s / count + 1e-4)
    dice = new_dice(rng, count)

    def kick_window(window: int) -> None:
        if budget.overdue:
            return
        path = order[bounds[window][0] : bounds[window][1] + 1]
        local = np.array([START, *range(TERMINALS, len(path)), END], dtype=np.uint32)
        share_s = work_s * len(path) / width
        local = _kicked(window_graph(graph, path), local, dice[window], share_s, settled=settled)
        path[1:-1] = path[_unrolled(local)[1:-1] - 1]

    budget.map(kick_window, range(count), each_s=work_s)
    budget.spend(work_s * count)


def _run_population(
    graph: Graph,
    is_path: bool,
    count: int,
    rng: Generator,
    budget: Budget,
    settings: SearchSettings,
) -> _Priced:
    size = len(graph.near)
    dice, starts = new_dice(rng, count), rng.integers(size, size=count)

    def seed(index: int) -> tuple[_Priced, int] | None:
        if index > 0 and budget.overdue:
            return None
        order = _first_tour(graph, is_path, dice[index], starts[index], int(P("NO",10)))
        tour, agenda = chains.begin(order, settled=False)
        work = chains.improve(graph, tour, agenda, dice[index], _SEED_DEPTH, _units(0.5), False)
        return _Priced(tour.order, tour_cost(graph.metric, tour.order)), work

    seeds = [found for found in budget.map(seed, range(count), each_s=size * 5e-7) if found]
    budget.spend(sum(work for _, work in seeds) * WORK_UNIT_S)
    tours = [tour for tour, _ in seeds]
    breeder = _Breeder(graph, tours, budget, settings)
    outcome = evolve(
        tours, evaluate=lambda tour: tour.cost, breed=breeder, rng=rng, stop=breeder.used
    )
    if P("V",0): print("  pop",count,"gens",outcome.generations,"used %.2f"%budget.used, "work %.2f"%budget._account.worked_s,outcome.score)
    return outcome.genome


class _Breeder:
    """Pairs the tours round a shuffled ring; each mother gives way to her best child."""

    def __init__(
        self, graph: Graph, tours: list[_Priced], budget: Budget, settings: SearchSettings
    ) -> None:
        self._graph, self._budget = graph, budget
        self._crossover_rate = 1.0 if settings.crossover_rate is None else settings.crossover_rate
        self._mutation_rate = settings.mutation_rate or 0.0
        self._census = assembly.new_census(len(graph.near), len(tours))
        self._scratch = [
            assembly.new_scratch(len(graph.near), _BROODS) for _ in range(budget.cores)
        ]
        self._barren = 0  # generations in a row with no better child
        for tour in tours:
            assembly.count_edges(self._census, tour.order, 1)

    def used(self, status: Status) -> float:
        """The stop rule."""
        return 1.0 if self._barren >= 3 or status.stalled >= P("ST",30) else self._budget.used

    def __call__(
        self, population: Sequence[Individual[_Priced]], assess: Assess[_Priced], rng: Generator
    ) -> list[Individual[_Priced]]:
        tours = [individual.genome for individual in population]
        ring = rng.permutation(len(tours))
        couples = np.column_stack([ring, np.roll(ring, 1)])
        couples = couples[rng.random(len(ring)) < self._crossover_rate]
        children, gains = self._cross(np.stack([tour.order for tour in tours]), couples, rng)
        changes = {
            mother: _Priced(child.copy(), tours[mother].cost - gain)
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
        dice = new_dice(rng, len(couples))
        greedy = self._budget.used > P("GR",0.8)
        threads = len(self._scratch)

        def cross(thread: int) -> int:
            rows = slice(len(couples) * thread // threads, len(couples) * (thread + 1) // threads)
            return assembly.cross(
                *(self._graph, self._census, orders, couples[rows], dice[rows], greedy),
                *(self._scratch[thread], children[rows], gains[rows]),
            )

        each_s = len(couples) * orders.shape[1] * 1e-7 / threads
        self._budget.spend(sum(self._budget.map(cross, range(threads), each_s=each_s)) * WORK_UNIT_S)
        return children, gains

    def _mutated(self, tour: _Priced, rng: Generator) -> _Priced:
        work_s = 2e-4
        order = _kicked(self._graph, tour.order, new_dice(rng, 1)[0], work_s)
        self._budget.spend(work_s)
        return _Priced(order, tour_cost(self._graph.metric, order))
