"""Local search on one tour: chains of 3-opt moves, Or-opt among them, and double-bridge kicks.

A chain cuts an edge (t1, t2), then repeatedly joins the loose end to a near neighbour and cuts
again, for as long as it has cut more than it has joined (Lin and Kernighan). Every change is a
reversal of part of the order, and goes into a journal, from which a failure is undone.
"""

from typing import NamedTuple

import numpy as np

from gcodeopt.search.kernel import (
    Dice,
    Flags,
    Ids,
    Ints,
    Record,
    draw,
    helper,
    inlined,
    kernel,
    record,
    signed,
    unsigned,
)
from gcodeopt.search.tour.graph import NEVER, Graph, edge

_WORK_UNIT_S = 2.5e-9
_TRIAL_WORK = 10  # pricing one move, where exchanging two nodes in a reversal is 1
_MAX_DEPTH = 25
_JOURNAL = 2048
_BREADTH = 5
_LONGEST_WALK = 30
_LEAP_ODDS = 8
_TWO_OPT, _TWO_TURNS, _BOTH_REVERSED, _EXCHANGED = range(4)
_TALLY = np.dtype([(name, np.int64) for name in ("head", "waiting", "logged", "work", "shape")])


class Tour(NamedTuple):
    order: Ids
    place: Ids  # the inverse of order
    journal: Ints  # first place and length of each reversal
    tally: Record


class Agenda(NamedTuple):
    queue: Ids  # a ring of the nodes whose edges are still worth cutting
    queued: Flags
    chain: Ids  # t2 .. t6 of each move in the present chain
    cuts: Ints
    sites: Ids  # ends of the longest edges, where a share of the kicks begin


def begin(order: Ids, sites: Ids | None = None, *, settled: bool = False) -> tuple[Tour, Agenda]:
    """Set up the search of a copy of `order`. Unless it is `settled`, every node is queued."""
    sites = order if sites is None else sites
    size = len(order)
    place = np.empty(size, dtype=np.uint32)
    place[order] = np.arange(size)
    tally = record(_TALLY, waiting=0 if settled else size)
    tour = Tour(order.copy(), place, np.empty((_JOURNAL, 2), dtype=np.int64), tally)
    chain = np.empty((_MAX_DEPTH, 5), dtype=np.uint32)
    return tour, Agenda(order.copy(), np.full(size, not settled), chain, np.empty(4, np.int64), sites)


def improve(
    graph: Graph, tour: Tour, agenda: Agenda, depth: int, work_s: float, dice: Dice | None = None
) -> float:
    """Shorten the tour, and return the work done, which passes `work_s` by one chain or kick.

    Works through the queue; then, with `dice`, kicks and repairs, keeping what is no longer.
    A later call carries on with what is still queued.
    """
    state = np.zeros(1, dtype=np.uint64) if dice is None else dice
    work = int(work_s / _WORK_UNIT_S)
    return _improve(graph, tour, agenda, state, depth, work, dice is not None) * _WORK_UNIT_S


@inlined
def _wrap(place: int, size: int) -> int:
    """Bring a place that is at most one lap out back into the order."""
    place += size if place < 0 else 0
    return place - size if place >= size else place


@helper
def _reverse(order: Ids, place: Ids, first: int, length: int) -> None:
    size = len(order)
    low, high = first, _wrap(first + length - 1, size)
    left = length >> 1
    while left > 0:
        run = min(left, size - low, high + 1)
        for step in range(run):
            i, j = unsigned(low + step), unsigned(high - step)
            a, b = order[i], order[j]
            order[i], order[j] = b, a
            place[b], place[a] = i, j
        low, high = _wrap(low + run, size), _wrap(high - run, size)
        left -= run


@helper
def _two_opt(tour: Tour, a: int, b: int, d: int) -> None:
    """Reverse the path b .. d that follows a, or the rest of the tour if that is shorter."""
    size = len(tour.order)
    first, last = signed(tour.place[b]), signed(tour.place[d])
    if tour.order[first - 1] != a:
        first, last = last, first
    length = _wrap(last - first, size) + 1
    if 2 * length > size:
        first, length = _wrap(last + 1, size), size - length
    _reverse(tour.order, tour.place, first, length)
    tour.journal[tour.tally.logged, 0] = first
    tour.journal[tour.tally.logged, 1] = length
    tour.tally.logged += 1
    tour.tally.work += 2 * _TRIAL_WORK + length


@inlined
def _undo(tour: Tour, logged: int) -> None:
    for entry in range(tour.tally.logged - 1, logged - 1, -1):
        _reverse(tour.order, tour.place, tour.journal[entry, 0], tour.journal[entry, 1])
    tour.tally.logged = logged


