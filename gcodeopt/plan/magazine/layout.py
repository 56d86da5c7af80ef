"""Which pocket holds which item: a quadratic assignment, by a GA over swap-and-insert descents.

A layout is an array with each pocket's item, or EMPTY. Pockets and items count from 0.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from gcodeopt.search.effort import Effort
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.permutations import either_mutation, flip, rotation, three_exchange, two_point_ends
from gcodeopt.search.selection import tournament

EMPTY = -1
TOLERANCE = 1e-6
HIDDEN_STEP_COST = 1e-4  # Hidden steps take no time, so they only break ties.
_POPULATION = 16
_WORK = 3e9

Layout = NDArray[np.int64]


class Turn(NamedTuple):
    """The magazine turns from one item to another `weight` times; cutting hides `hidden_steps` of it."""

    source: int
    target: int
    weight: float
    hidden_steps: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Pockets:
    steps: NDArray[np.float64]
    """steps[p, q] turns the magazine from pocket p to pocket q."""
    is_ring: bool
    locked: NDArray[np.bool_]
    """By pocket: keeps what the first layout has there."""
    large: NDArray[np.bool_]
    """By item: needs both neighbouring pockets empty."""


class _Graph(NamedTuple):
    first_edge: NDArray[np.int64]
    other: NDArray[np.uint32]
    row_offset: NDArray[np.uint32]  # picks the table of steps out of the item, or into it
    weight: NDArray[np.float64]
    hidden: NDArray[np.float64]
    steps: NDArray[np.float64]
    large: NDArray[np.bool_]
    is_ring: bool
    crowding_cost: float


def best_layout(
    turns: Iterable[Turn],
    pockets: Pockets,
    first: Layout,
    *,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Layout:
    """The layout with the least indexing found. `first` must be valid; it is kept unless beaten."""
    graph = _graph(turns, pockets)
    free = np.flatnonzero(~pockets.locked)
    items = first[free][first[free] != EMPTY]
    if len(items) == 0 or len(graph.other) == 0:
        return first
    rng = np.random.default_rng(seed)
    _descend(first.copy(), free, free, graph, 0)  # Compiles before the clock starts.
    effort = Effort(_WORK, 20 + 2 * len(items), time_limit_s)

    def filled(contents: Layout) -> Layout:
        layout = first.copy()
        layout[free] = contents
        return layout

    def improve(layout: Layout, rng: Generator) -> Layout:
        improved = layout.copy()
        effort.spent += _descend(improved, free, rng.permutation(len(free)), graph, effort.per_descent)
        return improved

    def draw(rng: Generator) -> Layout:
        contents = np.concatenate([rng.permutation(items), np.full(len(free) - len(items), EMPTY)])
        return filled(np.roll(contents, rng.integers(len(free))))

    def cross(mother: Layout, father: Layout, rng: Generator) -> Layout:
        return filled(_crossed(mother[free], father[free], rng))

    mutation = either_mutation(flip, rotation, three_exchange)
    breed = Generational(
        select=tournament(1),
        crossover=cross,
        mutate=lambda layout, rng: filled(mutation(layout[free], rng)),
        improve=improve,
        redraw=draw,
        crossover_rate=0.9,
        mutation_rate=0.5,
        replacement=0.5,
    )
    starts = [first, improve(first, rng), *(improve(draw(rng), rng) for _ in range(_POPULATION - 2))]

    def cost(layout: Layout) -> float:
        return round(_cost(layout, graph), 6)

    best = evolve(starts, evaluate=cost, breed=breed, rng=rng, stop=effort.stop).genome
    return min(_turned_copies(best, first, pockets), key=lambda c: (cost(c), np.count_nonzero(c != first)))


def _turned_copies(layout: Layout, first: Layout, pockets: Pockets) -> Sequence[Layout]:
    """The layout turned and mirrored. Among equals, the one nearest `first` moves the fewest tools."""
    copies = (np.roll(side, by) for side in (layout, layout[::-1]) for by in range(len(layout)))
    return [copy for copy in copies if np.array_equal(copy[pockets.locked], first[pockets.locked])]


def _crossed(mother: Layout, father: Layout, rng: Generator) -> Layout:
    """An order crossover, after turning and mirroring the father to face the mother."""
    size = len(mother)
    by_item = np.argsort(mother, kind="stable")
    held = mother[by_item] != EMPTY

    def agreement(side: Layout) -> complex:
        apart = (by_item - np.argsort(side, kind="stable"))[held]
        return complex(np.exp(2j * np.pi * apart / size).sum())

    father = max((father, father[::-1]), key=lambda side: round(abs(agreement(side)), 6))
    father = np.roll(father, round(np.angle(agreement(father)) * size / (2 * np.pi)))
    cut = rng.integers(size)
    ranks = [np.argsort(np.argsort(np.roll(parent, cut), kind="stable")) for parent in (mother, father)]
    return np.roll(mother[by_item][two_point_ends(ranks[0], ranks[1], rng)], -cut)


def _graph(turns: Iterable[Turn], pockets: Pockets) -> _Graph:
    size = len(pockets.steps)
    inward = 0 if np.array_equal(pockets.steps, pockets.steps.T) else size * size
    longest = pockets.steps.max()
    weights: dict[tuple[int, int, int, float], float] = defaultdict(float)
    for source, target, weight, hidden in turns:
        shares = [(hidden, 1 - HIDDEN_STEP_COST), (0.0, HIDDEN_STEP_COST)] if hidden else [(0.0, 1.0)]
        for hidden_steps, share in shares:
            if source != target and hidden_steps < longest:
                weights[source, target, 0, hidden_steps] += weight * share
                weights[target, source, inward, hidden_steps] += weight * share
    edges = np.array([(*key, weight) for key, weight in sorted(weights.items())]).reshape(-1, 5)
    return _Graph(
        first_edge=np.searchsorted(edges[:, 0], np.arange(len(pockets.large) + 1)),
        other=edges[:, 1].astype(np.uint32),
        row_offset=edges[:, 2].astype(np.uint32),
        weight=edges[:, 4].copy(),
        hidden=edges[:, 3].copy(),
        steps=np.concatenate([pockets.steps.ravel(), pockets.steps.T.ravel()]),
        large=pockets.large,
        is_ring=pockets.is_ring,
        crowding_cost=float(edges[:, 4].sum() * longest + 1) if pockets.large.any() else 0.0,
    )


@njit(cache=True)
def crowding(layout: Layout, large: NDArray[np.bool_], is_ring: bool) -> int:
    """How many pairs of neighbouring pockets are both full, with a large item in one."""
    pairs = 0
    for pocket in range(len(layout)):
        pairs += _crowds_previous(layout, pocket, large, is_ring)
    return pairs


@njit(cache=True)
def _crowds_previous(layout: Layout, pocket: int, large: NDArray[np.bool_], is_ring: bool) -> int:
    left, right = layout[pocket - 1], layout[pocket]
    touching = pocket > 0 or (is_ring and len(layout) > 1)
    return 1 if touching and left != EMPTY and right != EMPTY and (large[left] or large[right]) else 0


@njit(cache=True)
def _crowding_beside(layout: Layout, p: int, q: int, large: NDArray[np.bool_], is_ring: bool) -> int:
    """The part of `crowding` that two different pockets take part in."""
    pairs = _crowds_previous(layout, p, large, is_ring) + _crowds_previous(layout, q, large, is_ring)
    for after in ((p + 1) % len(layout), (q + 1) % len(layout)):
        if after != p and after != q:
            pairs += _crowds_previous(layout, after, large, is_ring)
    return pairs


@njit(cache=True)
def _pockets_of(layout: Layout, items: int) -> NDArray[np.uint32]:
    pocket_of = np.zeros(items, dtype=np.uint32)
    for pocket, item in enumerate(layout):
        if item != EMPTY:
            pocket_of[item] = pocket
    return pocket_of


@njit(cache=True)
def _cost(layout: Layout, graph: _Graph) -> float:
    pocket_of = _pockets_of(layout, len(graph.large))
    total = 0.0
    for item in range(len(pocket_of)):
        for edge in range(graph.first_edge[item], graph.first_edge[item + 1]):
            at = graph.row_offset[edge] + pocket_of[item] * len(layout) + pocket_of[graph.other[edge]]
            total += graph.weight[edge] * max(0.0, graph.steps[at] - graph.hidden[edge])
    return total / 2 + graph.crowding_cost * crowding(layout, graph.large, graph.is_ring)


@njit(cache=True, inline="always")
def _exchange(layout: Layout, pocket_of: NDArray[np.uint32], p: int, q: int, graph: _Graph) -> float:
    """Exchange two pockets' contents in place, and return the change in cost."""
    change = 0.0
    for old, new in ((p, q), (q, p)):
        item = layout[old]
        if item == EMPTY:
            continue
        old_row, new_row = np.uint64(old * len(layout)), np.uint64(new * len(layout))
        for edge in range(np.uint64(graph.first_edge[item]), np.uint64(graph.first_edge[item + 1])):
            at = np.uint64(graph.row_offset[edge] + pocket_of[graph.other[edge]])
            hidden = graph.hidden[edge]
            longer = max(graph.steps[new_row + at], hidden) - max(graph.steps[old_row + at], hidden)
            change += graph.weight[edge] * longer
        pocket_of[item] = new
    crowded = _crowding_beside(layout, p, q, graph.large, graph.is_ring) if graph.crowding_cost else 0
    layout[p], layout[q] = layout[q], layout[p]
    if graph.crowding_cost:
        change += graph.crowding_cost * (_crowding_beside(layout, p, q, graph.large, graph.is_ring) - crowded)
    return change


