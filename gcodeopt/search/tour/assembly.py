"""Edge-assembly crossover (Nagata and Kobayashi).

The edges in which two tours differ split into cycles that alternate between the mother's and the
father's. A child is the mother with one cycle's edges exchanged, and the subtours this leaves
merged, smallest first. Each child is made in place, scored and undone. The one that gains most
length for the least loss of the population's edge entropy takes the mother's place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcodeopt.search.kernel import (
    Dice,
    Floats,
    Ids,
    Ints,
    Record,
    draw,
    helper,
    inlined,
    kernel,
    record,
    signed,
)
from gcodeopt.search.tour.graph import NEVER, Graph, edge

WORK_UNIT_S = 1.8e-9
_SLOTS = 64  # counters a node; the few edges that share one only blur the entropy
_MOTHER, _FATHER = 0, 1
_TALLY = np.dtype([(name, np.int64) for name in ("touched", "stamp", "work")])


class Census(NamedTuple):
    counts: NDArray[np.int16]  # how many tours hold each edge
    entropy: Floats  # an edge's share of the entropy, by its count


class Cycles(NamedTuple):
    unused: Ids  # [node, parent]: the far ends of edges that only this parent has
    unused_count: NDArray[np.int8]
    starts: Ids
    trail: Ids
    seen_at: NDArray[np.int32]  # [node, parity of the step]: where on the trail, or -1
    nodes: Ids  # the cycles end to end; each begins with an edge of the mother's
    bounds: Ints


class Child(NamedTuple):
    place: Ids  # in the mother's order
    inherited: Ids  # each node's two neighbours in the mother
    links: Ids  # and in the child
    touched: Ids
    touched_at: Ints  # equals tally.stamp for a node in `touched`
    best: Ids  # a touched node and its two neighbours, for the best child so far
    tally: Record


class Subtours(NamedTuple):
    cuts: Ints  # segment s of the mother's order runs from place cuts[s] up to the next cut
    root: Ints  # a union-find forest of the segments
    size: Ints  # of the subtour, at its root
    members: Ids
    inside: NDArray[np.bool_]


def new_census(size: int, population: int) -> Census:
    share = np.arange(1, 2 * population + 2) / population
    entropy = np.concatenate([[0.0], -share * np.log(share)])
    return Census(np.zeros((size, _SLOTS), dtype=np.int16), entropy)


def new_scratch(size: int, broods: int) -> tuple[Cycles, Child, Subtours]:
    """Working space for one thread, to try `broods` children for each couple."""

    def ids(*shape: int) -> Ids:
        return np.empty(shape, dtype=np.uint32)

    def ints(length: int) -> Ints:
        return np.zeros(length, dtype=np.int64)

    counts, seen_at = np.empty((size, 2), dtype=np.int8), np.empty((size, 2), dtype=np.int32)
    trail, nodes = ids(2 * size + 1), ids(2 * size)
    links, tally = ids(size, 2), record(_TALLY)
    return (
        Cycles(ids(size, 2, 2), counts, ids(size), trail, seen_at, nodes, ints(broods + 1)),
        Child(ids(size), ids(size, 2), links, ids(size), ints(size), ids(size, 3), tally),
        Subtours(ints(size), ints(size), ints(size), ids(size), np.zeros(size, dtype=np.bool_)),
    )


@inlined
def _slot(low: int, high: int) -> int:
    span = signed(high) - signed(low)
    return (span + 5 * (span >> 6)) & (_SLOTS - 1)


@kernel
def count_edges(census: Census, order: Ids, change: int) -> None:
    """Enter a tour in the census with a change of 1, or strike it out with -1."""
    for i in range(len(order)):
        low, high = min(order[i - 1], order[i]), max(order[i - 1], order[i])
        census.counts[low, _slot(low, high)] += change


@helper
def _compare(mother: Ids, father: Ids, cycles: Cycles, child: Child) -> int:
    """Make the child a copy of the mother. List, and count, the nodes where the parents differ."""
    size, differing = len(mother), 0
    for i in range(size):
        node = mother[i]
        child.place[node] = i
        child.links[node, 0] = child.inherited[node, 0] = mother[i - 1]
        child.links[node, 1] = child.inherited[node, 1] = mother[i + 1 - size]
    for i in range(size):
        node, c, d = father[i], father[i - 1], father[i + 1 - size]
        a, b = child.links[node, 0], child.links[node, 1]
        shares_a, shares_b = (a == c) | (a == d), (b == c) | (b == d)
        if shares_a & shares_b:
            continue
        cycles.unused[node, _MOTHER, 0] = b if shares_a else a
        cycles.unused[node, _MOTHER, 1] = b
        cycles.unused[node, _FATHER, 0] = d if (c == a) | (c == b) else c
        cycles.unused[node, _FATHER, 1] = d
        for parent in range(2):
            cycles.unused_count[node, parent] = 2 - (shares_a | shares_b)
            cycles.seen_at[node, parent] = -1
        cycles.starts[differing] = node
        differing += 1
    return differing


@inlined
def _use(cycles: Cycles, node: int, parent: int, other: int) -> None:
    if cycles.unused[node, parent, 0] == other:
        cycles.unused[node, parent, 0] = cycles.unused[node, parent, 1]
    cycles.unused_count[node, parent] -= 1


@helper
def _trace_cycles(cycles: Cycles, starts_left: int, dice: Dice) -> int:
    """Walk the parents' edges by turns, cutting off each loop that closes. Returns how many."""
    unused, unused_count, starts, trail, seen_at, nodes, bounds = cycles
    found = step = 0
    while found < len(bounds) - 1 and starts_left > 0:
        if step == 0:
            pick = draw(dice, starts_left)
            trail[0] = starts[pick]
            if unused_count[trail[0], _MOTHER] == 0:
                starts_left -= 1
                starts[pick] = starts[starts_left]
                continue
            seen_at[trail[0], 0] = 0
        here, parent = trail[step], step & 1
        there: int = unused[here, parent, draw(dice, signed(unused_count[here, parent]))]
        _use(cycles, here, parent, there)
        _use(cycles, there, parent, here)
        step += 1
        trail[step] = there
        opened = signed(seen_at[there, step & 1])
        if opened < 0:
            seen_at[there, step & 1] = step
            continue
        for i in range(opened, step):
            nodes[bounds[found] + i - opened] = trail[i + (opened & 1)]
            seen_at[trail[i], i & 1] = -1
        bounds[found + 1] = bounds[found] + step - opened
        found += 1
        step = opened
        if step > 0:
            seen_at[there, step & 1] = step
    return found


