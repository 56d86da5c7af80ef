"""Spend a budget on a tour: on populations where one can converge, and the rest on kicks."""

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import Budget
from gcodeopt.search.kernel import Floats, Ints, new_dice
from gcodeopt.search.nearest import hilbert_order
from gcodeopt.search.settings import SearchSettings, fitting_population
from gcodeopt.search.tour.chains import nearest_neighbour_tour
from gcodeopt.search.tour.graph import END, START, TERMINALS, Graph, plane_graph, table_graph, unrolled
from gcodeopt.search.tour.kicks import descend, kick
from gcodeopt.search.tour.population import Priced, converge, seed_tours
from gcodeopt.search.travel import Travel

_SETUP_S_PER_POINT = 2e-6
_BREED_UP_TO = 15_000
_FEWEST_TOURS = 8
_MOST_TOURS = 500
_AGREEING_RUNS = 3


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
    budget.spend(len(xy) * _SETUP_S_PER_POINT)
    if len(curve) > (3 if legs is None else 1) and not budget.overdue:
        points = firsts[curve]
        graph = plane_graph(xy[points], travel, None if legs is None else legs[:, points], budget, bias)
        curve = curve[_search(graph, legs is not None, rng, budget, settings)]
    return np.argsort(np.argsort(curve)[spot], kind="stable")


def order_strokes(ends_xy: Floats, travel: Travel, legs: Floats, rng: Generator, budget: Budget) -> Ints:
    """Order strokes that may run either way. Rows 2i and 2i + 1 are the ends of stroke i.

    Returns the row by which each stroke is entered, in turn.
    """
    rows = np.arange(len(ends_xy)).reshape(-1, 2)[hilbert_order(ends_xy[::2] + ends_xy[1::2])].ravel()
    if len(rows) > 2 and not budget.overdue:
        graph = plane_graph(ends_xy[rows], travel, legs[:, rows], budget, paired=True)
        rows = rows[_search(graph, True, rng, budget, SearchSettings())]
    return rows[::2]


def order_table(
    costs: Floats, legs: Floats, rng: Generator, budget: Budget, settings: SearchSettings
) -> Ints:
    """Order the points of a symmetric cost matrix into a path."""
    return _search(table_graph(costs, legs), True, rng, budget, settings)


def _search(graph: Graph, is_path: bool, rng: Generator, budget: Budget, settings: SearchSettings) -> Ints:
    winners = _run_populations(graph, is_path, rng, budget, settings)
    if winners:
        order = min(winners, key=lambda tour: tour.cost).order
    else:
        first = [END, START] if is_path else [0]
        order = descend(graph, nearest_neighbour_tour(graph, first, new_dice(rng, 1)[0], 0), budget)
    if not _agree(winners):
        order = kick(graph, is_path, order, rng, budget)
    return (unrolled(order)[1:-1] - TERMINALS if is_path else order).astype(np.int64)


def _run_populations(
    graph: Graph, is_path: bool, rng: Generator, budget: Budget, settings: SearchSettings
) -> list[Priced]:
    """Return each run's best. The first run shows how large the next can afford to be."""
    size = len(graph.near)
    if size > _BREED_UP_TO and settings.population is None:
        return []
    tour_s = 3e-4 + 4e-7 * size**1.5  # for scattered points; regular ones converge sooner
    # A slow computer may not converge by a time limit, while kicks can stop at any moment.
    fewest = settings.population or _FEWEST_TOURS + (size // 1000 if budget.timed else 0)
    most = settings.population or min(_MOST_TOURS, max(_FEWEST_TOURS, size // 2))
    winners: list[Priced] = []
    while budget.used < 1 and not _agree(winners):
        left_s = budget.left_s
        count = min(most, int(0.9 * left_s / tour_s))
        if count < fewest and (winners or settings.population is None):
            break
        count = fitting_population(max(count, fewest), size)
        run = budget.share(0.95)
        winners.append(converge(graph, seed_tours(graph, is_path, count, rng, run), rng, run, settings))
        tour_s, fewest = max(1e-4, (left_s - budget.left_s) / count), max(fewest, count // 2)
    if len(winners) > 1 and not _agree(winners):
        winners.append(converge(graph, winners, rng, budget, SearchSettings()))
    return winners


def _agree(winners: list[Priced]) -> bool:
    """Whether enough separate runs found the same best cost that more search is pointless."""
    costs = [tour.cost for tour in winners]
    return costs.count(min(costs, default=0)) >= _AGREEING_RUNS
