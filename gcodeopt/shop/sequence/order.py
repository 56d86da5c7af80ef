"""The cheapest open path through a cost matrix that keeps given pairs in order."""

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from gcodeopt.search.effort import Effort
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.permutations import Order, either_mutation, flip, rotation, two_point_ends
from gcodeopt.search.selection import tournament

Costs = NDArray[np.float64]
Precedes = NDArray[np.bool_]

_POPULATION = 24
_WORK = 4e9
_LONGEST_RUN = 30  # of features that one move carries past any number of others


def path_cost(costs: Costs, order: Order) -> float:
    return float(costs[order[:-1], order[1:]].sum())


def best_path(costs: Costs, precedes: Precedes, *, seed: int = 0, time_limit_s: float | None = None) -> Order:
    """`precedes[a, b]` puts a before b, and must have no cycle. The given order wins ties."""
    size = len(costs)
    padded = np.pad(costs, (0, 1))  # A free extra stop stands for both ends of the path.
    least_gain = 1e-11 * np.abs(costs).max()
    rng = np.random.default_rng(seed)
    effort = Effort(_WORK, 30 + size, time_limit_s)

    def improve(order: Order, _: Generator, allowance: int = effort.per_descent) -> Order:
        path = np.concatenate([[size], _repaired(order, precedes), [size]])
        effort.spent += _descend(path, padded, precedes, least_gain, allowance)
        return path[1:-1]

    breed = Generational(
        select=tournament(1),
        crossover=two_point_ends,
        mutate=either_mutation(flip, rotation),
        improve=improve,
        redraw=lambda rng: rng.permutation(size),
        mutation_rate=0.7,
        replacement=0.5,
    )
    orders = (np.arange(size), *(rng.permutation(size) for _ in range(_POPULATION)))
    starts = [improve(order, rng) for order in orders]
    # On a long list the others run out of work before they settle.
    starts.append(improve(_nearest_first(costs, precedes), rng, int(_WORK)))
    return evolve(
        starts, evaluate=lambda o: path_cost(costs, o), breed=breed, rng=rng, stop=effort.stop
    ).genome


def _nearest_first(costs: Costs, precedes: Precedes) -> Order:
    waiting, onward = precedes.sum(axis=0), np.zeros(len(costs))
    order = np.empty(len(costs), dtype=np.int64)
    for place in range(len(costs)):
        order[place] = chosen = np.where(waiting == 0, onward, np.inf).argmin()
        waiting -= precedes[chosen]
        waiting[chosen], onward = -1, costs[chosen]
    return order


@njit(cache=True)
def _repaired(order: Order, precedes: Precedes) -> Order:
    """Take, again and again, the first of `order` that waits for nothing."""
    waiting = np.zeros(len(order), dtype=np.int64)
    for before in order:
        for after in range(len(order)):
            waiting[after] += precedes[before, after]
    repaired = np.empty_like(order)
    for place in range(len(order)):
        at = 0
        while waiting[order[at]]:
            at += 1
        repaired[place] = order[at]
        waiting[order[at]] = -1
        for after in range(len(order)):
            waiting[after] -= precedes[order[at], after]
    return repaired


@njit(cache=True)
def _reverse(path: Order, low: int, high: int) -> None:
    for offset in range((high - low + 1) // 2):
        path[low + offset], path[high - offset] = path[high - offset], path[low + offset]


@njit(cache=True)
def _improve_from(path: Order, low: int, costs: Costs, precedes: Precedes, least_gain: float) -> bool:
    """Reverse a run that starts at `low`, or exchange it with the next run, if that gains."""
    before, first = path[low - 1], path[low]
    waits = np.zeros(len(costs), dtype=np.bool_)
    turned = 0.0
    for end in range(low, len(path) - 1):
        last, after = path[end], path[end + 1]
        cut = costs[before, first] + costs[last, after]
        turned = -np.inf if waits[last] else turned
        if cut + turned - costs[before, last] - costs[first, after] > least_gain:
            _reverse(path, low, end)
            return True
        turned += costs[last, after] - costs[after, last]
        for other in range(len(precedes)):
            waits[other] |= precedes[last, other]
        for far in range(end + 1, len(path) - 1):
            if waits[path[far]] or min(far - end, end - low) > _LONGEST_RUN:
                break
            joined = costs[before, after] + costs[path[far], first] + costs[last, path[far + 1]]
            if cut + costs[path[far], path[far + 1]] - joined > least_gain:
                _reverse(path, low, end)
                _reverse(path, end + 1, far)
                _reverse(path, low, far)
                return True
    return False


@njit(cache=True)
def _descend(path: Order, costs: Costs, precedes: Precedes, least_gain: float, allowance: int) -> int:
    size = len(precedes)
    work = idle = visit = 0
    while idle < size and work < allowance:
        low = 1 + visit % size
        work += 100 + (size - low) * min(size, 4 * _LONGEST_RUN)
        visit += 1
        idle = 0 if _improve_from(path, low, costs, precedes, least_gain) else idle + 1
    return work
