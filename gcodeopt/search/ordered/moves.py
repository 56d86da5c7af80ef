"""Local search on a route whose two ends stay put. No move ever breaks precedence.

The moves exchange two neighbouring runs of stops (Or-opt, and 3-opt without reversal), reverse a
run, or put one stop elsewhere by its best port. A kick shifts runs at random, dragging along the
stops that must stay on their far side. Each change is written into `draft`, then committed.
"""

import math
from typing import NamedTuple

import numpy as np

from gcodeopt.search.kernel import (
    Dice,
    Flags,
    Ids,
    Record,
    Records,
    draw,
    helper,
    inlined,
    kernel,
    record,
    signed,
    unsigned,
)
from gcodeopt.search.network import Costs, Network, link
from gcodeopt.search.ordered.guide import FOLLOWERS, LEADERS, Guide

_TABLE_UNIT_S = 1.6e-9
_FORMULA_UNIT_S = 3.2e-9
_TRIAL_WORK = 6  # pricing one link, where shifting one stop is 1
_LONGEST_RUN = 30
_FARTHEST_SHIFT = 50

_STOP = np.dtype(
    [("leg", np.float64), ("place", np.int32), ("queued", np.bool_), ("dragged", np.bool_)],
    align=True,
)
_TALLY = np.dtype(
    [
        *((name, np.int64) for name in ("head", "waiting", "work", "low", "high")),
        *((name, np.float64) for name in ("gain", "noise")),
    ]
)


class State(NamedTuple):
    route: Ids
    draft: Ids
    stops: Records  # the cost of the link that leaves each stop; its place, or -1 off this route
    queue: Ids  # a ring of the stops still worth trying to move
    tally: Record  # places `low` to `high` hold every change since the last accepted kick


class Improved(NamedTuple):
    route: Ids
    awake: Flags  # by place: where the search was cut short
    work_s: float


def improve(
    network: Network,
    guide: Guide,
    route: Ids,
    awake: Flags,
    work_s: float,
    dice: Dice | None = None,
    heat: float = 0.0,
) -> Improved:
    """Try moves from the `awake` places. With `dice`, spend the rest of the work on kicks.

    A kick that ends up dearer is kept now and then, if by about `heat` times the mean link. The
    best route met is returned.
    """
    visited = guide.ports["stop"][route]
    legs = network.links(route[:-1], route[1:])
    stops = np.zeros(len(guide.first) - 1, dtype=_STOP)
    stops["place"] = -1
    stops["place"][visited], stops["leg"][visited[:-1]] = np.arange(len(route)), legs
    stops["queued"][visited] = awake
    noise = 1e-11 * float(np.abs(legs).sum()) + 1e-300
    tally = record(_TALLY, waiting=awake.sum(), low=len(route), noise=noise)
    state = State(route.copy(), route.copy(), stops, np.resize(visited[awake], len(route)), tally)
    unit_s = _TABLE_UNIT_S if len(network.costs.table) else _FORMULA_UNIT_S
    best = route.copy()
    _improve(
        *(network.costs, guide, state, route.copy(), best),
        np.zeros(0, dtype=np.uint64) if dice is None else dice,
        *(int(work_s / unit_s) + 1, heat * float(legs.mean() - legs.min())),
    )
    work_s = float(tally["work"] + 30 * len(route)) * unit_s
    return Improved(best, stops["queued"][guide.ports["stop"][best]], work_s)


@helper
def _wake(stops: Records, queue: Ids, tally: Record, stop: int) -> None:
    if not stops[stop].queued:
        stops[stop].queued = True
        slot = tally.head + tally.waiting
        queue[slot - len(queue) if slot >= len(queue) else slot] = stop
        tally.waiting += 1


