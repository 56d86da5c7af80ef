"""Iterated local search on one tour, shared among threads in ways that don't affect the result."""

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import SLICE_S, Budget
from gcodeopt.search.kernel import Dice, Ids, new_dice
from gcodeopt.search.tour import chains
from gcodeopt.search.tour.graph import END, START, TERMINALS, Graph, edges, tour_cost, unrolled, window_graph

_DEPTH = 6
_DESCENT_DEPTHS = (1, 3)
_WINDOW = 5000  # reversals grow with the tour, so a window of a long one is kicked faster
_RIVALS = 2
_SETUP_S_PER_NODE = 1e-7
_WINDOW_S_PER_NODE = 6e-7


def descend(graph: Graph, order: Ids, budget: Budget) -> Ids:
    """Improve a tour until no short chain helps. Only a time limit cuts this short."""
    for depth in _DESCENT_DEPTHS:
        tour, agenda = chains.begin(order)
        while tour.tally["waiting"] and not budget.overdue:
            budget.spend(chains.improve(graph, tour, agenda, depth, SLICE_S / 2))
        order = tour.order
    return order


def kicked(graph: Graph, order: Ids, dice: Dice, work_s: float, *, settled: bool = True) -> Ids:
    """Kick for `work_s`; first, unless the tour is `settled`, try a chain from every node."""
    longest = np.argsort(-edges(graph.metric, np.roll(order, 1), order), kind="stable")
    tour, agenda = chains.begin(order, order[longest[: int(len(order) ** 0.5)]], settled=settled)
    chains.improve(graph, tour, agenda, _DEPTH, work_s, dice)
    return tour.order


def kick(graph: Graph, is_path: bool, order: Ids, rng: Generator, budget: Budget) -> Ids:
    """Spend the rest of the budget on kicks."""
    settled = False
    while budget.used < 1:
        if len(order) <= _WINDOW:
            order = _kick_rivals(graph, order, rng, budget, settled=settled)
        else:
            order = unrolled(order) if is_path else np.roll(order, rng.integers(len(order)))
            _kick_windows(graph, order, rng, budget, settled=settled)
        settled = True
    return order


def _kick_rivals(graph: Graph, order: Ids, rng: Generator, budget: Budget, *, settled: bool) -> Ids:
    """Kick copies of the tour side by side, and keep the best."""
    work_s = min(SLICE_S, budget.left_s / max(_RIVALS, budget.cores if budget.timed else 0)) + 1e-5
    rivals = budget.map(
        lambda dice: kicked(graph, order, dice, work_s, settled=settled),
        list(new_dice(rng, _RIVALS)),
        each_s=work_s,
    )
    budget.spend(_RIVALS * (work_s + len(order) * _SETUP_S_PER_NODE))
    return min(rivals, key=lambda rival: tour_cost(graph.metric, rival))


def _kick_windows(graph: Graph, order: Ids, rng: Generator, budget: Budget, *, settled: bool) -> None:
    """Cut the tour into stretches at fresh places, and kick each between its fixed ends."""
    count = 2 * -(-len(order) // (2 * _WINDOW))
    cuts = (np.arange(1, count) + rng.uniform(-0.45, 0.45)) * (len(order) - 1) / count
    paths = np.split(order, cuts.astype(int) & ~1)  # even places never part a stroke from its window
    round_s = min(4 * SLICE_S * count, budget.left_s + 1e-4)
    dice = new_dice(rng, count)

    def kick_window(index: int) -> None:
        path = paths[index]
        work_s = min(round_s * len(path) / len(order), budget.wait_s)
        if work_s > 0:
            local = np.array([START, *range(TERMINALS, len(path)), END], dtype=np.uint32)
            local = kicked(window_graph(graph, path), local, dice[index], work_s, settled=settled)
            path[1:-1] = path[unrolled(local)[1:-1] - 1]

    longest_first = sorted(range(count), key=lambda index: -len(paths[index]))
    budget.map(kick_window, longest_first, each_s=round_s / count)
    budget.spend(round_s + len(order) * _WINDOW_S_PER_NODE)
