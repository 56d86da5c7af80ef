"""A problem in the form the kernels read: ports, the cost of a link between any two, precedence.

A port is one option of one stop. The start and the end count as stops here, the first and the
last, with one port each. A route is an array of ports, from the start's to the end's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcodeopt.search.kernel import Floats, Ids, Ints, Record, helper, inlined, kernel
from gcodeopt.search.problem import Array, Lifts, MatrixProblem, RouteProblem, offsets, pairs
from gcodeopt.search.travel import Travel, lift_cost, move_cost

_PORT = np.dtype(
    [
        *((f"{side}_{axis}", np.float64) for side in ("entry", "exit") for axis in "xyz"),
        ("rise_cost", np.float64),  # to the usual level, and from it
        ("descent_cost", np.float64),
        ("kept_cost", np.float64),  # to the next stop's original port, or NaN
        ("rank", np.int32),  # the stop's place in the original order
        ("original", np.bool_),
        ("free", np.bool_),
    ],
    align=True,
)


class Costs(NamedTuple):
    table: Floats  # of every link, or empty
    ports: Array
    levels: Floats  # [t, g]: the highest of the 2**t gaps from g on; empty without lifts
    tier: NDArray[np.uint8]  # the largest t with 2**t within each number of gaps
    usual_level_mm: float
    model: Record


@dataclass(frozen=True, slots=True, kw_only=True)
class Network:
    costs: Costs
    first: Ints  # each stop's first port, and one past the last stop's
    before: Ints  # distinct pairs of stops, with a < b
    travel: Travel | None  # None when the table is all that is known

    @property
    def stops(self) -> int:
        """How many there are between the start and the end."""
        return len(self.first) - 3

    def stop_of(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def original_route(self) -> Ids:
        return self.first[:-1].astype(np.uint32)

    def xy(self, side: str) -> Floats:
        """Where each port's "entry" or "exit" is."""
        return np.column_stack([self.costs.ports[f"{side}_x"], self.costs.ports[f"{side}_y"]])

    def links(self, a: Array | int, b: Array | int) -> Floats:
        """Costs of the links between two arrays of ports, which broadcast."""
        ends = np.array(np.broadcast_arrays(a, b), dtype=np.uint32, order="C")
        found = np.empty(ends.shape[1:])
        _fill_links(self.costs, ends[0].ravel(), ends[1].ravel(), found.ravel())
        return found

    def cost(self, route: Ids) -> float:
        return float(self.links(route[:-1], route[1:]).sum())

    def tabulated(self) -> "Network":
        if len(self.costs.table):
            return self
        ports = np.arange(self.first[-1])
        return replace(self, costs=self.costs._replace(table=self.links(ports[:, None], ports)))

    def part(self, low: int, high: int, start: int, end: int | None) -> "Network":
        """The problem of stops `low` to `high` - 1 between two ports; with no `end`, it is free."""
        kept = np.array([start, *range(self.first[low], self.first[high]), end or start])
        ports, table = self.costs.ports[kept], self.costs.table
        if len(table):
            table = table[np.ix_(kept, kept)]
        if end is None:
            ports["free"][-1] = True
            table[:, -1:] = 0.0
        inside = (self.before[:, 0] >= low) & (self.before[:, 1] < high)
        return replace(
            self,
            costs=self.costs._replace(table=table, ports=ports),
            first=_with_terminals(self.first[low : high + 1] - self.first[low]),
            before=self.before[inside] - (low - 1),
        )


def plane_network(problem: RouteProblem) -> Network:
    first = _with_terminals(offsets(problem.first_option, len(problem.entry_xy)))
    ports = _blank_ports(first)
    start, end = problem.start_xy, problem.end_xy
    ports["free"][[0, -1]] = start is None, end is None
    for side, xy in (("entry", problem.entry_xy), ("exit", problem.exit_xy)):
        ends = [(0.0, 0.0) if point is None else point for point in (start, end)]
        ports[f"{side}_x"], ports[f"{side}_y"] = np.vstack([ends[0], xy, ends[1]]).T
    if problem.kept_cost is not None:
        ports["kept_cost"][first[:-2]] = problem.kept_cost
    costs = _flat_costs(np.empty((0, 0)), ports, problem.travel)
    if problem.lifts is not None:
        costs = _lifted(costs, problem.lifts)
    before = _distinct(pairs(problem.before, len(first) - 3), len(first))
    return Network(costs=costs, first=first, before=before, travel=problem.travel)


