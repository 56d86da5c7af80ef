"""The least makespan: a GA whose crossover is a beam search along the parents' runs of parts."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from gcodeopt.search.effort import Effort
from gcodeopt.search.engine import Generational, Progress, evolve
from gcodeopt.search.selection import tournament
from gcodeopt.shop.cell.beam import Floats, Guide, Ints, beam_search, legs_of
from gcodeopt.shop.cell.model import Cell, Schedule, timed

_POPULATION = 48
_WORK = 8e9
_WIDTH = 30
_MOST_MOVES_FOR_ONE_WIDE_BEAM = 24
_MOST_FOLLOWERS = 60
_STRAYS = 3  # parts that may enter a child at any time


@dataclass(frozen=True, slots=True)
class _Plan:
    commands: Ints
    makespan_s: float
    guide: Guide

    @property
    def order(self) -> Ints:
        return -self.commands[self.commands <= 0]


class _Breeder:
    def __init__(self, cell: Cell, effort: Effort) -> None:
        self.cell, self.effort, self.legs = cell, effort, legs_of(cell)
        self.parts = len(cell.parts)
        works_s = [work_s for part in cell.parts for _, work_s in part.route]
        self.bias_spread_s = 0.025 * (sum(works_s) / len(works_s) + cell.carry_s(0, 1))

    def draw(self, rng: Generator) -> _Plan:
        order = rng.permutation(_units(self.cell))
        followers = self._anywhere(_MOST_FOLLOWERS, rng)
        return self._follow(
            Guide(order, followers, self._weights(rng), np.zeros(self.parts), rng.random() < 0.5)
        )

    def cross(self, mother: _Plan, father: _Plan, rng: Generator) -> _Plan:
        followers = [self._followers(parent.order, gap, rng) for parent in (mother, father) for gap in (1, 2)]
        inherited_s = (mother.guide.bias_s + father.guide.bias_s) / 2
        guide = Guide(
            order=mother.order,
            followers=np.column_stack([*followers, self._anywhere(_STRAYS, rng)]),
            weights=0.7 * mother.guide.weights + 0.3 * self._weights(rng),
            bias_s=inherited_s + rng.normal(0, self.bias_spread_s, self.parts),
            cautious=mother.guide.cautious,
        )
        return self._follow(guide)

    def _weights(self, rng: Generator) -> Floats:
        return rng.dirichlet(np.full(self.cell.output + 1, 4.0))

    def _anywhere(self, most: int, rng: Generator) -> Ints:
        return np.tile(rng.permutation(self.parts)[:most], (self.parts, 1))

    def _followers(self, order: Ints, gap: int, rng: Generator) -> Ints:
        """For each part, what enters `gap` places after one of its copies."""
        places = rng.permutation(len(order))
        _, firsts = np.unique(order[places], return_index=True)
        return order[(places[firsts] + gap) % len(order)]

    def _follow(self, guide: Guide) -> _Plan:
        commands = _blank_commands(self.cell)
        work_per_state = (self.cell.output + guide.followers.shape[1]) * (100 + 10 * self.cell.output)
        width = max(1, min(_WIDTH, self.effort.per_descent // (len(commands) * work_per_state)))
        makespan_s, work = beam_search(self.legs, guide, width, commands)
        self.effort.spent += work
        return _Plan(commands, makespan_s, guide)


def best_schedule(
    cell: Cell, *, seed: int = 0, time_limit_s: float | None = None, progress: Progress | None = None
) -> Schedule:
    if len(_blank_commands(cell)) <= _MOST_MOVES_FOR_ONE_WIDE_BEAM:
        return timed(cell, wide_search(cell, 20_000)[1].tolist())
    rng = np.random.default_rng(seed)
    breeder = _Breeder(cell, Effort(_WORK, 3 * min(20, len(cell.parts) + 2), time_limit_s))
    breed = Generational(
        select=tournament(1),
        crossover=breeder.cross,
        mutate=lambda plan, _: plan,
        redraw=breeder.draw,
        crossover_rate=1.0,
        mutation_rate=0.0,
        replacement=0.5,
    )
    best = evolve(
        [breeder.draw(rng) for _ in range(_POPULATION)],
        evaluate=lambda plan: plan.makespan_s,
        breed=breed,
        rng=rng,
        stop=breeder.effort.stop,
        progress=progress,
    )
    return timed(cell, best.genome.commands.tolist())


def wide_search(cell: Cell, width: int) -> tuple[float, Ints]:
    """The makespan and commands of one beam in which any part may enter next."""
    parts, commands = len(cell.parts), _blank_commands(cell)
    guide = Guide(
        _units(cell), np.tile(np.arange(parts), (parts, 1)), np.ones(cell.output + 1), np.zeros(parts), False
    )
    return beam_search(legs_of(cell), guide, width, commands)[0], commands


def _units(cell: Cell) -> Ints:
    return np.repeat(np.arange(len(cell.parts)), [part.quantity for part in cell.parts])


def _blank_commands(cell: Cell) -> Ints:
    return np.zeros(sum(part.quantity * (len(part.route) + 1) for part in cell.parts), dtype=np.int64)
