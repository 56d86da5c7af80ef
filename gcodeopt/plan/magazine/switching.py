"""The job order that needs the fewest tool swaps, by a GA over short annealing runs.

A job is a run of stages, and a stage is a set of tools that must be in the magazine together.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

from gcodeopt.search.effort import Effort
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.permutations import Order, either_mutation, flip, rotation, two_point_middle
from gcodeopt.search.selection import tournament

Stages = Sequence[Collection[int]]

_POPULATION = 16
_WORK = 8e9
_HOT, _COLD = 0.3, 0.1  # in swaps
_MOVES_PER_PAIR = 35


class _Needs(NamedTuple):
    bits: NDArray[np.uint64]  # a row of words for each stage
    sizes: NDArray[np.int64]
    first_stage: NDArray[np.int64]
    capacity: int


def best_order(
    jobs: Sequence[Stages], capacity: int, *, seed: int = 0, time_limit_s: float | None = None
) -> Order:
    """No stage may hold more than `capacity` tools. The given order is kept unless it is beaten."""
    given = np.arange(len(jobs))
    if len(jobs) < 2:
        return given
    needs = _needs(jobs, capacity)
    rng = np.random.default_rng(seed)
    _anneal(given.copy(), needs, np.empty((0, 3)))  # Compiles before the clock starts.
    effort = Effort(_WORK, 5 + 2 * len(jobs), time_limit_s)
    work_per_move = 50 * needs.bits.size

    def improve(order: Order, rng: Generator, allowance: int = effort.per_descent // 4) -> Order:
        moves = 1 + min(_MOVES_PER_PAIR * len(jobs) ** 2, allowance // work_per_move)
        improved = order.copy()
        _anneal(improved, needs, rng.random((moves, 3)))
        effort.spent += moves * work_per_move
        return improved

    breed = Generational(
        select=tournament(1),
        crossover=two_point_middle,
        mutate=either_mutation(flip, rotation),
        improve=improve,
        redraw=lambda rng: rng.permutation(len(jobs)),
        crossover_rate=0.9,
        mutation_rate=0.5,
        replacement=0.5,
    )
    # A large library is better served by one long run than by many short ones.
    starts = [
        improve(given, rng, int(_WORK / 2)),
        *(improve(rng.permutation(given), rng) for _ in range(_POPULATION)),
    ]
    best = evolve(starts, evaluate=lambda order: _loads(order, needs), breed=breed, rng=rng, stop=effort.stop)
    return best.genome if best.score < _loads(given, needs) else given


def swaps_needed(jobs: Sequence[Stages], capacity: int) -> int:
    """The fewest swaps for the jobs in this order. The first filling is free."""
    tools = {tool for job in jobs for stage in job for tool in stage}
    return _loads(np.arange(len(jobs)), _needs(jobs, capacity)) - min(capacity, len(tools))


def _needs(jobs: Sequence[Stages], capacity: int) -> _Needs:
    stages = [stage for job in jobs for stage in job]
    column = {tool: at for at, tool in enumerate(sorted(set().union(*stages)))}
    wanted = np.zeros((len(stages), 64 * (len(column) // 64 + 1)), dtype=np.bool_)
    for row, stage in enumerate(stages):
        wanted[row, [column[tool] for tool in stage]] = True
    first_stage = np.cumsum([0, *map(len, jobs)])
    return _Needs(np.packbits(wanted, axis=1).view(np.uint64), wanted.sum(axis=1), first_stage, capacity)


@njit(cache=True, inline="always")
def _bit_count(word: np.uint64) -> int:
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@njit(cache=True)
def _loads(order: Order, needs: _Needs) -> int:
    scratch = np.empty((2, len(needs.sizes)), dtype=np.int64)
    return _loads_up_to(order, needs, np.inf, scratch, np.empty(needs.bits.shape[1], dtype=np.uint64))


@njit(cache=True)
def _loads_up_to(
    order: Order, needs: _Needs, bound: float, scratch: NDArray[np.int64], missing: NDArray[np.uint64]
) -> int:
    """Tools loaded, first filling included. Gives up once past `bound`.

    A tool stays between two uses if every stage between them has a spare pocket. Granting those
    stays by earliest end, shortest first, loads as few tools as evicting the one needed latest.
    """
    stages, spare, bits = scratch[0], scratch[1], needs.bits
    loads = now = last_full = 0
    for job in order:
        for stage in range(needs.first_stage[job], needs.first_stage[job + 1]):
            stages[now] = stage
            spare[now] = needs.capacity - needs.sizes[stage]
            for word in range(len(missing)):
                missing[word] = bits[stage, word]
            kept = 0
            room = unfound = needs.sizes[stage]
            back = now - 1
            while back >= last_full and room > 0 and unfound > 0:
                found = 0
                for word in range(len(missing)):
                    found += _bit_count(missing[word] & bits[stages[back], word])
                    missing[word] &= ~bits[stages[back], word]
                granted = min(found, room)
                for between in range(back + 1, now if granted else 0):
                    spare[between] -= granted
                    if spare[between] == 0:
                        last_full = max(last_full, between)
                kept += granted
                unfound -= found
                room = min(room - granted, spare[back])
                back -= 1
            loads += needs.sizes[stage] - kept
            if loads > bound:
                return loads
            now += 1
    return loads


@njit(cache=True)
def _neighbour(order: Order, a: int, b: int, kind: int, changed: Order) -> None:
    for at in range(len(order)):
        changed[at] = order[at]
    if kind == 0:
        for at in range(min(a, b), max(a, b) + 1):
            changed[at] = order[a + b - at]
    elif kind == 1:
        way = 1 if b > a else -1
        for at in range(a, b, way):
            changed[at] = order[at + way]
        changed[b] = order[a]
    else:
        changed[a], changed[b] = order[b], order[a]


@njit(cache=True)
def _anneal(order: Order, needs: _Needs, draws: NDArray[np.float64]) -> None:
    """Try a random move for each row of three `draws`, and leave the best order seen in `order`.

    Most neighbours of an order cost the same as it does, so a walk finds more than a descent.
    """
    scratch = np.empty((2, len(needs.sizes)), dtype=np.int64)
    missing = np.empty(needs.bits.shape[1], dtype=np.uint64)
    current, changed = order.copy(), order.copy()
    loads = fewest = _loads(order, needs)
    for move in range(len(draws)):
        temperature = _HOT + (_COLD - _HOT) * move / len(draws)
        bound = loads - temperature * np.log1p(-draws[move, 2])
        _neighbour(
            current, int(draws[move, 0] * len(order)), int(draws[move, 1] * len(order)), move % 3, changed
        )
        changed_loads = _loads_up_to(changed, needs, bound, scratch, missing)
        if changed_loads <= bound:
            current, changed, loads = changed, current, changed_loads
            if loads <= fewest:
                fewest = loads
                for at, job in enumerate(current):
                    order[at] = job
