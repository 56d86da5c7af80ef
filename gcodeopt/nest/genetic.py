"""The GA over the order of the parts, the turn of each, and the stock of each sheet."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from gcodeopt.nest.budget import Budget
from gcodeopt.nest.decode import ANY_TURN, decode, new_decoding
from gcodeopt.nest.kernel import Ints
from gcodeopt.nest.model import Arrangement, Model
from gcodeopt.nest.skyline import climb, new_skyline
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.permutations import either_mutation, shift, swap, two_point_ends
from gcodeopt.search.selection import tournament
from gcodeopt.search.stop import any_of, stall

_PYTHON_WORK = 4000  # What breeding one child costs, in the kernels' units.
_PARTS_PER_CALL = 64
AFFORDABLE_MAPS = 150_000
_mutate_order = either_mutation(swap, shift)


@dataclass(frozen=True, slots=True)
class Genome:
    order: Ints
    turns: Ints
    stocks: Ints


class Breeder:
    """Breeds genomes, and hands every layout that is the best so far to `offer`."""

    population = 16
    patience = 60

    def __init__(self, model: Model, rng: Generator, offer: Callable[[Arrangement], None]) -> None:
        self.model, self.rng, self.offer = model, rng, offer
        self.least = math.inf

    def run(self, budget: Budget) -> None:
        """The first genome is always decoded, whatever the budget."""

        def evaluate(genome: Genome) -> float:
            if budget.is_over() and self.least < math.inf:
                return math.inf
            self.model.charge(_PYTHON_WORK)
            cost = self.cost(genome, budget)
            if cost <= self.least and cost < math.inf:
                self.least = cost
                self.offer(self.model.on_board())
            return cost

        breed: Generational[Genome] = Generational(
            select=tournament(2),
            crossover=_cross,
            mutate=self._mutate,
            improve=lambda genome, _: genome if budget.is_over() else self.improve(genome),
            mutation_rate=0.8,
            elite=2,
        )
        stop = any_of(lambda _: budget.used(), stall(self.patience))
        evolve(self._seeds(), evaluate=evaluate, breed=breed, rng=self.rng, stop=stop)

    def cost(self, genome: Genome, budget: Budget) -> float:
        raise NotImplementedError

    def improve(self, genome: Genome) -> Genome:
        return genome

    def _seeds(self) -> Iterator[Genome]:
        """Large parts first, by several measures of size; and each stock in turn."""
        model, rng = self.model, self.rng
        shapes = model.board.shapes[model.board.parts["first_shape"][: model.count]]
        sides = np.sort([shapes["x1"] - shapes["x0"], shapes["y1"] - shapes["y0"]], axis=0)
        measures = (shapes["size"], sides[1], sides.sum(axis=0), sides[0])
        by_area = np.argsort(-model.board.stock["area"][: len(model.job.stock)], kind="stable")
        for number in range(self.population):
            size = measures[number % len(measures)]
            turns = np.full(model.count, ANY_TURN)
            if number >= len(measures):
                size = size * rng.uniform(0.8, 1.25, len(model.job.items))[model.item_of]
                for item in np.flatnonzero(rng.random(len(model.job.items)) < 0.5)[:50]:
                    self._set_pattern(turns, int(item))
            stocks = np.full(len(model.board.sheets), by_area[number % len(by_area)])
            yield Genome(np.argsort(-size, kind="stable"), turns, stocks)

    def _set_pattern(self, turns: Ints, item: int) -> None:
        """Copies of a part often tile best all one way round, or in two ways by turns."""
        copies = np.flatnonzero(self.model.item_of == item)
        count = self.model.board.parts["shape_count"][copies[0]]
        turns[copies] = self.rng.integers(count) + np.arange(len(copies)) % 2 * self.rng.integers(2) * (
            count // 2
        )

    def _regrouped(self, order: Ints, part: int) -> Ints:
        """A run of this part's copies is spread evenly over a random stretch of the order."""
        rng, ranks = self.rng, np.arange(len(order), dtype=float)
        copies = np.flatnonzero(self.model.item_of[order] == self.model.item_of[part])
        run = np.roll(copies, rng.integers(len(copies)))[: 1 + rng.integers(2 * len(copies))]
        start = rng.uniform(-0.1, 1) * len(order)
        ranks[np.sort(run)] = np.linspace(start, start + rng.random() ** 3 * len(order), len(run))
        return order[np.argsort(ranks, kind="stable")]

    def _mutate(self, genome: Genome, rng: Generator) -> Genome:
        model, draw = self.model, rng.random()
        if draw < 0.25 and len(model.job.stock) > 1:
            stocks = genome.stocks.copy()
            sheet = rng.integers(max(1, model.board.state["sheets"][0]))
            stocks[sheet : sheet + 1 if rng.random() < 0.5 else None] = rng.integers(len(model.job.stock))
            return replace(genome, stocks=stocks)
        # Among hundreds of copies one part hardly matters, so they change a kind at a time.
        by_kind = rng.random() < min(0.8, 0.03 * model.count / len(model.job.items))
        part = int(rng.integers(model.count))
        if draw < 0.7:
            order = self._regrouped(genome.order, part) if by_kind else _mutate_order(genome.order, rng)
            return replace(genome, order=order)
        turns = genome.turns.copy()
        if by_kind or draw < 0.8:
            self._set_pattern(turns, model.item_of[part])
        else:
            turns[part] = rng.integers(ANY_TURN, model.board.parts["shape_count"][part])
        return replace(genome, turns=turns)