@inlined
def _relink(child: Child, node: int, old: int, new: int) -> None:
    child.links[node, int(child.links[node, 0] != old)] = new
    if child.touched_at[node] != child.tally.stamp:
        child.touched_at[node] = child.tally.stamp
        child.touched[child.tally.touched] = node
        child.tally.touched += 1


@helper
def _subtour_at(cuts: Ints, root: Ints, segments: int, place: int) -> int:
    low, high = -1, segments  # places before the first cut belong to the last segment
    while high - low > 1:
        middle = (low + high) >> 1
        if cuts[middle] <= place:
            low = middle
        else:
            high = middle
    segment = low if low >= 0 else segments - 1
    while root[segment] != segment:
        root[segment] = root[root[segment]]
        segment = root[segment]
    return segment


@helper
def _unite(subtours: Subtours, segments: int, place_a: int, place_b: int) -> int:
    """Note that two places now lie on one subtour. Returns 1 if they did not before."""
    a = _subtour_at(subtours.cuts, subtours.root, segments, signed(place_a))
    b = _subtour_at(subtours.cuts, subtours.root, segments, signed(place_b))
    if a == b:
        return 0
    subtours.root[a] = b
    subtours.size[b] += subtours.size[a]
    return 1


@helper
def _split(cycle: Ids, place: Ids, subtours: Subtours) -> int:
    """Work out the subtours that exchanging a cycle leaves, and return how many there are."""
    cuts, segments, size = subtours.cuts, len(cycle) >> 1, len(place)
    for i in range(segments):
        p, q = signed(place[cycle[2 * i]]), signed(place[cycle[2 * i + 1]])
        cut, slot = max(p, q) if abs(p - q) == 1 else 0, i
        while slot > 0 and cuts[slot - 1] > cut:
            cuts[slot] = cuts[slot - 1]
            slot -= 1
        cuts[slot] = cut
    for i in range(segments):
        subtours.root[i] = i
        subtours.size[i] = (cuts[i + 1] if i + 1 < segments else cuts[0] + size) - cuts[i]
    count = segments
    for i in range(segments):
        count -= _unite(subtours, segments, place[cycle[2 * i - 1]], place[cycle[2 * i]])
    return count


