"""A beam search over robot moves, which turns preferred part orders into a schedule.

The beam always holds a state that can be emptied one part at a time, so it never ends in deadlock.
With every part free to follow any other, and a beam that never fills, it is exact.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gcodeopt.shop.cell.model import Cell

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# A leg carries a part to its next station. These are the columns of `Legs.table`.
_TARGET, _CARRY_S, _WORK_S, _LOAD_S, _KEY = range(5)
# A state is one row: these columns, and then the three below for each station.
_NOW, _ROBOT_AT, _BIAS, _IDENTITY, _LAST_IN, _HEAD = range(6)
_NEXT_LEG, _READY_S, _LOAD_LEFT_S, _PER_STATION = range(4)
_NONE = -1


class Legs(NamedTuple):
    table: Floats
    first_leg: Ints
    quantity: Ints
    start: Floats
    """The empty cell. Station 0 keeps the robot's load."""
    travel_s: float


class Guide(NamedTuple):
    order: Ints
    """Every copy of every part. The first that has not entered yet may always enter next."""
    followers: Ints
    """A row for each part: the others that may enter straight after it."""
    weights: Floats
    """The weight of the robot's finishing time, of each machine's, and last of the latest of them."""
    bias_s: Floats
    """Added for each part that enters, to save easy parts for later."""
    cautious: bool
    """Keep only states that can be emptied one part at a time."""


def legs_of(cell: Cell) -> Legs:
    rows: list[tuple[int, float, float, float]] = []
    first_leg = []
    start = np.zeros(_HEAD + _PER_STATION * cell.output)
    stations = start[_HEAD:].reshape(-1, _PER_STATION)
    stations[:, _NEXT_LEG] = _NONE
    for part in cell.parts:
        first_leg.append(len(rows))
        carry_s = [cell.carry_s(*leg) for leg in pairwise(cell.stations_of(part))]
        stations[0, _LOAD_LEFT_S] += part.quantity * sum(carry_s)
        for step, (station, work_s) in enumerate(part.route):
            load_s = carry_s[step] + work_s + carry_s[step + 1] + cell.travel_s
            stations[station, _LOAD_LEFT_S] += part.quantity * load_s
            rows.append((station, carry_s[step], work_s, load_s))
        rows.append((cell.output, carry_s[-1], 0.0, 0.0))
    # The legs done identify a state, and a sum of random keys stands for them. It stays exact in a float.
    keys = np.random.default_rng(0).integers(2**36, size=len(rows))
    quantity = np.array([part.quantity for part in cell.parts])
    return Legs(np.column_stack([rows, keys]), np.array(first_leg), quantity, start, float(cell.travel_s))


@njit(cache=True, inline="always")
def _at(station: int, column: int) -> int:
    return _HEAD + _PER_STATION * station + column


@njit(cache=True)
def _move(states: Floats, row: int, source: int, leg: int, table: Floats, travel_s: float) -> None:
    target = int(table[leg, _TARGET])
    arrival_s = states[row, _NOW] + abs(source - states[row, _ROBOT_AT]) * travel_s
    now_s = max(arrival_s, states[row, _at(source, _READY_S)]) + table[leg, _CARRY_S]
    states[row, _NOW], states[row, _ROBOT_AT] = now_s, target
    states[row, _IDENTITY] += table[leg, _KEY]
    states[row, _at(0, _LOAD_LEFT_S)] -= table[leg, _CARRY_S]
    states[row, _at(source, _NEXT_LEG)], states[row, _at(source, _READY_S)] = _NONE, 0.0
    if _at(target, 0) < states.shape[1]:
        states[row, _at(target, _NEXT_LEG)] = leg + 1
        states[row, _at(target, _READY_S)] = now_s + table[leg, _WORK_S]
        states[row, _at(target, _LOAD_LEFT_S)] -= table[leg, _LOAD_S]