@helper
def _commit(costs: Costs, ports: Records, state: State, low: int, high: int, wake: bool) -> None:
    """Copy places `low` to `high` of the draft into the route, and price the new links."""
    route, draft, stops, queue, tally = state
    draft[low - 1], draft[high + 1] = route[low - 1], route[high + 1]
    for place in range(low - 1, high + 1):
        a, b = draft[place], draft[place + 1]
        here = stops[ports[a].stop]
        if (route[here.place] != a) | (route[here.place + 1] != b):
            leg = link(costs, a, b)
            tally.gain += here.leg - leg
            tally.work += _TRIAL_WORK
            here.leg = leg
            mirrored = (route[here.place] == ports[a].mirror) & (route[here.place - 1] == ports[b].mirror)
            if wake and not mirrored:
                _wake(stops, queue, tally, ports[a].stop)
                _wake(stops, queue, tally, ports[b].stop)
    for place in range(low, high + 1):
        route[place] = draft[place]
        stops[ports[route[place]].stop].place = place
    tally.low, tally.high = min(tally.low, low), max(tally.high, high)
    tally.work += 2 * (high - low + 10)


@inlined
def _related_within(guide: Guide, state: State, port: int, kind: int, low: int, high: int) -> bool:
    """Whether a port's stop has one of its LEADERS or FOLLOWERS at a place from low to high."""
    key = 2 * guide.ports[port].stop + kind
    for i in range(guide.bounds[key], guide.bounds[key + 1]):
        state.tally.work += 1
        if low <= state.stops[guide.related[i]].place <= high:
            return True
    return False


@helper
def _draft_exchange(guide: Guide, state: State, i: int, j: int, k: int) -> bool:
    """Draft the runs i+1 .. j and j+1 .. k in the other order, unless precedence forbids it."""
    route, draft, _, _, tally = state
    forward = j - i > k - j  # look only from the shorter run, starting where the two meet
    for step in range(min(j - i, k - j) if len(guide.related) else 0):
        tally.work += 2
        port, kind = (route[j + 1 + step], LEADERS) if forward else (route[j - step], FOLLOWERS)
        low, high = (i + 1, j) if forward else (j + 1, k)
        if _related_within(guide, state, port, kind, low, high):
            return False
    for place in range(i + 1, k + 1):
        draft[place + k - j if place <= j else place + i - j] = route[place]
    return True


@helper
def _find_exchange(costs: Costs, guide: Guide, state: State, p: int) -> tuple[int, int]:
    """Cut the links after places p, q and r, and join p to q+1, q to r+1 and r to p+1.

    Like the other `_find` functions, drafts a cheaper route and returns its span, or (0, 0).
    """
    route, _, stops, _, tally = state
    ports, near, last = guide.ports, guide.near, len(route) - 1
    leg_p, row_p = stops[ports[route[p]].stop].leg, ports[route[p]].row
    for i in range(-1, near.shape[1]):  # -1 stands for the route's end
        if i >= 0 and near[row_p, i].cost >= leg_p:
            break
        q = last - 1 if i < 0 else stops[near[row_p, i].stop].place - 1
        if (q < 0) | (q == p):
            continue
        tally.work += _TRIAL_WORK
        gain = leg_p - link(costs, route[p], route[q + 1])
        if gain <= 0:
            continue
        gain += stops[ports[route[q]].stop].leg
        row_q = ports[route[q]].row
        for j in range(near.shape[1]):
            if near[row_q, j].cost >= gain:
                break
            r = stops[near[row_q, j].stop].place - 1
            tally.work += 2
            if (r < 0) | ((p < q) + (q < r) + (r < p) != 2):
                continue
            tally.work += 2 * _TRIAL_WORK
            joined = link(costs, route[q], route[r + 1]) + link(costs, route[r], route[p + 1])
            if gain + stops[ports[route[r]].stop].leg - joined > tally.noise:
                low, high = min(p, q, r), max(p, q, r)
                if _draft_exchange(guide, state, low, p + q + r - low - high, high):
                    return low + 1, high
    return 0, 0