@inlined
def _wake(agenda: Agenda, tally: Record, node: int) -> None:
    if not agenda.queued[node]:
        agenda.queued[node] = True
        agenda.queue[_wrap(tally.head + tally.waiting, len(agenda.queue))] = node
        tally.waiting += 1


@inlined
def _joined_earlier(chain: Ids, depth: int, a: int, b: int) -> bool:
    joined = False
    for move in range(depth):
        for end in range(0, 4, 2):
            c, d = chain[move, end], chain[move, end + 1]
            joined |= ((a == c) & (b == d)) | ((a == d) & (b == c))
    return joined


@helper
def _best_move(graph: Graph, tour: Tour, chain: Ids, depth: int, t1: int, gain: int) -> int:
    """Find the first move that shortens the tour, else the one that leaves the most to spend.

    It goes into `chain[depth]`, whose t2 is given. Returns the gain before the closing edge
    (t6, t1) is paid for, or 0 when there is no move. Ranks count along the tour from t2 to t1.
    """
    metric, near, near_cost = graph
    order, place, _, tally = tour
    size, t2 = len(order), chain[depth, 0]
    origin = signed(place[t2])
    ahead = 1 if order[origin - 1] == t1 else -1
    best = 0
    for i in range(near.shape[1]):
        t3, gain1 = near[t2, i], gain - near_cost[t2, i]
        if gain1 <= 0:
            break
        rank3 = _wrap((place[t3] - origin) * ahead, size)
        if (rank3 == 1) | (rank3 == size - 1):
            continue
        for side4 in range(-1, 2, 2):
            t4 = order[_wrap(place[t3] + side4 * ahead, size)]
            gain2, rank4 = gain1 + edge(metric, t3, t4), rank3 + side4
            tally.work += _TRIAL_WORK
            if side4 < 0 and gain2 > edge(metric, t4, t1):
                chain[depth, 1] = chain[depth, 3] = t3
                chain[depth, 2] = chain[depth, 4] = t4
                tally.shape = _TWO_OPT
                return gain2
            for j in range(min(_BREADTH, near.shape[1])):
                t5, gain3 = near[t4, j], gain2 - near_cost[t4, j]
                if gain3 <= 0:
                    break
                rank5 = _wrap((place[t5] - origin) * ahead, size)
                if (abs(rank5 - rank4) == 1) | (t5 == t1) | ((side4 > 0) & (rank5 > rank3)):
                    continue
                # After a forward cut t2 .. t3 is a loop, which opens on either side of t5.
                lowest = -1 if (rank5 > rank4) | ((side4 > 0) & (rank5 > 0)) else 1
                for side6 in range(lowest, 2 if rank5 < rank4 else 0, 2):
                    t6 = order[_wrap(place[t5] + side6 * ahead, size)]
                    gain4 = gain3 + edge(metric, t5, t6)
                    tally.work += _TRIAL_WORK
                    closes = gain4 > edge(metric, t6, t1)
                    if closes or (gain4 > best and not _joined_earlier(chain, depth, t5, t6)):
                        chain[depth, 1], chain[depth, 2] = t3, t4
                        chain[depth, 3], chain[depth, 4] = t5, t6
                        forward = _EXCHANGED if side6 > 0 else _BOTH_REVERSED
                        tally.shape = _TWO_TURNS if side4 < 0 else forward
                        best = gain4
                        if closes:
                            return best
    return best


@inlined
def _make_move(tour: Tour, chain: Ids, depth: int, t1: int) -> None:
    t2, t3, t4 = chain[depth, 0], chain[depth, 1], chain[depth, 2]
    t5, t6, shape = chain[depth, 3], chain[depth, 4], tour.tally.shape
    if shape == _BOTH_REVERSED:
        _two_opt(tour, t1, t2, t6)
        _two_opt(tour, t2, t5, t3)
    elif shape == _EXCHANGED:
        _two_opt(tour, t1, t2, t3)
        _two_opt(tour, t1, t3, t6)
        _two_opt(tour, t3, t5, t2)
    else:
        _two_opt(tour, t1, t2, t4)
        if shape == _TWO_TURNS:
            _two_opt(tour, t1, t4, t6)