@njit(cache=True)
def _estimate(states: Floats, row: int, table: Floats, weights: Floats, travel_s: float) -> float:
    """A weighted finishing time, or infinity where parts wait for each other in a circle."""
    output = len(weights) - 1
    now_s = states[row, _NOW]
    latest_s = now_s + states[row, _at(0, _LOAD_LEFT_S)]
    total_s = weights[0] * latest_s + states[row, _BIAS]
    for machine in range(1, output):
        # A part leaves only after those that stand in its way have left.
        free_s, clearing_s, station, chain = now_s, 0.0, machine, 0
        while station < output and states[row, _at(station, _NEXT_LEG)] != _NONE:
            leg = int(states[row, _at(station, _NEXT_LEG)])
            arrival_s = now_s + abs(station - states[row, _ROBOT_AT]) * travel_s
            clearing_s += table[leg, _CARRY_S] + travel_s
            free_s = max(free_s, max(arrival_s, states[row, _at(station, _READY_S)]) + clearing_s)
            station, chain = int(table[leg, _TARGET]), chain + 1
            if chain > output:
                return np.inf
        end_s = free_s + states[row, _at(machine, _LOAD_LEFT_S)]
        total_s += weights[machine] * end_s
        latest_s = max(latest_s, end_s)
    return total_s + weights[output] * latest_s


@njit(cache=True)
def _can_be_emptied(states: Floats, row: int, table: Floats, stuck: Ints) -> bool:
    """Whether some part has a clear way to the output, then another, and so on."""
    output = len(stuck)
    for station in range(output):
        stuck[station] = states[row, _at(station, _NEXT_LEG)] != _NONE
    left, freed = 0, True
    while freed:
        left, freed = 0, False
        for machine in range(1, output):
            if stuck[machine]:
                stuck[machine] = 0
                leg = int(states[row, _at(machine, _NEXT_LEG)])
                while table[leg, _TARGET] < output and not stuck[int(table[leg, _TARGET])]:
                    leg += 1
                if table[leg, _TARGET] < output:
                    stuck[machine] = 1
                    left += 1
                else:
                    freed = True
    return left == 0


@njit(cache=True)
def _dominates(kept: Floats, a: int, new: Floats, b: int) -> bool:
    if kept[a, _IDENTITY] != new[b, _IDENTITY] or kept[a, _ROBOT_AT] != new[b, _ROBOT_AT]:
        return False
    for at in range(_at(1, 0), kept.shape[1], _PER_STATION):
        later = kept[a, at + _READY_S] > max(new[b, at + _READY_S], new[b, _NOW])
        if later or kept[a, at + _NEXT_LEG] != new[b, at + _NEXT_LEG]:
            return False
    return bool(kept[a, _NOW] <= new[b, _NOW])


@njit(cache=True, inline="always")
def _copy_row(source: Floats, a: int, target: Floats, b: int) -> None:
    for column in range(source.shape[1]):
        target[b, column] = source[a, column]


@njit(cache=True)
def _expand(
    states: Floats, size: int, entered: Floats, legs: Legs, guide: Guide, new: Floats, origin: Ints
) -> int:
    """Put every move from every state in `new`, and its parent and command in `origin`. Returns how many."""
    table, order, followers, first_leg = legs.table, guide.order, guide.followers, legs.first_leg
    output, count = len(guide.weights) - 1, 0
    for row in range(size):
        cursor = int(entered[row, -1])
        for choice in range(output + followers.shape[1] if cursor < len(order) else output):
            source, part = choice, 0
            if 0 < choice < output:
                leg = int(states[row, _at(source, _NEXT_LEG)])
            elif cursor < len(order):
                source = 0
                part = followers[int(states[row, _LAST_IN]), choice - output] if choice else order[cursor]
                leg = first_leg[part] if entered[row, part] < legs.quantity[part] else _NONE
            else:
                continue
            target = int(table[leg, _TARGET])
            if leg == _NONE or (target < output and states[row, _at(target, _NEXT_LEG)] != _NONE):
                continue
            _copy_row(states, row, new, count)
            _move(new, count, source, leg, table, legs.travel_s)
            if source == 0:
                new[count, _BIAS] += guide.bias_s[part]
                new[count, _LAST_IN] = part
            origin[count, 0], origin[count, 1] = row, source if source else -part
            count += 1
    return count