@helper
def _merge_smallest(graph: Graph, mother: Ids, child: Child, subtours: Subtours, segments: int) -> int:
    """Join the smallest subtour to another by the cheapest 2-exchange. Returns its extra cost."""
    metric, near, near_cost = graph
    links, members, inside = child.links, subtours.members, subtours.inside
    size, a = len(mother), mother[0]
    for segment in range(segments):
        if subtours.root[segment] == segment and subtours.size[segment] < size:
            size, a = subtours.size[segment], mother[subtours.cuts[segment]]
    b = links[a, 0]
    for i in range(size):
        members[i], inside[a] = a, True
        a, b = links[a, int(links[a, 0] == b)], a
    best, best_a, best_b, best_c, best_d = NEVER // 2, a, a, a, a
    trials = 0
    for i in range(size):
        a = members[i]
        left, right = edge(metric, a, links[a, 0]), edge(metric, a, links[a, 1])
        for j in range(near.shape[1]):
            c = near[a, j]
            if near_cost[a, j] - max(left, right) >= best:
                break
            if inside[c]:
                continue
            trials += 1
            for side_c in range(2):
                d = links[c, side_c]
                opened = near_cost[a, j] - edge(metric, c, d)
                for side_a in range(2):
                    b = links[a, side_a]
                    extra = opened + edge(metric, b, d) - (right if side_a else left)
                    if extra < best:
                        best, best_a, best_b, best_c, best_d = extra, a, b, c, d
    for i in range(size):
        inside[members[i]] = False
    child.tally.work += 20 * size + 25 * trials + segments
    if best_a == best_c:
        return NEVER
    for _ in range(2):
        _relink(child, best_a, best_b, best_c)
        _relink(child, best_c, best_d, best_a)
        best_a, best_b, best_c, best_d = best_b, best_a, best_d, best_c
    _unite(subtours, segments, child.place[best_a], child.place[best_c])
    return best


@helper
def _entropy_lost(census: Census, child: Child) -> float:
    lost, most = 0.0, len(census.entropy) - 2
    for i in range(child.tally.touched):
        node = child.touched[i]
        for change in range(-1, 2, 2):
            own = child.links if change > 0 else child.inherited
            others = child.inherited if change > 0 else child.links
            for side in range(2):
                end = own[node, side]
                if (end > node) & (end != others[node, 0]) & (end != others[node, 1]):
                    count = min(most, census.counts[node, _slot(node, end)])
                    lost += census.entropy[count] - census.entropy[count + change]
    return lost


@helper
def _exchange(graph: Graph, cycle: Ids, child: Child) -> int:
    """Start a child by taking a cycle's edges from the father. Returns the gain."""
    child.tally.stamp += 1
    child.tally.touched = gain = 0
    for i in range(len(cycle)):
        node, earlier, later = cycle[i], cycle[i - 1], cycle[i + 1 - len(cycle)]
        old, new = (earlier, later) if i & 1 else (later, earlier)
        _relink(child, node, old, new)
        gain += edge(graph.metric, node, later) * (1 - 2 * (i & 1))
    child.tally.work += 50 * len(cycle)
    return gain


@helper
def _write_best(child: Child, changed: int, order: Ids) -> None:
    links = child.links
    for i in range(changed):
        links[child.best[i, 0], 0], links[child.best[i, 0], 1] = child.best[i, 1], child.best[i, 2]
    node, previous = order[0], links[order[0], 0]
    for i in range(len(order)):
        order[i] = node
        node, previous = links[node, 0] ^ links[node, 1] ^ previous, node


@kernel
def cross(
    graph: Graph,
    census: Census,
    orders: Ids,
    couples: Ints,
    dice: Dice,
    greedy: bool,
    scratch: tuple[Cycles, Child, Subtours],
    children: Ids,
    gains: Ints,
) -> int:
    """Breed each couple of rows of `orders`, and return the work done.

    Where `gains` ends positive, that row of `children`, a copy of the mother, becomes her best
    child. `greedy` ignores entropy, which spends the population's diversity fast.
    """
    cycles, child, subtours = scratch
    child.tally.work = 0
    for couple in range(len(couples)):
        mother, father = orders[couples[couple, 0]], orders[couples[couple, 1]]
        differing = _compare(mother, father, cycles, child)
        child.tally.work += 8 * len(mother)
        best_merit, changed = 0.0, signed(0)
        for brood in range(_trace_cycles(cycles, differing, dice[couple])):
            cycle = cycles.nodes[cycles.bounds[brood] : cycles.bounds[brood + 1]]
            gain = _exchange(graph, cycle, child)
            for _ in range(_split(cycle, child.place, subtours) - 1):
                if gain > -NEVER // 2:
                    gain -= _merge_smallest(graph, mother, child, subtours, len(cycle) >> 1)
            merit = float(gain)
            if gain > 0 and not greedy:
                merit /= max(_entropy_lost(census, child), 1e-9)
            is_best = merit > best_merit
            if is_best:
                best_merit, gains[couple], changed = merit, gain, child.tally.touched
            for i in range(child.tally.touched):
                node = child.touched[i]
                for side in range(2):
                    if is_best:
                        child.best[i, 0], child.best[i, 1 + side] = node, child.links[node, side]
                    child.links[node, side] = child.inherited[node, side]
        if changed > 0:
            _write_best(child, changed, children[couple])
    return child.tally.work