@helper
def _chain(graph: Graph, tour: Tour, agenda: Agenda, t1: int, t2: int, max_depth: int) -> int:
    """Run a chain from the edge (t1, t2). Keep it and return its gain, or undo it and return 0."""
    chain, logged = agenda.chain, tour.tally.logged
    gain = edge(graph.metric, t1, t2)
    for depth in range(max_depth):
        chain[depth, 0] = t2
        gain = _best_move(graph, tour, chain, depth, t1, gain)
        if gain <= 0:
            break
        t2 = chain[depth, 4]
        closed = gain - edge(graph.metric, t2, t1)
        if closed <= 0 and (depth == max_depth - 1 or gain <= graph.near_cost[t2, 0]):
            break
        _make_move(tour, chain, depth, t1)
        if closed > 0:
            _wake(agenda, tour.tally, t1)
            for touched in range(5 * (depth + 1)):
                _wake(agenda, tour.tally, chain[touched // 5, touched % 5])
            return closed
    _undo(tour, logged)
    return 0


@helper
def _kick(graph: Graph, tour: Tour, agenda: Agenda, dice: Dice) -> int:
    """Make a double bridge between four edges met on a random walk, and return its gain.

    Some walks leap between the longest edges, which changes how clusters are joined.
    """
    metric, near, _ = graph
    order, cuts, size = tour.order, agenda.cuts, len(tour.order)
    node, leaps = order[draw(dice, size)], draw(dice, signed(_LEAP_ODDS)) == 0
    for found in range(4):
        steps = 2 + draw(dice, signed(_LONGEST_WALK))
        if leaps and (found == 0 or draw(dice, signed(2)) != 0):
            node, steps = agenda.sites[draw(dice, len(agenda.sites))], 0
        for _step in range(steps):
            node = near[node, draw(dice, near.shape[1])]
        slot, cut = found, signed(tour.place[node])
        if metric.paired and order[cut - 1] ^ node == 1:
            cut = _wrap(cut + 1, size)
        while slot > 0 and cuts[slot - 1] > cut:
            cuts[slot] = cuts[slot - 1]
            slot -= 1
        cuts[slot] = cut
    tour.tally.work += 16 * _TRIAL_WORK
    gain = 0
    for i in range(4):
        node, cut = order[cuts[i] - 1], cuts[i]
        gain += edge(metric, node, order[cut]) - edge(metric, node, order[cuts[i ^ 2]])
        if cut == cuts[i - 1] or gain < -NEVER // 2:
            return 0
    a, b, c, d = order[cuts[0] - 1], order[cuts[1] - 1], order[cuts[2] - 1], order[cuts[3] - 1]
    after_a, after_b, after_c = order[cuts[0]], order[cuts[1]], order[cuts[2]]
    for i in range(8):
        _wake(agenda, tour.tally, order[cuts[i >> 1] - (i & 1)])
    _two_opt(tour, a, after_a, d)
    _two_opt(tour, a, d, after_c)
    _two_opt(tour, d, c, after_b)
    _two_opt(tour, c, b, after_a)
    return gain


@kernel
def _improve(
    graph: Graph, tour: Tour, agenda: Agenda, dice: Dice, max_depth: int, work: int, kicks: bool
) -> int:
    tally, size = tour.tally, len(tour.order)
    tally.work = gain = 0
    kicked = False
    while True:
        if tally.waiting == 0 and kicked:
            if gain < 0:
                _undo(tour, signed(0))
            kicked = False
        if not kicked:
            tally.logged = 0
            if tally.work >= work or (tally.waiting == 0 and not kicks):
                return tally.work
            if tally.waiting == 0:
                gain, kicked = _kick(graph, tour, agenda, dice), True
                continue
        t1 = agenda.queue[tally.head]
        agenda.queued[t1] = False
        tally.head = _wrap(tally.head + 1, size)
        tally.waiting -= 1
        for side in range(-1, 2, 2):
            if tally.logged + 3 * _MAX_DEPTH <= _JOURNAL:
                t2 = tour.order[_wrap(tour.place[t1] + side, size)]
                gain += _chain(graph, tour, agenda, t1, t2, max_depth)


@kernel
def _walk_nearest(
    near: Ids, order: Ids, skip: Ints, dice: Dice, given: int, noise: int, paired: bool
) -> None:
    size = len(order)
    for step in range(given, size):
        here = order[step - 1]
        choice = here ^ 1 if paired and step & 1 else -1
        for i in range(near.shape[1] if choice < 0 else 0):
            if skip[near[here, i]] == near[here, i]:
                choice = near[here, i]
                if draw(dice, 100 + noise) < 100:
                    break
        if choice < 0:  # the next free index is near too, along the Hilbert curve
            choice = signed(here)
            while skip[choice] != choice:
                skip[choice] = skip[skip[choice]]
                choice = skip[choice]
        order[step] = choice
        skip[choice] = _wrap(choice + 1, size)


def nearest_neighbour_tour(graph: Graph, first: list[int], dice: Dice, noise: int) -> Ids:
    """Go on from the `first` nodes to the nearest free one, passing it by at odds `noise`:100."""
    size = len(graph.near)
    order = np.empty(size, dtype=np.uint32)
    order[: len(first)] = first
    skip = np.arange(size)  # a free node points to itself, a visited one onwards
    skip[first] = (skip[first] + 1) % size
    _walk_nearest(graph.near, order, skip, dice, len(first), noise, graph.metric.paired)
    return order