@helper
def _find_reversal(costs: Costs, guide: Guide, state: State, p: int) -> tuple[int, int]:
    """Reverse a run so that the stop at p comes next to a near one, on either of its sides."""
    route, draft, stops, _, tally = state
    ports, near, last = guide.ports, guide.near, len(route) - 1
    for back in range(2 if p > 0 else 1):
        row = ports[ports[route[p]].mirror if back else route[p]].row
        leg = stops[ports[route[p - back]].stop].leg
        for i in range(-1, near.shape[1]):
            if i >= 0 and near[row, i].cost >= leg:
                break
            q = back * last if i < 0 else stops[near[row, i].stop].place
            low, high = min(p, q) + 1 - back, max(p, q) - back
            if (low < 1) | (high >= last) | (low >= high):
                continue
            tally.work += 2 * _TRIAL_WORK
            gain = stops[ports[route[low - 1]].stop].leg + stops[ports[route[high]].stop].leg
            gain -= link(costs, route[low - 1], ports[route[high]].mirror)
            gain -= link(costs, ports[route[low]].mirror, route[high + 1])
            hopeless, place = -gain, low
            draft[high] = ports[route[low]].mirror
            while place < high and gain > hopeless:
                if _related_within(guide, state, route[place], FOLLOWERS, low, high):
                    break
                mirrored = low + high - place
                draft[mirrored - 1] = ports[route[place + 1]].mirror
                gain += stops[ports[route[place]].stop].leg
                gain -= link(costs, draft[mirrored - 1], draft[mirrored])
                place += 1
            tally.work += (place - low) * _TRIAL_WORK
            if place == high and gain > tally.noise:
                return low, high
    return 0, 0


@helper
def _find_relocation(costs: Costs, guide: Guide, state: State, p: int) -> tuple[int, int]:
    """Give the stop at p its best port, where it is or beside a near stop."""
    route, draft, stops, _, tally = state
    ports, near, stop = guide.ports, guide.near, guide.ports[route[p]].stop
    leg_in, leg_out = stops[ports[route[p - 1]].stop].leg, stops[stop].leg
    bridge = link(costs, route[p - 1], route[p + 1])
    best, best_gap, best_port = leg_in + leg_out - bridge - tally.noise, -1, route[p]
    row = ports[route[p]].row
    for i in range(-1, 2 * near.shape[1]):  # a gap is named by the place before it
        if i >= 0 and near[row, i >> 1].cost >= max(best, leg_in, leg_out):
            break
        gap = p - 1 if i < 0 else stops[near[row, i >> 1].stop].place - (i & 1)
        if i >= 0:
            kind, low, high = (FOLLOWERS, p, gap) if gap > p else (LEADERS, gap + 1, p)
            if (gap < 0) | (gap >= len(route) - 1) | (p - 1 <= gap <= p):
                continue
            if _related_within(guide, state, route[p], kind, low, high):
                continue
        a, b = route[gap], route[p + 1 if i < 0 else gap + 1]
        opened = bridge if i < 0 else stops[ports[a].stop].leg
        for option in range(guide.first[stop], guide.first[stop + 1]):
            port = unsigned(option)
            tally.work += 2 * _TRIAL_WORK
            extra = link(costs, a, port) + link(costs, port, b) - opened
            if extra < best:
                best, best_gap, best_port = extra, gap, port
    if best_gap < 0:
        return 0, 0
    target, step = (best_gap, 1) if best_gap > p else (best_gap + 1, -1)
    for place in range(p, target, step):
        draft[place] = route[place + step]
    draft[target] = best_port
    return min(p, target), max(p, target)


