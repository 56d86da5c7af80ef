"""Shortens a layout: cut a little off the last sheet, remove the overlaps that makes, and repeat."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from gcodeopt.nest.board import load
from gcodeopt.nest.budget import SLICE_WORK, Budget
from gcodeopt.nest.kernel import Ints, Records
from gcodeopt.nest.model import Arrangement, Model
from gcodeopt.nest.separate import new_separation, restart, separate

import os

E = lambda k, v: type(v)(os.environ.get(k, v))


class Squeezer:
    def __init__(self, model: Model, rng: Generator) -> None:
        self.model, self.rng = model, rng
        self.search = new_separation(model.board)
        self.everyone = np.arange(model.count)
        separate(model.board, model.atlas, self.search, 0, 0)  # Compiles it before the clock starts.

    def run(self, start: Arrangement, budget: Budget) -> Iterator[Arrangement]:
        """Yields ever better arrangements."""
        best = start
        for best in self._explore(start, budget.share(E("EXPL", 0.85))):
            yield best
        yield from self._compress(best, budget.share(1.0))

    def _explore(self, best: Arrangement, budget: Budget) -> Iterator[Arrangement]:
        while not budget.is_over():
            reach_mm = best.reach_mm * (1 - E("STEP", 0.004))
            parts = self._shortened(best, reach_mm)
            pool: list[tuple[float, Records]] = []
            while not budget.is_over():
                overlap, parts = self._settle(
                    parts, best.stocks, reach_mm, budget, E("PAT", 200), E("STRIKES", 3)
                )
                if overlap == 0:
                    best = self.model.arrangement(parts, best.stocks)
                    yield best
                    break
                pool.append((overlap, parts))
                pool.sort(key=lambda entry: entry[0])
                pick = min(int(abs(self.rng.normal(0, 0.25)) * len(pool)), len(pool) - 1)
                parts = self._disturbed(pool[pick][1])

    def _compress(self, best: Arrangement, budget: Budget) -> Iterator[Arrangement]:
        while not budget.is_over():
            reach_mm = best.reach_mm * (1 - 0.001 * 0.02 ** budget.used())
            overlap, parts = self._settle(
                self._shortened(best, reach_mm), best.stocks, reach_mm, budget, 100, 2
            )
            if overlap == 0:
                best = self.model.arrangement(parts, best.stocks)
                yield best

    def _shortened(self, best: Arrangement, reach_mm: float) -> Records:
        parts = best.parts.copy()
        behind = (parts["sheet"] == len(best.stocks) - 1) & (parts["x"] > self.rng.random() * reach_mm)
        parts["x"][behind] -= best.reach_mm - reach_mm
        return parts

    def _disturbed(self, parts: Records) -> Records:
        """Two large parts of different kinds change places."""
        parts = parts.copy()
        chance = self.model.board.shapes["area"][parts["shape"]]
        first = self.rng.choice(len(parts), p=chance / chance.sum())
        chance = chance * np.where(parts["first_shape"] == parts["first_shape"][first], 1e-6, 1)
        second = self.rng.choice(len(parts), p=chance / chance.sum())
        for field in ("x", "y", "sheet"):
            parts[field][[first, second]] = parts[field][[second, first]]
        return parts

    def _settle(
        self, parts: Records, stocks: Ints, reach_mm: float, budget: Budget, patience: int, strikes: int
    ) -> tuple[float, Records]:
        """The least overlap reached with the last sheet ending at `reach_mm`, and its poses."""
        model, search = self.model, self.search
        least, struck, first = np.inf, 0, True
        while struck < strikes and least > 0 and not budget.is_over():
            load(model.board, parts, stocks)
            model.board.sheets["x1"][len(stocks) - 1] = reach_mm
            restart(model.board, search, self.everyone, keep_weights=not first)
            first = False
            overlap = np.inf
            while overlap > 0 and search.run["stalled"][0] < patience and not budget.is_over():
                overlap = separate(model.board, model.atlas, search, patience, model.work + SLICE_WORK)
            struck = 0 if overlap < 0.98 * least else struck + 1
            if overlap < least:
                least, parts = overlap, search.best[: model.count].copy()
        return least, parts
