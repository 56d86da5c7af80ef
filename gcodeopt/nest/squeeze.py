"""Shortens a layout: cut a little off the last sheet, remove the overlaps that makes, and repeat.

Parts may move to any sheet, so the last one empties into the others, and is dropped once it is bare.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from gcodeopt.nest.board import load
from gcodeopt.nest.budget import SLICE_WORK, Budget
from gcodeopt.nest.kernel import Ints, Records
from gcodeopt.nest.model import Arrangement, Model
from gcodeopt.nest.separate import new_separation, restart, separate

_EXPLORING_SHARE = 0.88
_STEP = 0.004  # of the length of all the sheets
_LONGEST_STEP, _LONGEST_STEP_TO_OTHER_SHEETS = 0.05, 0.2  # of a part's size
_PATIENCE = 150
_STRIKES = 2
_PYTHON_WORK = 2000


class Squeezer:
    def __init__(self, model: Model, rng: Generator, least_reach_mm: float) -> None:
        self.model, self.rng, self.least_reach_mm = model, rng, least_reach_mm
        self.search = new_separation(model.board)
        self.everyone = np.arange(model.count)
        self.size_mm = float(model.board.shapes["size"][model.board.parts["shape"][: model.count]].mean())
        separate(model.board, model.atlas, self.search, 0, 0)  # Compiles it before the clock starts.

    def run(self, start: Arrangement, budget: Budget) -> Iterator[Arrangement]:
        """Yields ever better arrangements."""
        best = start
        for best in self._explore(start, budget.share(_EXPLORING_SHARE)):
            yield best
        yield from self._compress(best, budget.share(1.0))

    def _explore(self, best: Arrangement, budget: Budget) -> Iterator[Arrangement]:
        """Whole steps. Where one fails, a nearly sound layout is shaken up and tried again."""
        while not budget.is_over():
            reach_mm = self._target_mm(best, 1.0)
            parts = self._shortened(best, reach_mm)
            near_misses: list[tuple[float, Records]] = []
            while not budget.is_over():
                overlap, parts = self._settle(parts, best.stocks, reach_mm, budget)
                if overlap == 0:
                    best = self.model.arrangement(parts, best.stocks)
                    yield best
                    break
                near_misses = sorted([*near_misses, (overlap, parts)], key=lambda miss: miss[0])[:100]
                pick = int(abs(self.rng.normal(0, 0.25)) * len(near_misses))
                parts = self._shaken(near_misses[min(pick, len(near_misses) - 1)][1])

    def _compress(self, best: Arrangement, budget: Budget) -> Iterator[Arrangement]:
        """Ever finer steps, each from the best layout."""
        while not budget.is_over():
            reach_mm = self._target_mm(best, 0.3 * 0.03 ** budget.used())
            overlap, parts = self._settle(self._shortened(best, reach_mm), best.stocks, reach_mm, budget)
            if overlap == 0:
                best = self.model.arrangement(parts, best.stocks)
                yield best

    def _target_mm(self, best: Arrangement, share: float) -> float:
        total_mm = best.reach_mm + self.model.board.stock["x1"][best.stocks[:-1]].sum()
        longest_mm = (_LONGEST_STEP_TO_OTHER_SHEETS if len(best.stocks) > 1 else _LONGEST_STEP) * self.size_mm
        reach_mm = best.reach_mm - share * min(_STEP * float(total_mm), longest_mm)
        return reach_mm if len(best.stocks) > 1 else max(reach_mm, self.least_reach_mm)

    def _shortened(self, best: Arrangement, reach_mm: float) -> Records:
        parts = best.parts.copy()
        behind = (parts["sheet"] == len(best.stocks) - 1) & (parts["x"] > self.rng.random() * reach_mm)
        parts["x"][behind] -= best.reach_mm - reach_mm
        return parts

    def _shaken(self, parts: Records) -> Records:
        """Two parts, most likely large and of different kinds, change places."""
        parts = parts.copy()
        chance = self.model.board.shapes["area"][parts["shape"]]
        first = self.rng.choice(len(parts), p=chance / chance.sum())
        chance = chance * np.where(parts["first_shape"] == parts["first_shape"][first], 1e-6, 1)
        second = self.rng.choice(len(parts), p=chance / chance.sum())
        for field in ("x", "y", "sheet"):
            parts[field][[first, second]] = parts[field][[second, first]]
        return parts

    def _settle(self, parts: Records, stocks: Ints, reach_mm: float, budget: Budget) -> tuple[float, Records]:
        """The least overlap reached with the last sheet ending at `reach_mm`, and its poses."""
        model, search = self.model, self.search
        least, strikes = np.inf, 0
        while strikes < _STRIKES and least > 0 and not budget.is_over():
            load(model.board, parts, stocks)
            model.board.sheets["x1"][len(stocks) - 1] = reach_mm
            model.charge(_PYTHON_WORK + 2 * model.count)
            restart(model.board, search, self.everyone, keep_weights=least < np.inf)
            overlap = np.inf
            while overlap > 0 and search.run["stalled"][0] < _PATIENCE and not budget.is_over():
                overlap = separate(model.board, model.atlas, search, _PATIENCE, model.work + SLICE_WORK)
            strikes = 0 if overlap < 0.98 * least else strikes + 1
            if overlap < least:
                least, parts = overlap, search.best[: model.count].copy()
        return least, parts