@helper
def _draft_kick(guide: Guide, state: State, dice: Dice, p: int) -> tuple[int, int]:
    """Shift a run that begins at p, forwards or backwards, with all that it has to drag along."""
    route, draft, stops, _, tally = state
    ports, near = guide.ports, guide.near
    target = stops[near[ports[route[p]].row, draw(dice, signed(near.shape[1]))].stop].place
    if target < 0 or target == p or draw(dice, signed(4)) == 0:
        reach = min(_FARTHEST_SHIFT, len(route))
        target = p + draw(dice, 2 * reach + 1) - reach
    target = min(max(target, 1), len(route) - 2)
    step, kind = (1, LEADERS) if target > p else (-1, FOLLOWERS)
    length = 1 + draw(dice, 1 + draw(dice, min(_LONGEST_RUN, abs(target - p))))
    free = p
    for place in range(p, target + step, step):
        stop = ports[route[place]].stop
        dragged = abs(place - p) < length
        for i in range(guide.bounds[2 * stop + kind], guide.bounds[2 * stop + kind + 1]):
            dragged |= stops[guide.related[i]].dragged
            tally.work += 1
        stops[stop].dragged = dragged
        if not dragged:
            draft[free] = route[place]
            free += step
    for place in range(p, target + step, step):
        stop = ports[route[place]].stop
        if stops[stop].dragged:
            stops[stop].dragged = False
            draft[free] = route[place]
            if length == 1:
                options = signed(guide.first[stop + 1] - guide.first[stop])
                draft[free] = guide.first[stop] + draw(dice, options)
            free += step
    tally.work += 4 * abs(target - p) + 30
    return min(p, target), max(p, target)


@kernel
def _improve(
    costs: Costs,
    guide: Guide,
    state: State,
    accepted: Ids,
    best: Ids,
    dice: Dice,
    work: int,
    tolerance: float,
) -> None:
    """Each turn drafts one change: a shift of a kick, a move, or the undoing of a failed kick.

    One loop does all three so that `_commit` and the finders are compiled into it only once.
    """
    route, draft, stops, queue, tally = state
    last = len(route) - 1
    accepted_gain = best_gain = 0.0
    shifts = site = 0  # shifts left of the present kick, and the stop it has reached
    while True:
        low = high = 0
        wake = True
        if shifts > 0:
            shifts -= 1
            p = min(max(stops[site].place + draw(dice, signed(3)) - 1, 1), last - 1)
            site = guide.near[guide.ports[route[p]].row, draw(dice, signed(4)) % guide.near.shape[1]].stop
            site = site if stops[site].place > 0 else guide.ports[route[p]].stop
            low, high = _draft_kick(guide, state, dice, p)
        elif tally.waiting > 0 and tally.work < work:
            stop = queue[tally.head]
            stops[stop].queued = False
            tally.head = 0 if tally.head == last else tally.head + 1
            tally.waiting -= 1
            tally.work += 20
            p = signed(stops[stop].place)
            if 0 < p < last:
                low, high = _find_relocation(costs, guide, state, p)
            if low == 0 and p < last:
                low, high = _find_reversal(costs, guide, state, p)
            if low == 0 and p < last:
                low, high = _find_exchange(costs, guide, state, p)
            if low > 0:
                _wake(stops, queue, tally, stop)
        else:
            allowed = -tolerance * math.log((draw(dice, signed(4096)) + 1) / 4096) if len(dice) else 0.0
            if tally.gain < accepted_gain - allowed - tally.noise:
                low, high, wake = tally.low, tally.high, False
                for place in range(low, high + 1):
                    draft[place] = accepted[place]
                accepted_gain = -np.inf  # the undone route is accepted on the next turn
            else:
                for place in range(tally.low, tally.high + 1):
                    accepted[place] = route[place]
                accepted_gain, tally.low, tally.high = tally.gain, last, 0
                if tally.gain > best_gain + tally.noise:
                    best_gain = tally.gain
                    for place in range(last):
                        best[place] = route[place]
                if tally.work >= work or len(dice) == 0 or last < 3:
                    return
                a = guide.ports[route[draw(dice, last)]].stop
                b = guide.ports[route[draw(dice, last)]].stop
                shifts, site = 1 + draw(dice, signed(3)), a if stops[a].leg > stops[b].leg else b
        if low > 0:
            _commit(costs, guide.ports, state, low, high, wake)