@njit(cache=True)
def _select(new: Floats, count: int, legs: Legs, guide: Guide, kept: Floats, chosen: Ints) -> int:
    """Fill `kept` with the best undominated states, one of them safe. Returns how many."""
    table, weights = legs.table, guide.weights
    estimates = np.empty(count)
    for row in range(count):
        estimates[row] = _estimate(new, row, table, weights, legs.travel_s)
    stuck = np.empty(len(weights) - 1, dtype=np.int64)
    buckets = 2 * len(kept) + 1
    chain = np.full(len(kept) + buckets, _NONE)
    size, any_safe = 0, False
    for row in np.argsort(estimates, kind="mergesort"):
        if estimates[row] == np.inf or size == len(kept):
            break
        bucket = len(kept) + int(new[row, _IDENTITY]) % buckets
        rival = chain[bucket]
        while rival != _NONE and not _dominates(kept, rival, new, row):
            rival = chain[rival]
        if rival != _NONE:
            continue
        if guide.cautious or not any_safe:
            safe = _can_be_emptied(new, row, table, stuck)
            if not safe and (guide.cautious or size == len(kept) - 1):
                continue
            any_safe = safe
        _copy_row(new, row, kept, size)
        chosen[size], chain[size], chain[bucket] = row, chain[bucket], size
        size += 1
    return size


@njit(cache=True)
def beam_search(legs: Legs, guide: Guide, width: int, commands: Ints) -> tuple[float, int]:
    """Fill `commands`, one for each move, as `model.timed` reads them. Returns the makespan and the work."""
    order, parts, output = guide.order, len(legs.quantity), len(guide.weights) - 1
    copies, seen = np.zeros(len(order), dtype=np.int64), np.zeros(parts, dtype=np.int64)
    for at, part in enumerate(order):
        copies[at] = seen[part]
        seen[part] += 1
    most = width * (output + guide.followers.shape[1])
    states, new = np.empty((width, len(legs.start))), np.empty((most, len(legs.start)))
    origin, chosen = np.zeros((most, 2), dtype=np.int64), np.zeros(width, dtype=np.int64)
    history = np.zeros((len(commands), width, 2), dtype=np.int64)
    # For each state: how many of each part have entered, then how far the order has been read.
    entered, spare = np.zeros((width, parts + 1)), np.zeros((width, parts + 1))
    _copy_row(legs.start.reshape(1, -1), 0, states, 0)
    size, work = len(states[:1]), 0
    for layer in range(len(commands)):
        count = _expand(states, size, entered, legs, guide, new, origin)
        size = _select(new, count, legs, guide, states, chosen)
        work += 500 + count * (120 + 15 * output) + size * (parts + guide.followers.shape[1])
        for row in range(size):
            parent, command = origin[chosen[row], 0], origin[chosen[row], 1]
            history[layer, row, 0], history[layer, row, 1] = parent, command
            _copy_row(entered, parent, spare, row)
            if command <= 0:
                spare[row, -command] += 1
                cursor = int(spare[row, -1])
                while cursor < len(order) and spare[row, order[cursor]] > copies[cursor]:
                    cursor += 1
                spare[row, -1] = cursor
        entered, spare = spare, entered
    best = 0
    for row in range(size):
        best = row if states[row, _NOW] < states[best, _NOW] else best
    makespan_s = states[best, _NOW] + output * legs.travel_s
    for layer in range(len(commands) - 1, -1, -1):
        best, commands[layer] = history[layer, best, 0], history[layer, best, 1]
    return makespan_s, work