def matrix_network(problem: MatrixProblem) -> Network:
    first = _with_terminals(offsets(problem.first_option, len(problem.costs)))
    table = np.ascontiguousarray(np.pad(np.asarray(problem.costs, dtype=np.float64), 1))
    table[0, 1:-1] = 0.0 if problem.start_cost is None else problem.start_cost
    table[1:-1, -1] = 0.0 if problem.end_cost is None else problem.end_cost
    costs = _flat_costs(table, _blank_ports(first), Travel())
    before = _distinct(pairs(problem.before, len(first) - 3), len(first))
    return Network(costs=costs, first=first, before=before, travel=None)


def _with_terminals(first: Ints) -> Ints:
    return np.concatenate([[0], first + 1, first[-1:] + 2])


def _distinct(before: Ints, bound: int) -> Ints:
    keys = np.sort((before[:, 0] + 1) * bound + before[:, 1] + 1)
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], bound))


def _blank_ports(first: Ints) -> Array:
    ports = np.zeros(first[-1], dtype=_PORT)
    ports["rank"] = np.repeat(np.arange(len(first) - 1), np.diff(first))
    ports["original"][first[:-1]] = True
    ports["kept_cost"] = np.nan
    return ports


def _flat_costs(table: Floats, ports: Array, travel: Travel) -> Costs:
    return Costs(table, ports, np.empty((0, 0)), np.empty(0, dtype=np.uint8), 0.0, travel.model())


def _lifted(costs: Costs, lifts: Lifts) -> Costs:
    ports, gaps = costs.ports, np.asarray(lifts.gap_level_mm, dtype=np.float64)
    ports["exit_z"] = np.append(lifts.exit_z_mm, 0.0)[ports["rank"]]
    ports["entry_z"] = np.append(0.0, lifts.entry_z_mm)[ports["rank"]]
    levels = np.tile(gaps, (len(gaps).bit_length(), 1))
    for tier in range(1, len(levels)):
        half = 1 << (tier - 1)
        levels[tier, :-half] = np.maximum(levels[tier - 1, :-half], levels[tier - 1, half:])
    tiers = (np.frexp(np.arange(len(gaps) + 1).clip(1))[1] - 1).astype(np.uint8)
    usual_mm = float(np.sort(gaps[1:-1])[len(gaps) // 2 - 1]) if len(gaps) > 2 else 0.0
    _price_lifts(ports, costs.model, usual_mm)
    return costs._replace(levels=levels, tier=tiers, usual_level_mm=usual_mm)


@kernel
def _price_lifts(ports: Array, model: Record, level_mm: float) -> None:
    for i in range(len(ports)):
        ports[i].rise_cost = lift_cost(model, level_mm - ports[i].exit_z)
        ports[i].descent_cost = lift_cost(model, level_mm - ports[i].entry_z)


@helper
def _by_formula(
    a: Record, b: Record, model: Record, usual_mm: float, levels: Floats, tier: NDArray[np.uint8]
) -> float:
    if a.free | b.free:
        return 0.0
    if (a.rank + 1 == b.rank) & b.original & (a.kept_cost == a.kept_cost):
        return a.kept_cost
    cost = move_cost(model, b.entry_x - a.exit_x, b.entry_y - a.exit_y)
    if len(levels) == 0:
        return cost
    low, high = min(a.rank, b.rank), max(a.rank, b.rank)
    row = tier[high - low]
    level_mm = max(levels[row, low - (low == high)], levels[row, high - (1 << row)])
    if level_mm == usual_mm:
        return cost + a.rise_cost + b.descent_cost
    return cost + lift_cost(model, level_mm - a.exit_z) + lift_cost(model, level_mm - b.entry_z)


@inlined
def link(costs: Costs, a: int, b: int) -> float:
    table, ports, levels, tier, usual_mm, model = costs
    if len(table):
        return table[a, b]
    return _by_formula(ports[a], ports[b], model, usual_mm, levels, tier)


@kernel
def _fill_links(costs: Costs, a: Ids, b: Ids, found: Floats) -> None:
    for i in range(len(found)):
        found[i] = link(costs, a[i], b[i])
