"""Spare pockets filled with copies of busy tools. Each call takes the copy that suits its whole run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from gcodeopt.plan.magazine.layout import EMPTY, HIDDEN_STEP_COST, TOLERANCE, Layout, Pockets, crowding
from gcodeopt.search.effort import Effort
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.permutations import either_mutation, flip, rotation
from gcodeopt.search.selection import tournament

_POPULATION = 16
_WORK = 3e9
_COPY_COST = 1e-5  # so that a copy that gains nothing is left out


class Route(NamedTuple):
    """One job's calls: the item of each, and how many of the steps towards it are hidden."""

    items: Sequence[int]
    hidden_steps: Sequence[float]
    weight: float


class _Problem(NamedTuple):
    items: NDArray[np.int64]
    hidden: NDArray[np.float64]
    first_call: NDArray[np.int64]
    weights: NDArray[np.float64]
    steps: NDArray[np.float64]
    large: NDArray[np.bool_]
    is_ring: bool
    repeat: bool
    most_copies: int


def with_duplicates(
    routes: Sequence[Route],
    pockets: Pockets,
    single: Layout,
    *,
    repeat: bool,
    most: int,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Layout:
    """Improve on `single` with up to `most` spare copies. Locked and large items are never copied."""
    free = np.flatnonzero(~pockets.locked)
    copyable = np.array([item for item in single[free] if item != EMPTY and not pockets.large[item]])
    if not len(copyable):
        return single
    problem = _Problem(
        items=np.concatenate([route.items for route in routes]).astype(np.int64),
        hidden=np.concatenate([route.hidden_steps for route in routes]).astype(np.float64),
        first_call=np.cumsum([0, *(len(route.items) for route in routes)]),
        weights=np.array([route.weight for route in routes], dtype=np.float64),
        steps=pockets.steps,
        large=pockets.large,
        is_ring=pockets.is_ring,
        repeat=repeat,
        most_copies=most,
    )
    rng = np.random.default_rng(seed)
    _descend(single.copy(), free, free, copyable, problem, 0)  # Compiles before the clock starts.
    effort = Effort(_WORK, 60, time_limit_s)
    reorder = either_mutation(flip, rotation)

    def mutate(layout: Layout, rng: Generator) -> Layout:
        """Drop a spare copy or a gap, put a new copy in anywhere, and perhaps stir."""
        contents = layout[free].tolist()
        spare = [at for at, item in enumerate(contents) if item == EMPTY or contents.count(item) > 1]
        if spare:
            del contents[rng.choice(spare)]
            contents.insert(rng.integers(len(free)), rng.choice(copyable))
        child = layout.copy()
        child[free] = reorder(np.array(contents), rng) if rng.random() < 0.5 else contents
        return child

    def improve(layout: Layout, rng: Generator) -> Layout:
        improved = layout.copy()
        effort.spent += _descend(
            improved, free, rng.permutation(len(free)), copyable, problem, effort.per_descent
        )
        return improved

    def draw(rng: Generator) -> Layout:
        layout = single.copy()
        layout[free] = rng.permutation(
            np.where(single[free] == EMPTY, rng.choice(copyable, len(free)), single[free])
        )
        return layout if _cost(layout, problem) < np.inf else mutate(single, rng)

    breed = Generational(
        select=tournament(1),
        crossover=lambda mother, *_: mother,
        mutate=mutate,
        improve=improve,
        redraw=draw,
        crossover_rate=0.0,
        mutation_rate=1.0,
        replacement=0.5,
    )
    starts = [single, *(improve(mutate(single, rng), rng) for _ in range(_POPULATION))]
    return evolve(starts, evaluate=lambda c: _cost(c, problem), breed=breed, rng=rng, stop=effort.stop).genome


def best_pockets(route: Route, layout: Layout, steps: NDArray[np.float64], *, repeat: bool) -> list[int]:
    """The pocket for each call: a shortest path through the copies."""
    copies = {item: np.flatnonzero(layout == item).tolist() for item in set(route.items)}
    if all(len(pockets) == 1 for pockets in copies.values()):
        return [copies[item][0] for item in route.items]
    options = []
    for first in copies[route.items[0]]:
        layers = [{first: (0.0, first)}]
        later = [(copies[item], hidden) for item, hidden in zip(route.items, route.hidden_steps, strict=True)]
        for pockets, hidden in later[1:] + [([first], route.hidden_steps[0])] * repeat:
            layers.append(
                {
                    q: min((c + _turn(steps[p, q], hidden), p) for p, (c, _) in layers[-1].items())
                    for q in pockets
                }
            )
        cost, pocket = min((cost, pocket) for pocket, (cost, _) in layers[-1].items())
        path = []
        for layer in reversed(layers):
            path.append(pocket)
            pocket = layer[pocket][1]
        options.append((cost, path[::-1][: len(route.items)]))
    return min(options)[1]


@njit(cache=True, inline="always")
def _turn(steps: float, hidden: float) -> float:
    return steps - (1 - HIDDEN_STEP_COST) * min(steps, hidden)


@njit(cache=True)
def _cost(layout: Layout, problem: _Problem) -> float:
    """Infinite where an item is missing, a large one is crowded, or there are too many copies."""
    items, steps, hidden = problem.items, problem.steps, problem.hidden
    first_copy, next_copy = np.full(len(problem.large), EMPTY), np.empty_like(layout)
    copies = -len(first_copy)
    for pocket, item in enumerate(layout):
        if item != EMPTY:
            next_copy[pocket], first_copy[item] = first_copy[item], pocket
            copies += 1
    if (
        first_copy.min() == EMPTY
        or copies > problem.most_copies
        or crowding(layout, problem.large, problem.is_ring)
    ):
        return np.inf
    reached = np.empty(len(layout))
    total = copies * _COPY_COST
    for job, weight in enumerate(problem.weights):
        begin, end = problem.first_call[job], problem.first_call[job + 1]
        best, start = np.inf, first_copy[items[begin]]
        while start != EMPTY:
            reached[:] = np.inf
            reached[start] = 0.0
            for call in range(begin + 1, end):
                to = first_copy[items[call]] if items[call] != items[call - 1] else EMPTY
                while to != EMPTY:
                    reached[to], at = np.inf, first_copy[items[call - 1]]
                    while at != EMPTY:
                        reached[to] = min(reached[to], reached[at] + _turn(steps[at, to], hidden[call]))
                        at = next_copy[at]
                    to = next_copy[to]
            at = first_copy[items[end - 1]]
            while at != EMPTY:
                best = min(best, reached[at] + problem.repeat * _turn(steps[at, start], hidden[begin]))
                at = next_copy[at]
            start = next_copy[start]
        total += weight * best
    return total


@njit(cache=True)
def _descend(
    layout: Layout, free: Layout, visits: Layout, copyable: Layout, problem: _Problem, allowance: int
) -> int:
    """Swap, slide, refill or empty each pocket in place until nothing gains. Returns the work done."""
    cost, changed = _cost(layout, problem), layout.copy()
    work = idle = visit = 0
    while idle < len(free) and work < allowance:
        a = visits[visit % len(free)]
        visit, idle = visit + 1, idle + 1
        for move in range(2 * len(free) + len(copyable) + 1):
            for pocket, item in enumerate(layout):
                changed[pocket] = item
            b, refill = move // 2, move - 2 * len(free)
            if refill >= 0:
                changed[free[a]] = copyable[refill] if refill < len(copyable) else EMPTY
            else:
                way = 1 if b > a else -1
                for at in range(a, b if move % 2 else a, way):
                    changed[free[at]] = layout[free[at + way]]
                if not move % 2:
                    changed[free[a]] = layout[free[b]]
                changed[free[b]] = layout[free[a]]
            changed_cost = _cost(changed, problem)
            work += 200 + 5 * len(layout) + 10 * len(problem.items)
            if changed_cost < cost - TOLERANCE:
                layout[:] = changed
                cost, idle = changed_cost, 0
    return work