@njit(cache=True)
def _slide(
    layout: Layout, free: Layout, start: int, way: int, length: int, graph: _Graph
) -> tuple[float, int]:
    """Slide one pocket's content past `length` others. Returns the best change on the way, and where."""
    pocket_of = _pockets_of(layout, len(graph.large))
    change, best, best_length = 0.0, 0.0, 0
    for passed in range(length):
        here = start + way * passed
        change += _exchange(layout, pocket_of, free[here % len(free)], free[(here + way) % len(free)], graph)
        if change < best - TOLERANCE:
            best, best_length = change, passed + 1
    return best, best_length


@njit(cache=True)
def _descend(layout: Layout, free: Layout, visits: Layout, graph: _Graph, allowance: int) -> int:
    """Move each content to its best place until none gains, in place. Returns the work done."""
    size = len(free)
    reach = size // 2 if graph.is_ring else size - 1
    work_per_exchange = 30 + 3 * len(graph.other) // size + (60 if graph.crowding_cost else 0)
    work = idle = visit = 0
    while idle < size and work < allowance:
        start = visits[visit % size]
        visit += 1
        idle += 1
        if layout[free[start]] == EMPTY and len(free) == len(layout) and not graph.crowding_cost:
            continue
        for way in (1, -1):
            _, length = _slide(layout.copy(), free, start, way, reach, graph)
            work += reach * work_per_exchange
            if length:
                _slide(layout, free, start, way, length, graph)
                idle = 0
                break
    return work
