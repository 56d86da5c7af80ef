"""The published baseline (Raktamakit): parts run two at a time, and the cell empties between pairs."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.random import Generator

from gcodeopt.search import permutations
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.permutations import Order
from gcodeopt.search.selection import roulette
from gcodeopt.search.stop import any_of, generations, stall
from gcodeopt.shop.cell.model import Cell, Schedule, timed
from gcodeopt.shop.cell.schedule import wide_search

MOST_PARTS = 200
_NOBODY = -1  # The partner of the odd one out.


def paired_schedule(cell: Cell, *, seed: int = 0) -> Schedule:
    units = [number for number, part in enumerate(cell.parts) for _ in range(part.quantity)]
    units += [_NOBODY] * (len(units) % 2)

    @cache
    def together(first: int, second: int) -> tuple[float, list[int]]:
        numbers = [number for number in (first, second) if number != _NOBODY]
        if not numbers:
            return 0.0, []
        parts = tuple(replace(cell.parts[number], quantity=1) for number in numbers)
        makespan_s, commands = wide_search(replace(cell, parts=parts), 100)
        return makespan_s, [command if command > 0 else -numbers[-command] for command in commands.tolist()]

    pair_s = np.array([[together(min(a, b), max(a, b))[0] for b in units] for a in units])

    def improve(order: Order, _: Generator) -> Order:
        """Exchange partners between two pairs for as long as that gains."""
        order = order.copy()
        while True:
            places = np.arange(len(order))
            partners = order[places ^ 1]
            own_s, crossed_s = pair_s[order, partners], pair_s[np.ix_(order, partners)]
            gain_s = own_s[:, None] + own_s - crossed_s - crossed_s.T
            gain_s[places, places ^ 1] = 0
            a, b = np.unravel_index(gain_s.argmax(), gain_s.shape)
            if gain_s[a, b] <= 1e-9 * own_s.max():
                return order
            order[[a, b]] = order[[b, a]]

    rng = np.random.default_rng(seed)
    breed = Generational(
        select=roulette,
        crossover=permutations.either_crossover(
            permutations.one_point, permutations.two_point_ends, permutations.two_point_middle
        ),
        mutate=permutations.either_mutation(
            permutations.swap, permutations.three_exchange, permutations.shift
        ),
        improve=improve,
        crossover_rate=0.5,
        mutation_rate=0.8,
    )
    best = evolve(
        [improve(rng.permutation(len(units)), rng) for _ in range(30)],
        evaluate=lambda order: float(pair_s[order[::2], order[1::2]].sum()),
        breed=breed,
        rng=rng,
        stop=any_of(generations(10_000 // len(units)), stall(40)),
    )
    pairs = sorted(sorted((units[a], units[b])) for a, b in best.genome.reshape(-1, 2))
    return timed(cell, [command for pair in pairs for command in together(*pair)[1]])
