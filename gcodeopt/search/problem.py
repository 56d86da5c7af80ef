"""What the search is asked, and what it answers.

A stop is visited once, by one of its options: a way to enter and leave it. Stops are numbered in
their original order, and a stop's first option is its original one.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcodeopt.search.kernel import Floats, Ints
from gcodeopt.search.travel import Travel

Array = NDArray[Any]
LARGEST = 1e100  # sums and squares of such numbers stay finite


@dataclass(frozen=True, slots=True, kw_only=True)
class Lifts:
    """The Z time of links. Gap g lies between stops g - 1 and g, from the start's to the end's.

    A link flies at the highest gap level between its two stops in the original order. It rises
    there from the exit, crosses, and descends to the entry.
    """

    gap_level_mm: Array  # (n + 1,)
    exit_z_mm: Array  # (n + 1,): the start, then the stops
    entry_z_mm: Array  # (n + 1,): the stops, then the end


@dataclass(frozen=True, slots=True, kw_only=True)
class RouteProblem:
    """Stops in the plane. The leg from a free start, or to a free end, costs nothing at all."""

    entry_xy: Array  # (m, 2), a row for each option
    exit_xy: Array
    first_option: Array | None = None  # (n + 1,) offsets of each stop's rows; None for one each
    start_xy: tuple[float, float] | None = None
    end_xy: tuple[float, float] | None = None
    before: Array | None = None  # (k, 2): stop a precedes stop b, and a < b
    travel: Travel = field(default_factory=Travel)
    lifts: Lifts | None = None
    # (n + 1,): the cost of a gap that keeps its two stops and their first options; NaN by formula
    kept_cost: Array | None = None

    def __post_init__(self) -> None:
        for name in ("entry_xy", "exit_xy"):
            _require_numbers(name, getattr(self, name), (len(self.entry_xy), 2))
        for name in ("start_xy", "end_xy"):
            _require_numbers(name, getattr(self, name), (2,))
        stops = len(offsets(self.first_option, len(self.entry_xy))) - 1
        before = pairs(self.before, stops)
        if (before[:, 0] >= before[:, 1]).any():
            raise ValueError("before must hold in the original order: a < b in every pair")
        for name in Lifts.__slots__ if self.lifts is not None else ():
            _require_numbers(name, getattr(self.lifts, name), (stops + 1,))
        if self.kept_cost is not None:
            known = np.where(np.isnan(self.kept_cost), 0.0, self.kept_cost)
            _require_numbers("kept_cost", known, (stops + 1,))


@dataclass(frozen=True, slots=True, kw_only=True)
class MatrixProblem:
    """Stops with any costs between their options. For a loop, give home's row and column as legs."""

    costs: Array  # (m, m): from the row's option to the column's
    first_option: Array | None = None
    start_cost: Array | None = None  # (m,): of beginning with each option; None for nothing
    end_cost: Array | None = None
    before: Array | None = None  # (k, 2): stop a precedes stop b, in any numbering

    def __post_init__(self) -> None:
        options = len(self.costs)
        _require_numbers("costs", self.costs, (options, options))
        for name in ("start_cost", "end_cost"):
            _require_numbers(name, getattr(self, name), (options,))
        pairs(self.before, len(offsets(self.first_option, options)) - 1)


@dataclass(frozen=True, slots=True)
class Route:
    order: Ints  # the stops, as visited
    option: Ints  # by stop: its chosen option, counted from 0 within the stop
    cost: float


def offsets(first_option: Array | None, options: int) -> Ints:
    if first_option is None:
        return np.arange(options + 1)
    first = np.asarray(first_option, dtype=np.int64)
    if first[:1].tolist() != [0] or first[-1] != options or (np.diff(first) < 1).any():
        raise ValueError(f"first_option must rise from 0 to {options}, by at least 1 a stop")
    return first


def pairs(before: Array | None, stops: int) -> Ints:
    found = np.asarray([] if before is None else before, dtype=np.int64).reshape(-1, 2)
    if ((found < 0) | (found >= stops)).any():
        raise ValueError(f"before must name stops from 0 to {stops - 1}")
    return found


def _require_numbers(name: str, values: Any, shape: tuple[int, ...]) -> None:
    if values is None:
        return
    numbers: Floats = np.asarray(values, dtype=np.float64)
    if numbers.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {numbers.shape}")
    if not (np.abs(numbers) < LARGEST).all():
        raise ValueError(f"{name} must hold finite numbers below {LARGEST:g}")