def _cross(mother: Genome, father: Genome, rng: Generator) -> Genome:
    order = two_point_ends(mother.order, father.order, rng)
    turns = mother.turns.copy()
    from_father = order[order != mother.order]
    turns[from_father] = father.turns[from_father]
    return Genome(order, turns, mother.stocks)


class OutlineBreeder(Breeder):
    """Places true shapes."""

    def __init__(self, model: Model, rng: Generator, offer: Callable[[Arrangement], None]) -> None:
        super().__init__(model, rng, offer)
        self.decoding = new_decoding(model.board, _window_mm(model))

    def cost(self, genome: Genome, budget: Budget) -> float:
        model = self.model
        for first in range(0, model.count, _PARTS_PER_CALL):
            if budget.is_over() and self.least < math.inf:
                return math.inf
            self._decode(genome, first, first + _PARTS_PER_CALL)
        return model.on_board().cost

    def settled(self, arrangement: Arrangement) -> Arrangement:
        """The same parts placed afresh in the order that they lie in, which lines their edges up."""
        model, parts = self.model, arrangement.parts
        left_mm = parts["x"] + model.board.shapes["fit_x0"][parts["shape"]]
        order = np.lexsort((parts["y"], left_mm.round(3), parts["sheet"])).astype(np.int64)
        turns = (parts["shape"] - parts["first_shape"]).astype(np.int64)
        self._decode(
            Genome(order, turns, np.resize(arrangement.stocks, len(model.board.sheets))), 0, model.count
        )
        return model.on_board()

    def misfits(self) -> list[int]:
        """The items that have no place even on an empty sheet."""
        model = self.model
        blank = Genome(np.zeros(1, np.int64), np.full(model.count, ANY_TURN), np.zeros(1, np.int64))
        misfits = []
        for item, part in enumerate(np.unique(model.item_of, return_index=True)[1]):
            self._decode(replace(blank, order=np.array([part], np.int64)), 0, 1)
            if model.board.parts["sheet"][part] < 0 or model.board.sheets["stock"][0] >= len(model.job.stock):
                misfits.append(item)
        return misfits

    def _decode(self, genome: Genome, first: int, end: int) -> None:
        board, atlas = self.model.board, self.model.atlas
        decode(board, atlas, self.decoding, genome.order, genome.turns, genome.stocks, first, end)


def _window_mm(model: Model) -> float:
    if model.map_count <= AFFORDABLE_MAPS:
        return math.inf
    neighbours = AFFORDABLE_MAPS / len(model.board.shapes)
    return float(neighbours * model.job.part_area_mm2 / model.count / model.board.stock["y1"].max())


class BoxBreeder(Breeder):
    """Places bounding boxes, and improves each child by hill climbing."""

    population = 8
    patience = 400

    def __init__(
        self, model: Model, rng: Generator, offer: Callable[[Arrangement], None], steps: int
    ) -> None:
        super().__init__(model, rng, offer)
        self.skyline, self.steps = new_skyline(model.board), steps
        zeros = np.zeros(model.count, np.int64)
        self._climb(Genome(np.arange(model.count), zeros, zeros), 0)  # Compiles it before the clock starts.

    def cost(self, genome: Genome, budget: Budget) -> float:
        return self._climb(genome, 0)

    def improve(self, genome: Genome) -> Genome:
        child = Genome(genome.order.copy(), genome.turns.copy(), genome.stocks)
        self._climb(child, self.steps)
        return child

    def _climb(self, genome: Genome, steps: int) -> float:
        cost = climb(self.model.board, self.skyline, genome.order, genome.turns, genome.stocks, steps)
        self.model.charge(int(self.skyline.work[0]))
        self.skyline.work[0] = 0
        return cost
